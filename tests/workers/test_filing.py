"""However recordings arrive, they end as the events that `locate` makes of them."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from faultspan.common._serial import to_plain
from faultspan.simulate import Fault, Flaws, record
from support.bench import Bench, places
from support.faults import START_NS, files_of, locate_files, no_waves, on_day, part, world_of

WORLD, FAULT = world_of("Coast"), Fault("Coast", "s1", 20)
FILES = record(WORLD, FAULT)


def stages(status):
    return {file["name"]: file["stage"] for file in status["files"]}


@pytest.mark.parametrize("history", [False, True], ids=["chain", "batch"])
def test_the_platform_gives_the_librarys_event_in_every_field(bench, history):
    world = world_of("Lake", "Coast")
    files = record(world, Fault("Lake", "cable", 30, reclose_after_s=1))
    bench.set_grid(world.grid).upload(files, history=history)
    (event,) = locate_files(world.grid, files).events
    assert bench.get(f"/events/{event.id}")["event"] == to_plain(event)


def test_a_late_end_makes_a_new_revision_and_the_same_file_twice_changes_nothing(bench):
    bench.set_grid(WORLD.grid).upload(part(FILES, "Harbour"))
    (first,) = bench.events()
    bench.upload(part(FILES, "Northgate"))
    again = bench.upload({f"copy/{name}": content for name, content in FILES.items()})
    (second,) = bench.events()
    assert [(e["id"], e["revision"], e["verdict"]) for e in (first, second)] == [
        (first["id"], 1, "probable"),
        (first["id"], 2, "confirmed"),
    ]
    assert [file["events"] for file in again["files"]] == [[first["id"]]] * 2
    assert (
        bench.get(f"/events/{first['id']}", revision=1)["event"]["distance_km"]
        == first["distance_km"]
    )


def test_live_uploads_that_queue_up_are_grouped_together_but_not_one_that_is_half_read(bench):
    bench.set_grid(WORLD.grid)
    later = record(WORLD, on_day(FAULT, 1))
    for files in (part(FILES, "Harbour"), part(FILES, "Northgate"), later):
        bench.send("/uploads", files)
    while bench.step("unpack"):
        pass
    for _ in range(3):
        bench.step("preprocess")
    assert [bench.step("group"), bench.step("group")] == [True, False]
    bench.step("analyse")
    assert [(e["revision"], e["verdict"]) for e in bench.events()] == [(1, "confirmed")]
    bench.drain()
    assert [(e["revision"], e["verdict"]) for e in bench.events()] == [(1, "confirmed")] * 2


def test_a_grouping_that_crashed_is_tried_again_alone(bench):
    bench.set_grid(WORLD.grid)
    for end in ("Harbour", "Northgate"):
        bench.send("/uploads", part(FILES, end))
    while bench.step("unpack") or bench.step("preprocess"):
        pass
    (first,) = bench.due("group")
    bench.work([replace(first, was_cut_short=True)])
    assert [job.key != first.key for job in bench.due("group")] == [True]


def test_a_batch_is_grouped_when_its_unread_recordings_are_deleted(bench):
    upload = bench.set_grid(WORLD.grid).send("/uploads", FILES)["id"]
    bench.step("unpack")
    sent = []
    bench.site.on_due = sent.append
    bench.call("DELETE", f"/uploads/{upload}")
    assert ("group", [upload]) in [(due.kind, due.keys) for due in sent]


def test_an_import_goes_on_when_its_last_unread_recording_is_sent_live(bench):
    bench.set_grid(WORLD.grid)
    imported = bench.send("/uploads", FILES, history=True)["id"]
    bench.step("unpack")
    sent = []
    bench.site.on_due = sent.append
    bench.send("/uploads", FILES)
    bench.step("unpack")
    assert ("group", "history", [imported]) in [(due.kind, due.lane, due.keys) for due in sent]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_any_order_of_arrival_in_a_storm_with_wrong_clocks(bench, seed):
    world = no_waves(world_of("Ridge", "Coast", "Pass", Harbour=Flaws(3601.2)))
    faults = [
        Fault("Coast", "s1", 10, reclose_after_s=0.8),
        Fault("Ridge", "s1", 20, "B", time_ns=START_NS + 4 * 10**9),
        on_day(Fault("Pass", "s1", 9, "CA"), 0.3),
    ]
    files = files_of(world, faults)
    bench.set_grid(world.grid)
    for stem in np.random.default_rng(seed).permutation(sorted({name[:-4] for name in files})):
        bench.upload(part(files, stem))
    assert places(bench.events()) == places(locate_files(world.grid, files).events)
    assert len(bench.events()) == 3


def test_halves_in_separate_uploads_find_each_other_among_namesakes(bench):
    short, long = (
        part(record(WORLD, replace(on_day(FAULT, day), cycles=cycles)), "Harbour")
        for day, cycles in ((1, 3), (2, 5))
    )
    bench.set_grid(WORLD.grid)
    lone = [
        bench.upload({"rec.cfg": next(iter(part(files, ".cfg").values()))})
        for files in (short, long)
    ]
    assert [stages(status) for status in lone] == [{"rec.cfg": "waiting"}] * 2
    for count, files in enumerate((long, short), 1):
        assert stages(bench.upload({"REC.DAT": next(iter(part(files, ".dat").values()))})) == {
            "REC.DAT": "done"
        }
        assert len(bench.events()) == count
    assert places(bench.events()) == places(locate_files(WORLD.grid, short | long).events)
    assert stages(bench.get(f"/uploads/{lone[0]['id']}")) == {"rec.cfg": "done"}


def test_bad_files_are_listed_kept_and_stop_nothing(bench):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in (FILES | {"notes.txt": b"hello"}).items():
            archive.writestr(name, content)
    bad = {"cut.zip": buffer.getvalue()[:99], "junk.cff": b"\x00junk"}
    status = bench.set_grid(WORLD.grid).upload({"all.zip": buffer.getvalue(), **bad})
    rejected = {file["name"]: file for file in status["files"] if file["stage"] == "rejected"}
    assert sorted(rejected) == ["all.zip/notes.txt", "cut.zip", "junk.cff"]
    assert all(file["reason"] for file in rejected.values())
    assert {
        name: bench.http.get(f"/api/v1/files/{rejected[name]['id']}").data for name in bad
    } == bad
    assert (status["done"], len(bench.events())) == (True, 1)


def test_unmatched_recordings_are_analysed_once_the_grid_has_them(bench):
    status = bench.upload(FILES)
    assert "no grid yet" in status["files"][0]["reason"]
    bench.set_grid(world_of("Pass").grid).drain()
    assert [stranger["station"] for stranger in bench.get("/recorders")["unmatched"]] == [
        "Harbour",
        "Northgate",
    ]
    bench.set_grid(WORLD.grid).drain()
    assert (len(bench.events()), bench.get("/recorders")["unmatched"]) == (1, [])


def test_one_event_across_uploads(bench):
    world = world_of("Coast", Harbour=Flaws(86_400 * 9 + 500))
    files = record(world, FAULT)
    bench.set_grid(world.grid).upload(files)
    assert len(bench.events()) == 2
    for word in ("Harbour", "Northgate"):
        bench.upload(part(files, word), party="x")
    assert [event["verdict"] for event in bench.events()] == ["confirmed"]


def test_a_chain_that_was_overtaken_stores_nothing(bench):
    bench.set_grid(WORLD.grid).send("/uploads", part(FILES, "Harbour"))
    assert all(bench.step(kind) for kind in ("unpack", "preprocess", "group"))
    stale = bench.due("analyse")
    bench.upload(part(FILES, "Northgate"))
    bench.work(stale)
    assert [(event["revision"], event["verdict"]) for event in bench.events()] == [(1, "confirmed")]


def test_correcting_an_imported_event_does_not_announce_it(tmp_path):
    bench = Bench(
        tmp_path, webhook_url="http://127.0.0.1:9/", webhook_secret="x", announce_delay_s=999
    )
    bench.set_grid(WORLD.grid).upload(FILES, history=True)
    path = f"/events/{bench.events()[0]['id']}"
    bench.change(
        "PUT",
        f"{path}/corrections",
        {"recordings": {bench.get(path)["files"][0]["recording"]: {"excluded": True}}},
    )
    assert (bench.events()[0]["revision"], bench.get("/jobs")["counts"]) == (2, [])
    bench.upload(record(WORLD, on_day(FAULT, 5)))
    assert [row["kind"] for row in bench.get("/jobs")["counts"]] == ["announce"]


def test_a_recording_from_before_a_gps_week_rollover_joins_its_event_when_it_comes_later(bench):
    world = world_of("Ridge")
    rolled = replace(world, flaws={"Eastmoor/Ridge-TW": Flaws(-1024 * 7 * 86400)})
    files = record(rolled, Fault("Ridge", "s1", 30))
    bench.set_grid(world.grid)
    for is_late in (False, True):
        bench.upload(
            {name: data for name, data in files.items() if ("Eastmoor_Ridge-TW" in name) == is_late}
        )
    (event,) = bench.events()
    assert len(bench.get(f"/events/{event['id']}")["event"]["recordings"]) == 4
