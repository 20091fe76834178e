import errno
import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from faultspan.simulate import Fault, record
from faultspan_storage._errors import ConflictError, NotFoundError
from faultspan_storage.people import accounts
from faultspan_storage.tables import Base
from faultspan_storage.work import jobs
from support.bench import Bench, object_path
from support.faults import world_of

WORLD = world_of("Coast")
FILES = record(WORLD, Fault("Coast", "s1", 20))


def test_objects_are_addressed_by_content(bench):
    key = bench.site.objects.put(b"abc")
    assert key == hashlib.sha256(b"abc").hexdigest() == bench.site.objects.put(b"abc")
    assert bench.site.objects.get(key) == b"abc"
    with pytest.raises(NotFoundError):
        bench.site.objects.get("0" * 64)


def test_a_batch_of_objects_is_stored_when_it_ends_and_leaves_nothing_if_it_fails(bench):
    objects = bench.site.objects
    with pytest.raises(ZeroDivisionError), objects.batch() as batch:
        batch.put(b"lost")
        raise ZeroDivisionError
    with objects.batch() as batch:
        keys = [batch.put(content) for content in (b"one", b"two", b"one")]
    assert list(map(objects.get, keys)) == [b"one", b"two", b"one"]
    stored = (bench.site.settings.data / "objects").rglob("*")
    assert {path.name for path in stored if path.is_file()} == set(keys)


def test_a_full_disk_is_a_clear_refusal_and_leaves_nothing(bench, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "disk is full" in bench.send("/uploads", FILES, 507)["message"]
    assert bench.get("/uploads")["uploads"] == []
    assert not [
        path for path in (bench.site.settings.data / "objects").rglob("*") if path.is_file()
    ]


def test_the_migrations_make_the_tables_that_the_code_has(bench):
    with bench.site.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_a_later_releases_database_is_left_alone(bench):
    with bench.site.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ConflictError, match="later Faultspan"):
        bench.site.migrate()


def test_a_job_that_was_asked_for_again_cannot_store_its_old_result(bench):
    with bench.site.write() as session:
        jobs.enqueue(session, "analyse", ["a"], "history")
        (old,) = jobs.still_due(session, "analyse", ["a", "b"])
        jobs.enqueue(session, "analyse", ["a"], "live")
        (new,) = jobs.still_due(session, "analyse", ["a"])
        assert [jobs.finish(session, job) for job in (old, new, new)] == [False, True, False]


def test_only_a_jobs_newest_message_finds_it_and_a_live_job_is_never_sent_as_history(bench):
    sent = []
    bench.site.on_due = sent.append
    for keys, lane in ((["a"], "live"), (["a", "b"], "history")):
        with bench.site.write() as session:
            jobs.enqueue(session, "analyse", keys, lane)
    with bench.site.read() as session:
        found = [jobs.still_due(session, "analyse", due.keys, due.version) for due in sent]
    assert [due.lane for due in sent] == ["live", "live", "history"]
    assert [[job.key for job in own] for own in found] == [[], ["a"], ["b"]]


@pytest.mark.parametrize("sample", [f"format-{number}.zip" for number in range(1, 7)])
def test_a_data_folder_of_each_format_opens_whole(tmp_path, sample):
    """The folders beside this file stay as they are, for every later release."""
    shutil.unpack_archive(Path(__file__).with_name(sample), tmp_path)
    expected, old = json.loads((tmp_path / "expected.json").read_text()), Bench(tmp_path / "data")
    assert (
        old.http.post(
            "/login", data={"name": "admin", "password": expected["password"]}
        ).status_code
        == 303
    )
    detail = old.get(f"/events/{expected['event']}")
    assert [revision["distance_km"] for revision in detail["revisions"]] == expected["distances_km"]
    assert (detail["patrol"]["cause"], len(detail["lightning"]), len(detail["corrections"])) == (
        "lightning",
        1,
        1,
    )
    files = {
        file["name"]: hashlib.sha256(old.http.get(f"/api/v1/files/{file['id']}").data).hexdigest()
        for file in detail["files"]
    }
    assert files == expected["files"]
    # Events of the earlier formats are closed by the upgrade.
    assert old.events()[0]["status"] == expected.get("status", "closed")
    assert [layer["name"] for layer in old.get("/map/layers")["layers"]] == expected.get(
        "layers", []
    )
    assert len(old.get("/breakers")["breakers"]) == expected.get("breakers", 0)
    old.change("PUT", f"/events/{expected['event']}/corrections")
    assert old.events()[0]["distance_km"] == pytest.approx(expected["true_km"], abs=0.1)
    assert len(old.get(f"/events/{expected['event']}/waveforms")["terminals"]) == 2


def test_events_of_format_1_are_shown_as_they_were_until_they_are_reprocessed(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    old = Bench(tmp_path / "data")
    old.http.post("/login", data={"name": "admin", "password": "kept for the test"})
    (listed,) = old.events()
    assert (listed["candidates"], old.get(f"/events/{listed['id']}")["event"]["candidates"]) == (
        None,
        [],
    )
    assert "Stretch to search" in old.http.get(f"/api/v1/events/{listed['id']}/map").text
    run = old.change("POST", "/runs", {"outdated": True})
    old.change("POST", f"/runs/{run['id']}", {"action": "publish"})
    (renewed,) = old.events()
    assert renewed["revision"] == listed["revision"] + 1
    assert renewed["candidates"][0]["distance_km"] == pytest.approx(20, abs=0.1)


def _opened(tmp_path, sample):
    shutil.unpack_archive(Path(__file__).with_name(sample), tmp_path)
    return json.loads((tmp_path / "expected.json").read_text()), Bench(tmp_path / "data")


def test_every_decision_of_format_3_is_kept_and_its_merge_can_be_undone(tmp_path):
    expected, old = _opened(tmp_path, "format-3-decisions.zip")

    def standing():
        return {event["id"]: [event[name] for name in expected["fields"]] for event in old.events()}

    assert standing() == expected["events"]
    run = old.change("POST", "/runs", {})
    old.change("POST", f"/runs/{run['id']}", {"action": "publish"})
    assert standing() == expected["events"]
    assert [event["id"] for event in old.events(status="out")] == expected["out"]
    old.change("POST", f"/events/{expected['merged']}/regroup")
    assert standing() == expected["events"] | expected["before_the_merge"]


def test_format_4_keeps_its_observations_and_decisions(tmp_path):
    expected, old = _opened(tmp_path, "format-4.zip")
    old.http.post("/login", data={"name": "admin", "password": expected["password"]})
    path = f"/events/{expected['trip']}"
    detail = old.get(path)
    assert [each["kind"] for each in detail["event"]["observations"]] == expected["observations"]
    assert [[d["text"], d["taken_back_by"]] for d in detail["decisions"]] == expected["decisions"]
    assert old.events()[-1]["lines_out"] == ["Coast"]
    old.change("POST", "/observations", expected["closings"])
    assert old.get("/wall")["lines_out"] == 0


def test_stored_versions_become_one_history_and_each_stays_what_it_was(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-4.zip"), tmp_path)
    with closing(sqlite3.connect(tmp_path / "data/faultspan.sqlite")) as database:
        (key,) = database.execute("SELECT object_key FROM grids ORDER BY id DESC").fetchone()
        answers = database.execute("SELECT id, revision, distance_km FROM events").fetchall()
        first = json.loads((tmp_path / "data/objects/v1" / key[:2] / key).read_bytes())
        files = {}
        for start, line in (("2030", {"id": "Shore"}), ("2028", {"kv": 99}), ("2028", {"kv": 98})):
            plain = first | {"lines": [first["lines"][0] | line]}
            path = object_path(tmp_path / "data", content := json.dumps(plain).encode())
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
            added = database.execute(
                "INSERT INTO grids (object_key, valid_from, author, note, created_at) "
                "VALUES (?, ?, 'admin', '', '2026-01-02 00:00:00.000000')",
                (path.name, f"{start}-01-01 00:00:00.000000"),
            )
            files[added.lastrowid] = plain
        database.commit()
    old = Bench(tmp_path / "data")
    old.http.post("/login", data={"name": "admin", "password": "kept for the test"})
    files[max(files) - 2]["lines"][0]["uid"] = first["lines"][0]["id"]
    assert {version: old.get("/grid", version=version)["grid"] for version in files} == files
    by_year = [old.get("/grid", at=f"{year}-06-01")["grid"] for year in (2027, 2029, 2031)]
    assert by_year == [first, files[max(files)], files[min(files)]]
    assert {(e["id"], e["revision"], e["distance_km"]) for e in old.events()} <= set(answers)


def test_format_5_keeps_its_history_its_review_and_its_outage(tmp_path):
    expected, old = _opened(tmp_path, "format-5.zip")
    old.http.post("/login", data={"name": "admin", "password": expected["password"]})
    assert old.get("/grid/file", history=True) == expected["grid"]
    assert [o["cause"] for o in old.get("/operations", show="reviewed")["operations"]] == ["grease"]
    assert "entered" in [outage["note"] for outage in old.get("/outage-records")["outages"]]
    old.change("POST", f"/runs/{expected['run']}", {"action": "withdraw"})
    assert old.events()[0]["distance_km"] == expected["distances_km"][-2]


def test_format_6_keeps_its_source_its_token_and_its_access_log(tmp_path):
    expected, old = _opened(tmp_path, "format-6.zip")
    old.http.post("/login", data={"name": "admin", "password": expected["password"]})
    assert old.get("/sources")["sources"][0]["entry"] == expected["source"]
    assert old.get("/accounts")["tokens"] == expected["tokens"]
    assert "admin,127.0.0.1,POST,/api/v1/sources,201" in old.http.get("/api/v1/exports/log").text


def test_an_upgrade_learns_who_issued_a_token(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-5.zip"), tmp_path)
    with closing(sqlite3.connect(tmp_path / "data/faultspan.sqlite")) as database, database:
        database.executescript(
            "INSERT INTO tokens (secret_hash, name, role, revoked, created_at) "
            "VALUES ('x', 'rig', 'upload', 0, '2026-01-01 00:00:00');"
            "INSERT INTO changes (subject, action, author, created_at) "
            "VALUES ('accounts', 'issued upload token rig', 'ada', '2026-01-01 00:00:00')"
        )
    with Bench(tmp_path / "data").site.read() as session:
        assert accounts.tokens(session)[-1].issuer == "ada"
