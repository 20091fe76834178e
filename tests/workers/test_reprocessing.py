from datetime import datetime

import numpy as np
import pytest

from faultspan.simulate import Fault, record
from support.bench import Bench
from support.faults import changed, files_of, on_day, part, random_faults, scaled, world_of

WORLD = world_of("Pass", "Farms")
FAULTS = [
    on_day(Fault("Pass", "s1", km, resistance_ohm=0.1), day) for day, km in ((1, 20), (40, 30))
] + [on_day(Fault("Farms", "c", 7), 50)]
WRONG = scaled(WORLD.grid, "flat-220", x1_ohm_km=1.1, x0_ohm_km=1.1)


@pytest.fixture
def filled(bench):
    bench.set_grid(WRONG).upload(files_of(WORLD, FAULTS), history=True)
    return bench


def run(bench, **selection):
    return bench.get(f"/runs/{bench.change('POST', '/runs', selection)['id']}")


def steer(bench, compared, action):
    return bench.change("POST", f"/runs/{compared['id']}", {"action": action})


def test_a_run_is_compared_and_changes_nothing_until_it_is_published(filled, monkeypatch):
    before = filled.events()
    filled.change("PUT", f"/events/{before[0]['id']}/patrol", {"distance_km": 20})
    assert run(filled, outdated=True)["total"] == 0
    filled.set_grid(WORLD.grid)
    monkeypatch.setattr(
        "faultspan_workers._preprocessing._parsed",
        lambda *_: pytest.fail("a raw file was read again"),
    )
    compared = run(filled, outdated=True)
    assert (compared["state"], compared["total"], compared["moved"], compared["patrols"]) == (
        "finished",
        2,
        2,
        1,
    )
    assert compared["new_patrol_error_km"] < 0.1 < 1.5 < compared["old_patrol_error_km"]
    assert [e["distance_km"] for e in filled.events()] == [e["distance_km"] for e in before]
    steer(filled, compared, "publish")
    assert [(e["revision"], round(e["distance_km"])) for e in filled.events()] == [
        (2, 20),
        (2, 30),
        (1, 7),
    ]
    assert (
        filled.get(f"/runs/{compared['id']}")["state"],
        run(filled, outdated=True)["total"],
    ) == ("published", 0)


def test_a_discarded_run_leaves_no_trace_and_cannot_be_published(filled):
    before, compared = filled.events(), run(filled.set_grid(WORLD.grid))
    steer(filled, compared, "discard")
    filled.call("POST", f"/runs/{compared['id']}", 409, json={"action": "publish"})
    assert filled.events() == before


@pytest.mark.parametrize(
    ("selection", "total"),
    [
        ({"line": "Farms"}, 1),
        ({"since": "2026-02-01", "until": "2026-02-10"}, 1),
        ({"verdict": "disputed"}, 0),
    ],
)
def test_selections(filled, selection, total):
    assert run(filled, **selection)["total"] == total


def test_pause_resume_and_cancel(filled):
    first, second = (filled.call("POST", "/runs", json={}) for _ in range(2))
    filled.call("POST", f"/runs/{second['id']}", json={"action": "cancel"})
    steer(filled, first, "pause")
    assert [(r["state"], r["done"]) for r in filled.get("/runs")["runs"]] == [
        ("cancelled", 0),
        ("paused", 0),
    ]
    steer(filled, first, "resume")
    assert [(r["state"], r["done"]) for r in filled.get("/runs")["runs"]] == [
        ("cancelled", 0),
        ("finished", 3),
    ]


def test_corrections_are_kept_and_a_newer_revision_wins_over_its_draft(filled):
    first, second, _ = (event["id"] for event in filled.events())
    windows = {}
    for key in (first, second):
        windows[key] = {
            "recordings": {
                filled.get(f"/events/{key}")["files"][0]["recording"]: {
                    "window_start_s": 0.12,
                    "window_end_s": 0.15,
                }
            }
        }
    filled.change("PUT", f"/events/{first}/corrections", windows[first])
    compared = run(filled.set_grid(WORLD.grid))
    filled.change("PUT", f"/events/{second}/corrections", windows[second])
    steer(filled, compared, "publish")
    for key, revision in ((first, 3), (second, 2)):
        detail = filled.get(f"/events/{key}")
        assert (detail["revision"], detail["event"]["evidence"]["recordings"][0]["window_s"]) == (
            revision,
            pytest.approx([0.12, 0.15]),
        )


@pytest.mark.parametrize(
    ("kind", "correction"),
    [
        ("Relay", {"excluded": True}),
        ("DFR", {"window_start_s": 0.12, "window_end_s": 0.15}),
        ("DFR", {"reversed_channels": ["IA", "IB"]}),
        ("TW", {"wavefront_s": 0.001}),
    ],
    ids=["excluded", "window", "reversed", "wavefront"],
)
def test_every_correction_survives_a_late_recording_and_a_run(bench, tmp_path, kind, correction):
    """The answer is the one that it gives when it is made last."""
    world = world_of("Ridge", "Coast") if kind == "Relay" else world_of("Ridge")
    files = record(world, Fault("Coast" if kind == "Relay" else "Ridge", "s1", 20))
    early = part(files, "Northgate")

    def correct(site):
        (event,) = site.events()
        listed = site.get(f"/events/{event['id']}")["files"]
        own = next(f for f in listed if f["name"] in early and kind in f["name"])
        body = {"recordings": {own["recording"]: correction}}
        site.change("PUT", f"/events/{event['id']}/corrections", body)

    def answer(site):
        (event,) = site.events()
        found = site.get(f"/events/{event['id']}")["event"]
        places = [(e["method"], e["distance_km"]) for e in found["estimates"]]
        return places, {finding["code"] for finding in found["findings"]}

    bench.set_grid(scaled(world.grid, "flat-220", x1_ohm_km=1.05)).upload(early)
    correct(bench)
    bench.upload({name: data for name, data in files.items() if name not in early})
    steer(bench, run(bench.set_grid(world.grid)), "publish")
    last = Bench(tmp_path / "last").set_grid(world.grid)
    last.upload(files)
    uncorrected = answer(last)
    correct(last)
    assert answer(bench) == answer(last) != uncorrected


def test_an_old_fault_is_analysed_on_the_grid_of_its_day(bench):
    bench.set_grid(WORLD.grid).set_grid(WRONG, valid_from=datetime(2026, 2, 1)).upload(
        files_of(WORLD, FAULTS[:2])
    )
    assert [bench.get(f"/events/{e['id']}")["grid_id"] for e in bench.events()] == [1, 2]
    assert [round(e["distance_km"]) for e in bench.events()] == [20, 27]
    assert run(bench, outdated=True)["total"] == 0


def test_other_channels_in_the_grid_read_the_file_again(filled):
    turned = {"va": "VB", "vb": "VC", "vc": "VA", "ia": "IB", "ib": "IC", "ic": "IA"}
    filled.set_grid(
        changed(WRONG, lambda plain: plain["lines"][0]["recorders"][0].update(channels=turned))
    )
    steer(filled, run(filled), "publish")
    assert [event["fault_type"] for event in filled.events()] == ["CG", "CG", "G"]


def test_a_fault_that_wrong_channels_hid_is_found_by_a_run(bench):
    def with_channels(**channels):
        return changed(
            WORLD.grid, lambda plain: plain["lines"][0]["recorders"][0].update(channels=channels)
        )

    bench.set_grid(with_channels(vb="VB"))
    (file,) = bench.upload(files_of(WORLD, FAULTS[:1]), history=True)["files"]
    assert (file["stage"], run(bench, outdated=True)["total"]) == ("no-fault", 0)
    bench.set_grid(WORLD.grid)
    assert run(bench, since="2026-01-03")["total"] == run(bench, line="Pass")["total"] == 0
    compared = run(bench, outdated=True, until="2026-01-02")
    assert compared["verdict_changes"] == [{"old": None, "new": "probable", "count": 1}]
    assert bench.events() == []
    steer(bench, compared, "publish")
    assert [(e["line"], round(e["distance_km"])) for e in bench.events()] == [("Pass", 20)]


def test_a_calibration_is_proposed_and_adopted(bench):
    world = world_of("Ridge", "Lake", "Coast", "Pass")
    bench.set_grid(scaled(world.grid, "flat-220", x1_ohm_km=1.1)).upload(
        files_of(world, random_faults(world, np.random.default_rng(1), 10)), history=True
    )
    key = bench.change("POST", "/calibrations", {"line": "Ridge"})["id"]
    (proposal,) = (
        p
        for p in bench.get("/lines/Ridge")["calibration"]["proposals"]
        if p["field"] == "x1_ohm_km"
    )
    assert proposal["proposed"] == pytest.approx(0.41, rel=0.02)
    bench.change("POST", f"/calibrations/{key}/adopt")
    assert bench.get("/grid")["grid"]["line_types"]["flat-220"]["x1_ohm_km"] == proposal["proposed"]
    bench.call("POST", f"/calibrations/{key}/adopt", 409)
