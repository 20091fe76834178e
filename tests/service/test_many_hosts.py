"""Failures in the middle of a batch, on real PostgreSQL, Redis and SeaweedFS.

Each test has its own year of faults, and must end with the events that `locate` makes of them.
"""

import itertools
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import numpy as np
import pytest
import yaml

from faultspan.simulate import Fault, record, save
from faultspan_storage import Installation, Settings
from faultspan_storage.upkeep import deletions
from faultspan_storage.upkeep.sweep import sweep
from support import bulk
from support.bench import Bench, places
from support.cluster import SERVICES, cluster
from support.faults import files_of, locate_files, on_day, random_faults, world_of
from support.processes import ROOT, program, run, wait_until

WORLD = world_of("Coast", "Pass", "Valley")
YEARS = itertools.count(-1, -1)  # a date in the future would be taken for a wrong one


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """It begins as the restored backup of an embedded installation."""
    folder = tmp_path_factory.mktemp("cluster")
    small = Bench(folder / "small").set_grid(WORLD.grid)
    small.upload(record(WORLD, Fault("Coast", "s1", 20)))
    assert run("backup", folder / "backup", "--data", folder / "small").returncode == 0
    with cluster(folder) as api:
        restored = run("restore", folder / "backup", env=api.env)
        assert restored.returncode == 0, restored.stderr
        api.small = small
        yield api


def test_upload_names_the_end_that_the_interval_runs_from(large, tmp_path):
    folder = save(record(WORLD, on_day(Fault("Coast", "s1", 9), 366 * -40)), tmp_path)
    printed = run("upload", "--url", large.url, folder, "--wait").stdout
    assert re.search(r"Search \d\.\d\d to \S+ km from Northgate", printed)  # not Harbour


class Batch:
    def __init__(self, api, count=12):
        self.api, year = api, next(YEARS)
        self.files = files_of(
            WORLD, random_faults(WORLD, np.random.default_rng(-year), count, 365 * year + 30)
        )
        self.days = {"since": f"{2026 + year}-01-01", "until": f"{2026 + year}-12-31"}
        self.expected = places(locate_files(WORLD.grid, self.files).events)

    def check(self, *uploads):
        self.api.wait_for(*(uploads or [self.upload]))
        assert places(self.api.events(**self.days)) == self.expected
        assert self.api.get("/jobs")["failed"] == []


def half_done_batch(api):
    """On a busy machine a batch may end between two looks. Another is then sent."""
    for _ in range(3):
        batch = Batch(api)
        batch.upload = api.send(batch.files)
        wait_until(partial(api.events, **batch.days), pause_s=0.02)
        if not api.get(f"/uploads/{batch.upload}")["done"]:
            return batch
    pytest.fail("every batch ended before it could be disturbed")


def test_the_restored_installation_is_whole(large):
    (event,) = large.small.events()
    for path in (f"/events/{event['id']}", f"/events/{event['id']}/waveforms", "/grid"):
        assert large.get(path) == large.small.get(path)


@pytest.mark.parametrize("history", [False, True])
def test_undisturbed(large, history):
    batch = Batch(large, 6)
    batch.check(large.send(batch.files, history=history))


def test_a_worker_killed_outright(large):
    batch = half_done_batch(large)
    large.services["worker"].kill()
    large.services["worker"].start()
    batch.check()


def test_the_broker_restarted_empty(large):
    batch = half_done_batch(large)
    large.services["redis"].kill()
    assert large.http.get("/readyz").json()["broker"] == "away"
    meanwhile = Batch(large, 2)
    meanwhile.upload = large.send(meanwhile.files)
    large.services["redis"].start()
    batch.check()
    meanwhile.check()


@pytest.mark.parametrize(
    ("service", "part", "setting"),
    [("postgres", "database", "DATABASE_URL"), ("seaweedfs", "objects", "S3_URL")],
)
def test_a_store_away_for_longer_than_a_lease(large, service, part, setting):
    batch = half_done_batch(large)
    if service == "postgres":
        large.services[service].stop(signal.SIGQUIT)
    else:
        large.services[service].kill()
    assert large.http.post("/api/v1/uploads", files={"files": ("a.cff", b"a")}).status_code == 503
    diagnosis = run("doctor", env=large.env)
    assert (
        diagnosis.returncode,
        f"FAILED  {part}" in diagnosis.stdout,
        setting in diagnosis.stdout,
    ) == (1, True, True)
    time.sleep(4)
    large.services[service].start()
    batch.check()


@pytest.mark.parametrize(
    ("service", "part"), [("scheduler", "scheduler"), ("worker", "live workers")]
)
def test_every_check_notices_a_service_that_is_missing(large, service, part):
    def check():
        return run(*SERVICES[service]["healthcheck"]["test"][2:], env=large.env)

    large.wait_until_healthy()
    wait_until(lambda: check().returncode == 0)  # a store that has just restarted takes no writes
    large.services[service].kill()
    try:
        wait_until(lambda: large.http.get("/healthz").json()[part] == "away")
        assert (check().returncode, f"FAILED  {part}" in run("doctor", env=large.env).stdout) == (
            1,
            True,
        )
    finally:
        large.services[service].start()
        large.wait_until_healthy()


def test_a_hung_object_store_leaves_the_other_pages_their_threads(large):
    batch = Batch(large, 2)
    batch.check(large.send(batch.files))
    path = f"/api/v1/events/{large.events(**batch.days)[0]['id']}/waveforms"
    large.services["seaweedfs"].popen.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(60) as pool:
        try:
            stuck = [pool.submit(large.http.get, path) for _ in range(60)]
            wait_until(lambda: any(each.done() for each in stuck))
            assert large.http.get("/readyz").json()["objects"] == "away"
            assert large.events()
            assert not all(each.done() for each in stuck)
        finally:
            large.services["seaweedfs"].popen.send_signal(signal.SIGCONT)
    large.wait_until_healthy()


def test_deleting_undoing_and_tidying(large):
    batch = Batch(large, 2)
    upload = large.send(batch.files)
    batch.check(upload)
    deletion = large.http.delete(f"/api/v1/uploads/{upload}").json()["deletion"]
    assert large.events(**batch.days) == []
    large.http.post(f"/api/v1/deletions/{deletion['id']}/undo").raise_for_status()
    wait_until(lambda: not large.open_jobs())
    batch.check(upload)
    large.http.delete(f"/api/v1/uploads/{upload}").raise_for_status()
    settings = {name.removeprefix("FAULTSPAN_").lower(): value for name, value in large.env.items()}
    site = Installation(Settings(**settings, undo_days=0, retention_days=99_999))
    deletions.apply_retention(site)
    deletions.purge(site)
    assert sweep(site, grace_s=0) >= len(batch.files)
    site.engine.dispose()


def test_the_web_process_killed_during_an_upload(large):
    batch = Batch(large)
    names = sorted(batch.files)
    acknowledged = large.send({name: batch.files[name] for name in names[: len(names) // 4 * 2]})
    request = httpx.Request(
        "POST",
        f"{large.url}/api/v1/uploads",
        files=[("files", item) for item in batch.files.items()],
    )
    head = (
        "POST /api/v1/uploads HTTP/1.1\r\n"
        + "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
        + "\r\n"
    )
    with socket.create_connection(("127.0.0.1", request.url.port)) as connection:
        connection.sendall(head.encode() + request.read()[:-5000])
        large.services["web"].kill()
    large.services["web"].start()
    large.wait_until_healthy()
    assert large.get("/uploads")["uploads"][0]["id"] == acknowledged
    batch.check(acknowledged, large.send(batch.files))


def test_two_workers_given_the_two_ends_at_the_same_instant(large):
    batch, uploads = Batch(large, 0), []
    faults = [
        on_day(
            Fault("Coast", "s1", 5 + 3 * n), 365 * (int(batch.days["since"][:4]) - 2026) + 30 + n
        )
        for n in range(8)
    ]
    with ThreadPoolExecutor(2) as pool:
        for fault in faults:
            files = record(WORLD, fault)
            uploads += pool.map(
                large.send,
                [
                    {n: content for n, content in files.items() if end in n}
                    for end in ("Harbour", "Northgate")
                ],
            )
            large.wait_for(*uploads[-2:])
    batch.expected = places(locate_files(WORLD.grid, files_of(WORLD, faults)).events)
    batch.check(*uploads)


def test_every_query_runs_on_postgresql(large):
    event = large.small.events()[0]["id"]
    large.http.put(f"/api/v1/events/{event}/patrol", json={"distance_km": 20}).raise_for_status()
    large.http.post("/api/v1/calibrations", json={"line": "Coast"}).raise_for_status()
    large.send({"s.csv": b"time,lat,lon\n2026-01-01 00:00:00,46.84,6.9\n"}, "/lightning")
    wait_until(lambda: not large.open_jobs())  # an analysis under way would take the new grid
    grid = large.get("/grid")["grid"]
    grid["line_types"]["flat-220"]["x1_ohm_km"] *= 1.05
    large.send({"g.json": json.dumps(grid).encode()}, "/grid")
    compared = json.loads(
        run("reprocess", "--url", large.url, "--outdated", "--since", "2026-01-01", "--json").stdout
    )
    assert (compared["total"], compared["patrols"]) == (1, 1)
    assert (
        "published"
        in run("reprocess", "--url", large.url, "--run", compared["id"], "--publish").stdout
    )
    assert len(large.get(f"/events/{event}")["lightning"]) == 1
    for entry in ({"name": "Pusher"}, {"name": "Gone", "address": "/no/such/folder"}):
        large.http.post("/api/v1/sources", json=entry).raise_for_status()
    large.http.post("/api/v1/heartbeats", json={"source": "Pusher"}).raise_for_status()
    wait_until(lambda: large.get("/sources")["sources"][0]["state"] == "failing")
    for path in (
        "/events",
        "/overview",
        "/agreement",
        "/lines",
        "/lines/Coast",
        "/recorders",
        "/uploads",
        "/runs",
        "/changes",
        "/exports/map",
        "/events?finding=reclose&assessment=failed&cause=x",
        "/operations?show=misoperations",
        "/outage-records?quarter=2026-Q1",
        "/outages",
        "/breakers",
        "/wall",
        "/overview?since=2026-01-01&until=2026-01-02&status=now",
        "/events?region=North",
        "/grid/history?line=Coast",
    ):
        assert all(value is not None for value in large.get(path).values())
    for name in ("misoperation-rates", "outage-rates", "tads"):
        large.http.get(f"/api/v1/exports/table?table={name}").raise_for_status()
    halves = {"station": "Mid", "distance_km": 5, "first_id": "A", "second_id": "B", "always": True}
    for path, asked in (
        ("split", {"line": "Coast", **halves}),
        ("restore", {"line": "A", "version": 1}),
    ):
        assert large.http.post(f"/api/v1/grid/{path}", json=asked).json()["events"]
    wait_until(lambda: not large.open_jobs())


def test_large_uploads_and_the_access_log(large):
    bulk.check_that_news_goes_first(large, WORLD, -365 * 30)
    bulk.check_that_a_large_table_leaves_the_request(large)
    bulk.check_that_access_is_logged(large)


def test_a_backup_of_the_large_installation_opens_on_one_machine(large, tmp_path):
    assert run("backup", tmp_path / "backup", env=large.env).returncode == 0
    assert run("restore", tmp_path / "backup", "--data", tmp_path / "data").returncode == 0
    assert (
        Bench(tmp_path / "data").get("/events", order="oldest", limit=2000)["events"]
        == large.events()
    )


def test_accounts_from_the_command_line_close_the_doors(large, tmp_path):
    assert (
        run(
            "user",
            "add",
            "admin",
            "--role",
            "admin",
            env=large.env,
            input="a long enough password\n",
        ).returncode
        == 0
    )
    token = run("token", "add", "recorder", env=large.env).stdout.strip()
    large.http.headers["Authorization"] = f"Bearer {token}"
    assert large.http.get("/api/v1/events").status_code == 403
    files = save(record(WORLD, on_day(Fault("Coast", "s1", 9), 366 * -41)), tmp_path)
    sent = run("upload", "--url", large.url, "--token", token, files, "--wait")
    assert (sent.returncode, "fault on line Coast" in sent.stdout) == (0, True)
    assert run("token", "revoke", 1, env=large.env).returncode == 0
    assert large.http.get("/api/v1/jobs").status_code == 401
    assert (
        large.http.post(
            "/login", data={"name": "admin", "password": "a long enough password"}
        ).status_code
        == 303
    )


def test_the_compose_file_is_valid_pinned_and_has_no_default_secret(tmp_path):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    shutil.copytree(ROOT / "infra", tmp_path / "infra")
    command = [program("docker-compose"), "config"]
    options = {
        "cwd": tmp_path,
        "capture_output": True,
        "text": True,
        "env": {"PATH": os.environ["PATH"]},
    }
    assert "run infra/make-env" in subprocess.run(command, check=False, **options).stderr
    subprocess.run(["sh", "infra/make-env"], check=True, **options)
    services = yaml.safe_load(subprocess.run(command, check=True, **options).stdout)["services"]
    assert all(
        service["image"].partition(":")[2][0].isdigit() and "healthcheck" in service
        for service in services.values()
    )
    assert [name for name, service in services.items() if "ports" in service] == ["web"]
