"""Celery's own tools on the embedded broker, and the platform through restarts and silences."""

import json
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import httpx
import pytest

from faultspan.simulate import Fault, record
from faultspan_storage import Settings
from faultspan_workers._broker import make_app
from support.faults import on_day, part, world_of, write_grid
from support.processes import (
    FAULTSPAN,
    ROOT,
    Process,
    free_ports,
    redis_server,
    run,
    serving,
    wait_until,
)
from support.receivers import mail_settings, slow_server

WORLD, FAULT = world_of("Coast"), Fault("Coast", "s1", 20)
STAGES = ["preprocess", "identify_region", "identify_section", "locate", "cross_check"]
# Stands in for a recording that takes long, for as long as a file is there.
SLOW = """
import pathlib, time
from faultspan.recordings import _bundles
parse, here = _bundles.parse_parts, pathlib.Path(__file__).parent
def slowly(*arguments, **options):
    with (here / "starts").open("a") as starts:
        starts.write("x")
    while (here / "slow").exists():
        time.sleep(0.1)
    return parse(*arguments, **options)
import faultspan.recordings
faultspan.recordings.parse_parts = slowly
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Its mail server never answers."""
    folder = tmp_path_factory.mktemp("served")
    with slow_server() as port:
        settings = mail_settings(port) | {
            "announce_delay_s": 0,
            "delivery_limit_s": 900,
            "data": folder / "data",
        }
        env = {f"FAULTSPAN_{name.upper()}": str(value) for name, value in settings.items()}
        with serving(
            folder, "--grid", write_grid(WORLD.grid, folder / "grid.yaml"), env=env
        ) as api:
            api.folder, api.env = folder, env
            wait_until(lambda: run("doctor", env=env).returncode == 0)
            yield api


def celery(served, *words):
    command = [sys.executable, "-m", "celery", "-A", "faultspan_workers", *words]
    return subprocess.run(
        command, env=served.env, capture_output=True, text=True, check=True
    ).stdout


def test_status_and_inspect(served):
    assert "3 nodes online" in celery(served, "status", "--timeout", "3")
    registered = json.loads(celery(served, "inspect", "registered", "--json", "--timeout", "3"))
    assert len(registered) == 3
    assert all(
        {f"faultspan.{stage}" for stage in STAGES} <= set(tasks) for tasks in registered.values()
    )


def test_live_faults_imports_and_runs_show_as_one_chain_in_celerys_events(served):
    names, done, is_listening = {}, [], threading.Event()

    def note(event):
        is_listening.set()
        if event["type"] == "task-received":
            names[event["uuid"]] = event["name"].removeprefix("faultspan.")
        elif event["type"] == "task-started" and names.get(event["uuid"]) in STAGES:
            done.append(names[event["uuid"]])

    app = make_app(Settings(data=served.folder / "data"))
    receiver = app.events.Receiver(app.connection(), handlers={"*": note})
    threading.Thread(target=receiver.capture, daemon=True).start()
    assert is_listening.wait(60)
    for start in (
        lambda: served.send(record(WORLD, FAULT)),
        lambda: served.send(record(WORLD, on_day(FAULT, 1)), history=True),
        lambda: served.http.post("/api/v1/runs", json={}).raise_for_status(),
    ):
        done.clear()
        start()
        wait_until(lambda: "cross_check" in done)
        assert list(dict.fromkeys(done)) == STAGES
    receiver.should_stop = True


def test_faults_are_located_while_every_delivery_hangs(served):
    for day in range(10, 22):
        served.wait_for(served.send(record(WORLD, on_day(FAULT, day))))
    waiting = {row["kind"]: row["count"] for row in served.get("/jobs")["counts"]}
    assert (len(served.events(since="2026-01-10")), waiting["announce"] >= 12) == (12, True)


def test_flower_shows_the_workers_and_needs_a_login_beyond_loopback(served):
    (port,) = free_ports(1)
    assert "FLOWER_BASIC_AUTH" in run("flower", "--host", "127.0.0.2", env=served.env).stderr
    flower = Process(
        [*FAULTSPAN, "flower", "--port", port], served.folder / "flower.log", served.env
    )
    try:
        address = f"http://127.0.0.1:{port}/workers?json=1"
        wait_until(lambda: len(httpx.get(address, trust_env=False).json()["data"]) == 3)
    finally:
        flower.kill()


def test_clean_restarts_during_a_slow_task_reject_nothing(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SLOW)
    starts, (port,) = tmp_path / "starts", free_ports(1)
    for path in (starts, tmp_path / "slow"):
        path.touch()
    # A broker of its own, which outlives the restarts and so remembers the starts.
    broker = redis_server(tmp_path, port)
    env = {
        "PYTHONPATH": str(tmp_path),
        "FAULTSPAN_LEASE_S": "1",
        "FAULTSPAN_BROKER_URL": f"redis://127.0.0.1:{port}",
    }
    try:
        with serving(
            tmp_path, "--grid", write_grid(WORLD.grid, tmp_path / "grid.yaml"), env=env
        ) as api:
            upload = api.send(part(record(WORLD, FAULT), "Harbour"))
            for count in range(1, 4):
                wait_until(lambda count=count: len(starts.read_text()) == count)
                api.process.stop()
                api.process.start()
            (tmp_path / "slow").unlink()
            api.wait_for(upload)
            assert (len(api.events()), api.get("/jobs")["failed"]) == (1, [])
    finally:
        broker.kill()


def test_jobs_that_were_open_or_claimed_in_a_format_1_database_are_done(tmp_path):
    shutil.unpack_archive(ROOT / "tests/storage/format-1.zip", tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    with closing(sqlite3.connect(tmp_path / "data/faultspan.sqlite")) as database, database:
        database.execute("UPDATE events SET inputs = NULL")
        database.execute(
            (
                "INSERT INTO jobs (kind, key, lane, state, attempts, ready_at, token) VALUES "
                "('analyse', ?, 'live', 'open', 1, ?, 'claimed')"
            ),
            (expected["event"], time.time() + 30),
        )
    with serving(tmp_path) as api:
        api.http.post("/login", data={"name": "admin", "password": expected["password"]})
        wait_until(lambda: not api.open_jobs())
        assert [event["revision"] for event in api.events()] == [len(expected["distances_km"]) + 1]
