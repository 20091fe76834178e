"""Deleting, undoing, retention, and the sweep that frees the space."""

from datetime import timedelta

import pytest

from faultspan.simulate import Fault, record
from faultspan_storage.tables import now
from faultspan_storage.upkeep import deletions
from faultspan_storage.upkeep.backup import back_up, verify_backup
from faultspan_storage.upkeep.sweep import sweep
from support.bench import Bench, object_path, places
from support.faults import on_day, part, world_of

WORLD, FAULT = world_of("Coast"), Fault("Coast", "s1", 20)
FILES, LATER = record(WORLD, FAULT), record(WORLD, on_day(FAULT, 30))


def stored(bench, files):
    return {object_path(bench.site.settings.data, data).exists() for data in files.values()}


def tidy_after(bench, monkeypatch, days):
    monkeypatch.setattr(deletions, "now", lambda: now() + timedelta(days=days))
    deletions.apply_retention(bench.site)
    deletions.purge(bench.site)
    sweep(bench.site, grace_s=0)


def test_a_wrong_upload_is_taken_out_of_its_event_and_put_back(bench):
    bench.set_grid(WORLD.grid).upload(part(FILES, "Harbour"))
    alone = places(bench.events())
    upload = bench.upload(part(FILES, "Northgate"))["id"]
    both = places(bench.events())
    deletion = bench.change("DELETE", f"/uploads/{upload}")
    assert places(bench.events()) == alone != both
    bench.call("DELETE", f"/uploads/{upload}", 409)
    bench.change("POST", f"/deletions/{deletion['deletion']['id']}/undo")
    assert places(bench.events()) == both
    assert [c["action"] for c in bench.get("/changes")["changes"] if upload in c["subject"]] == [
        "undid its deletion",
        "deleted it",
    ]


def test_a_recording_that_another_upload_brought_too_stays(bench):
    first = bench.set_grid(WORLD.grid).upload(FILES)["id"]
    before = places(bench.events())
    bench.upload(FILES)
    bench.change("DELETE", f"/uploads/{first}")
    assert places(bench.events()) == before


def test_an_event_comes_back_with_its_patrol_until_its_time_is_up(bench, monkeypatch):
    bench.set_grid(WORLD.grid).upload(FILES | LATER)
    path = f"/events/{bench.events()[0]['id']}"
    bench.change("PUT", f"{path}/patrol", {"distance_km": 20.1})
    deletion = bench.change("DELETE", path)
    tidy_after(bench, monkeypatch, 29)
    assert (len(bench.events()), stored(bench, FILES)) == (1, {True})
    bench.change("POST", f"/deletions/{deletion['deletion']['id']}/undo")
    assert [event["patrol_km"] for event in bench.events()] == [20.1, None]
    deletion = bench.change("DELETE", path)
    tidy_after(bench, monkeypatch, 31)
    bench.call("POST", f"/deletions/{deletion['deletion']['id']}/undo", 404)
    bench.call("GET", path, 404)
    assert (stored(bench, FILES), stored(bench, LATER)) == ({False}, {True})
    assert len(bench.get(f"/events/{bench.events()[0]['id']}/waveforms")["terminals"]) == 2


def test_what_was_deleted_can_be_sent_again(bench, monkeypatch):
    bench.set_grid(WORLD.grid).upload(FILES)
    before = bench.events()
    bench.change("DELETE", f"/events/{before[0]['id']}")
    bench.upload(FILES)
    tidy_after(bench, monkeypatch, 31)
    assert (places(bench.events()), stored(bench, FILES)) == (places(before), {True})


@pytest.mark.parametrize(
    ("retention_days", "days", "kept"), [(None, 9999, 1), (5000, 4999, 1), (5000, 9999, 0)]
)
def test_retention_is_off_unless_it_is_set(tmp_path, monkeypatch, retention_days, days, kept):
    bench = Bench(tmp_path, retention_days=retention_days).set_grid(WORLD.grid)
    bench.upload(FILES)
    tidy_after(bench, monkeypatch, days)
    assert (len(bench.events()), stored(bench, FILES)) == (kept, {bool(kept)})


def test_the_sweep_spares_what_is_new_named_or_being_backed_up(bench, tmp_path):
    bench.set_grid(WORLD.grid).upload(FILES)
    bench.site.objects.put(b"orphan")
    orphan = object_path(bench.site.settings.data, b"orphan")
    orphan.with_name("cut.partial").write_bytes(b"or")
    swept = [sweep(bench.site)]
    back_up(
        bench.site,
        tmp_path / "backup",
        lambda stage, done, _: done == 1 and swept.append(sweep(bench.site, 0)),
    )
    assert (swept, sweep(bench.site, 0), orphan.exists()) == ([0, 0, 0], 2, False)
    assert back_up(bench.site, tmp_path / "after", lambda *_: None) == []
    assert verify_backup(tmp_path / "backup", lambda *_: None) == []
