"""Renamed lines, late recordings and reprocessing keep what is known and what was decided."""

import json
from datetime import datetime

import pytest

import faultspan
from faultspan.grid._load import grid_as_plain
from faultspan.simulate import Fault, Flaws, record
from support.faults import changed, no_waves, on_day, part, world_of

WORLD, FAULT = world_of("Coast"), Fault("Coast", "s1", 20)
FILES = record(WORLD, FAULT)


def renamed(grid):
    """The line, and the station at its first node. The recorders' headers stay as they were."""
    text = json.dumps(grid_as_plain(grid)).replace('"id": "Coast"', '"id": "L7"')
    for lead in ('"from": ', '"node": '):
        text = text.replace(f'{lead}"Northgate"', f'{lead}"North"')
    return faultspan.Grid.model_validate(json.loads(text.replace('"Northgate": ', '"North": ')))


@pytest.mark.parametrize("valid_from", [None, datetime(2026, 6, 1)])
def test_a_renamed_line_keeps_its_events_and_takes_a_late_recording(bench, valid_from):
    bench.set_grid(WORLD.grid).upload(part(FILES, "Harbour"))
    (before,) = bench.events()
    bench.change("PUT", f"/events/{before['id']}/patrol", {"distance_km": 20.1})
    bench.set_grid(renamed(WORLD.grid), valid_from=valid_from).drain()
    assert [event["id"] for event in bench.events(line="L7")] == [before["id"]]
    assert {file["stage"] for file in bench.upload(part(FILES, "Northgate"))["files"]} == {"done"}
    (after,) = bench.events(line="L7")
    assert (after["id"], after["verdict"], after["patrol_km"]) == (before["id"], "confirmed", 20.1)
    assert [(line["id"], line["faults"]) for line in bench.get("/lines")["lines"]] == [("L7", 1)]


def recordings_of(bench):
    details = (bench.get(f"/events/{event['id']}") for event in bench.events())
    return sorted(sorted(name.split("_")[-2] for name in d["event"]["recordings"]) for d in details)


def test_a_late_recording_joins_an_event_that_was_merged(bench):
    world = no_waves(world_of("Ridge", "Coast", Harbour=Flaws(86_400 * 9 + 500)))
    files = record(world, FAULT)
    late = part(files, "Northgate_Ridge")
    bench.set_grid(world.grid).upload(part(files, "_Coast"))
    first, second = (event["id"] for event in bench.events())
    bench.change("POST", f"/events/{first}/merge", {"other": second})
    bench.upload(late)
    assert recordings_of(bench) == [["Harbour", "Northgate", "Northgate"]]


def test_a_late_recording_joins_a_part_of_a_split_event_and_the_split_holds(bench):
    world = no_waves(world_of("Ridge", "Coast"))
    files = record(world, FAULT)
    bench.set_grid(world.grid).upload(part(files, "_Coast"))
    path = f"/events/{bench.events()[0]['id']}"
    leaving = next(f["recording"] for f in bench.get(path)["files"] if "Harbour" in f["name"])
    bench.change("POST", f"{path}/split", {"recordings": [leaving]})
    bench.upload(part(files, "Northgate_Ridge"))
    groups = recordings_of(bench)
    assert (len(groups), sum(map(len, groups))) == (2, 3)


def test_a_published_run_regroups_and_keeps_the_patrols_finding(bench):
    def cut_in_two(plain):
        (line,) = plain["lines"]
        (section,), (near, far) = line["sections"], line["recorders"]
        plain["lines"] = [
            {"id": name, "kv": line["kv"], "sections": [section | ends], "recorders": [recorder]}
            for name, ends, recorder in (
                ("Coast", {"to": "elsewhere"}, near),
                ("Other", {"from": "nowhere"}, far),
            )
        ]

    bench.set_grid(changed(WORLD.grid, cut_in_two)).upload(FILES)
    assert len(bench.events()) == 2
    key = bench.events(line="Coast")[0]["id"]
    bench.change("PUT", f"/events/{key}/patrol", {"distance_km": 20.1})
    bench.set_grid(WORLD.grid).upload(record(WORLD, on_day(FAULT, 9)))
    run = bench.change("POST", "/runs", {"until": "2026-01-05"})
    bench.change("POST", f"/runs/{run['id']}", {"action": "publish"})
    assert [(e["verdict"], e["patrol_km"]) for e in bench.events()] == [
        ("confirmed", 20.1),
        ("confirmed", None),
    ]


def test_an_event_whose_upload_was_deleted_cannot_be_regrouped(bench):
    upload = bench.set_grid(WORLD.grid).upload(FILES)["id"]
    (event,) = bench.events()
    bench.change("DELETE", f"/uploads/{upload}")
    refusal = bench.call("POST", f"/events/{event['id']}/regroup", 409, json={})
    assert "has no recordings any more" in refusal["message"]
