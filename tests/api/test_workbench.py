"""What the workbench, the report and the breakers' page ask of the API."""

import zipfile
from dataclasses import replace

import comtrade
import numpy as np
import pytest

from faultspan.recordings import parse_parts
from faultspan.simulate import Fault, record
from support.bench import object_path
from support.faults import as_files, changed, on_day, write_grid
from support.feeders import feeder_world
from support.processes import run
from support.trips import FAULT, WORLD, times_ms, tripped


def stored(bench, captures, grid=WORLD.grid):
    bench.set_grid(grid).upload(as_files(captures))
    event = bench.get(f"/events/{bench.events()[0]['id']}")["event"]
    return event, sorted(event["evidence"]["recordings"], key=lambda source: source["name"])


def test_the_cursor_reads_values_phasors_and_harmonics(bench):
    near, far = tripped(TRIP=40)
    at_ms = times_ms(near)
    angles = 2 * np.pi * 50 * at_ms / 1e3
    near.analog[4] = ("IB", "A", 2**0.5 * (400 * np.cos(angles) + 40 * np.cos(5 * angles)))
    _, (source, _) = stored(bench, [near, far])
    path = f"/recordings/{source['id']}"
    about = bench.get(path)
    assert about["title"] == "Northgate · Ridge-DFR"
    (trip,) = (channel for channel in about["status"] if channel["role"] == "trip")
    assert trip["changes_s"] == [pytest.approx(about["trigger_s"] + 0.04, abs=4e-4)]
    reading = bench.get(f"{path}/cursor", at_s=128 / near.rate_hz)
    assert reading["values"][4] == pytest.approx(near.analog[4][2][128], abs=0.1)
    assert reading["rms"][4] == pytest.approx(np.hypot(400, 40), rel=0.01)
    (bay,) = reading["bays"]
    assert bay["phasors"]["ib"][0] == pytest.approx(400, rel=0.01)
    assert bay["phasors"]["v1"][0] == pytest.approx(1.03 * 127e3, rel=0.02)
    assert bay["phasors"]["v2"][0] < 200
    assert bay["harmonics"]["ib"][5] / bay["harmonics"]["ib"][1] == pytest.approx(0.1, abs=0.005)
    (thinned,) = bench.get(f"{path}/samples", channels="3", points=40)["curves"]
    assert len(thinned["values"]) <= 44
    assert max(thinned["values"]) == pytest.approx(near.analog[3][2].max(), rel=1e-3)


def test_the_faulted_loop_comes_to_rest_on_the_line_within_its_zone(bench):
    zone = {"node": "Northgate", "zone": "Z1", "reach_ohm": 32}
    grid = changed(WORLD.grid, lambda plain: plain["lines"][0].update(zones=[zone]))
    _, (source, _) = stored(bench, tripped(replace(FAULT, resistance_ohm=0.01)), grid)
    at_s = source["zero_s"] + 0.07
    plane = bench.get(f"/recordings/{source['id']}/impedance", start_s=at_s, end_s=at_s + 0.005)
    assert plane["loops"]["AG"][-1] == pytest.approx([30 * 0.06, 30 * 0.41], abs=0.3)
    assert plane["line"] == [pytest.approx([96 * 0.06, 96 * 0.41])]
    assert [z["reach_ohm"] for z in plane["zones"]] == [32]


def test_a_preview_stores_nothing_and_is_what_saving_gives(bench):
    event, (source, _) = stored(bench, tripped())
    window = {"window_start_s": source["zero_s"] + 0.005, "window_end_s": source["zero_s"] + 0.026}
    body, path = {"recordings": {source["id"]: window}}, f"/events/{event['id']}"
    tried = bench.change("POST", f"{path}/preview", body)["event"]
    assert bench.events()[0]["revision"] == 1
    bench.change("PUT", f"{path}/corrections", body)
    assert bench.events()[0]["distance_km"] == tried["distance_km"] != event["distance_km"]


def test_all_ends_as_one_file_that_both_readers_read(bench, tmp_path):
    near, far = tripped(TRIP=40)
    late_ns = 3600 * 10**9
    event, _ = stored(
        bench,
        [near, replace(far, start_ns=far.start_ns + late_ns, trigger_ns=far.trigger_ns + late_ns)],
    )
    content = bench.http.get(f"/api/v1/events/{event['id']}/comtrade").data
    (tmp_path / "aligned.cff").write_bytes(content)
    theirs, ours = (
        comtrade.load(str(tmp_path / "aligned.cff")),
        parse_parts("a.cff", {"cff": content}),
    )
    assert len(ours.analog) == theirs.analog_count == 12
    for number, (_, _, values) in enumerate(near.analog + far.analog):
        for read in (ours.analog[number].values, np.array(theirs.analog[number])):
            assert np.median(np.abs(read[5:400] - values[5:400])) < 0.05 * np.abs(values).max()
    rises = [np.argmax(c.values) for c in ours.status if c.name.startswith("TRIP")]
    assert len(rises) == 2
    assert abs(rises[0] - rises[1]) <= 1


def test_an_engineer_puts_a_candidate_first_and_withdraws_that(bench):
    world = feeder_world(recloser=False)
    bench.set_grid(world.grid).upload(record(world, Fault("Hills", "e", 4.6, "CA", earthed=False)))
    (event,) = bench.events()
    path, second = f"/events/{event['id']}", event["candidates"][1]["section"]
    bench.call("PUT", f"{path}/choice", 422, json={"candidate": 9, "reason": "none"})
    bench.change("PUT", f"{path}/choice", {"candidate": 2, "reason": "a caller saw a flash"})
    chosen = bench.get(path)["event"]
    assert (chosen["section"], len(chosen["candidates"])) == (second, 2)
    assert "a caller saw a flash" in chosen["reason"]
    assert chosen["verdict"] != "confirmed"
    bench.change("DELETE", f"{path}/choice")
    assert bench.events()[0]["section"] == event["section"]


def test_a_breaker_that_slows_over_the_years(bench):
    bench.set_grid(WORLD.grid)
    for year in range(4):
        bench.upload(
            as_files(tripped(on_day(replace(FAULT, cycles=3 + year), 365.25 * (year - 4))))
        )
    worn, _ = bench.get("/breakers")["breakers"]
    openings = bench.get("/breakers/openings", line="Ridge", node="Northgate")["openings"]
    assert (worn["node"], worn["operations"]) == ("Northgate", 4)
    assert worn["clearing_ms_per_year"] == pytest.approx(20, abs=1)
    assert worn["i2t_a_ka2s"] == pytest.approx(sum(o["i2t_a_ka2s"] for o in openings), abs=1e-3)
    assert worn["i2t_a_ka2s"] > 50 * worn["i2t_b_ka2s"]


def test_only_events_near_in_time_are_offered_to_merge(bench):
    bench.set_grid(WORLD.grid)
    for day, km in ((0, 10), (0.01, 70), (30, 40)):
        bench.upload(record(WORLD, on_day(replace(FAULT, distance_km=km), day)))
    first, second, _ = (event["id"] for event in bench.events())
    assert [e["id"] for e in bench.get(f"/events/{first}/nearby")["events"]] == [second]


def test_the_report_says_which_recording_cannot_be_read(bench, tmp_path):
    captures = tripped()
    event, _ = stored(bench, captures)
    object_path(tmp_path / "data", as_files(captures)["1.dat"]).unlink()
    report = bench.http.get(f"/api/v1/events/{event['id']}/report").text
    assert "Northgate · Ridge-DFR" in report
    assert "1.cfg" in report.partition("Phase A is blue")[2].partition("</div>")[0]


def test_locate_writes_the_report_with_waveforms_also_from_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "trip.zip", "w") as archive:
        for name, content in as_files(tripped(TRIP=40)).items():
            archive.writestr(name, content)
    grid = write_grid(WORLD.grid, tmp_path / "grid.yaml")
    done = run("locate", "--grid", grid, tmp_path / "trip.zip", "--report", tmp_path / "out")
    assert "opened ABC, cleared in" in done.stdout
    (report,) = (path.read_text() for path in (tmp_path / "out").iterdir())
    assert "Eastmoor · Ridge-DFR" in report
    assert "Phase A is blue" in report
