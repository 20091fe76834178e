"""Branched feeders with load, any earthing, and few recorders."""

from dataclasses import replace

import numpy as np
import pytest

from faultspan import load_grid, methods
from faultspan.crosscheck import patrol_km
from faultspan.errors import GridError
from faultspan.grid import Place, trees
from faultspan.simulate import Fault, Flaws, record
from support.faults import (
    START_NS,
    changed,
    files_of,
    findings,
    locate_files,
    located,
    world_of,
    write_grid,
)
from support.feeders import feeder_world, finely_drawn, with_random_loads

EARTHINGS = ["solid", "low-resistance", "resonant", "isolated"]


def holding(event, grid, section, km):
    """The candidates whose stretch has this place on it."""
    tree = trees(grid)["Hills"]
    return [
        c
        for c in event.candidates
        if c.line == "Hills"
        and c.interval_km[0] <= km <= c.interval_km[1]
        and tree.apart_km(Place(c.section, c.distance_km), Place(section, km))
        <= np.ptp(c.interval_km)
    ]


@pytest.mark.parametrize("earthing", EARTHINGS)
def test_one_impedance_fits_several_branches(earthing):
    world = with_random_loads(feeder_world(earthing, recloser=False), np.random.default_rng(1))
    event = located(world, Fault("Hills", "e", 4.6, "CA", earthed=False))
    assert (event.line, event.fault_type, event.verdict) == ("Hills", "CA", "probable")
    places = sorted((c.section, c.switch, c.distance_km) for c in event.candidates)
    near = pytest.approx(4.6, abs=0.15)
    assert places == [("b", "S2", near), ("e", "F1", near)]
    assert sum(c.probability for c in event.candidates) == pytest.approx(1, abs=0.05)
    assert len(event.recordings) == 2


@pytest.mark.parametrize(("phases", "sections"), [("BC", {"c", "f"}), ("AB", {"c"})])
def test_a_lateral_that_lacks_a_faulted_phase_is_ruled_out(phases, sections):
    event = located(feeder_world(recloser=False), Fault("Hills", "c", 8.4, phases, earthed=False))
    assert {c.section for c in event.candidates} - {"e"} == sections  # whose end is nearly as far


@pytest.mark.parametrize("phases", ["A", "AB"])
def test_a_recloser_on_the_way_rules_branches_in_and_out(phases):
    world = feeder_world("solid")
    beyond, before = (
        located(world, Fault("Hills", section, km, phases, phases == "A", 4))
        for section, km in (("d", 10.3), ("c", 9.7))
    )
    assert [c.section for c in beyond.candidates] == ["d"]
    assert before.candidates[0].interval_km[1] <= 10 and before.section == "c"


def test_a_recorder_beyond_the_fault_tells_by_its_sag_where_the_branch_leaves():
    event = located(feeder_world(), Fault("Hills", "e", 4.6, "CA", earthed=False))
    assert [c.section for c in event.candidates] == ["e"]


def test_generation_beyond_the_fault_is_allowed_for_listed_or_not():
    generator = {"kind": "generator", "node": "Chapel", "mva": 6}
    world = feeder_world(change=lambda hills: hills.update(equipment=[generator]), recloser=False)
    fault = Fault("Hills", "c", 9.0, "AB", earthed=False, resistance_ohm=8)
    listed, unlisted = (
        located(world, fault, g) for g in (world.grid, feeder_world(recloser=False).grid)
    )
    assert holding(listed, world.grid, "c", 9.0)[0].distance_km == pytest.approx(9.0, abs=0.3)
    assert holding(unlisted, world.grid, "c", 9.0)


@pytest.mark.parametrize("earthing", ["resonant", "isolated"])
@pytest.mark.parametrize("resistance_ohm", [1, 100, 1500])
@pytest.mark.parametrize(
    ("line", "section", "km", "stretch"),
    [
        ("Hills", "b", 3.1, "beyond Market, and before H3"),
        ("Hills", "d", 12.5, "beyond H3."),
        ("Town", "a", 4.0, "beyond Market."),
    ],
)
def test_a_small_earth_current_gives_a_feeder_and_a_stretch(
    earthing, resistance_ohm, line, section, km, stretch
):
    event = located(
        feeder_world(earthing), Fault(line, section, km, "B", True, resistance_ohm, cycles=8)
    )
    assert (event.line, event.fault_type, len(event.recordings)) == (line, "BG", 3)
    assert stretch in event.summary and event.distance_from_km == {}
    assert event.interval_km[0] <= km <= event.interval_km[1]
    assert (event.interval_km[0] == 10) == (section == "d")


def test_each_branch_of_a_stretch_is_named_by_the_section_that_it_runs_into():
    event = located(feeder_world(recloser=False), Fault("Hills", "c", 8, "B", resistance_ohm=50))
    assert sorted(c.section for c in event.candidates) == ["d", "e", "f"]
    assert patrol_km(event.candidates) == pytest.approx(24.5)


def test_an_earth_fault_on_the_bus_is_on_no_feeder():
    event = located(feeder_world(), Fault("Hills", "a", 0, "C", resistance_ohm=10, bus="Market"))
    assert (event.verdict, event.bus, event.fault_type) == ("external", "Market", "CG")


def test_healthy_feeders_point_to_the_one_that_has_no_recording():
    silent = dict.fromkeys(("Market/Hills-Relay", "H3/R3"), Flaws(silent=True))
    event = located(
        replace(feeder_world(), flaws=silent), Fault("Hills", "b", 3, resistance_ohm=10)
    )
    assert event.line == "Hills"


@pytest.mark.parametrize("earthing", ["resonant", "isolated"])
def test_a_restriking_earth_fault_is_one_event(earthing):
    fault = Fault("Hills", "c", 8.1, resistance_ohm=20, restrikes_every_cycles=3, cycles=14)
    event = located(feeder_world(earthing), fault)
    assert (event.line, event.fault_type, event.shots) == ("Hills", "AG", 1)
    assert earthing == "isolated" or "5 times" in findings(event, "intermittent")[0].message


def test_strikes_in_separate_recordings_are_one_event_unless_the_phase_differs():
    world = feeder_world()
    only_town = replace(
        world, flaws=dict.fromkeys(("Market/Hills-Relay", "H3/R3"), Flaws(silent=True))
    )
    faults = [
        Fault("Hills", "c", 8, phase, resistance_ohm=20, time_ns=START_NS + n * 7 * 10**9)
        for n, phase in enumerate("AAB")
    ]
    events = locate_files(world.grid, files_of(only_town, faults)).events
    assert [(e.fault_type, len(e.recordings)) for e in events] == [("AG", 2), ("BG", 1)]


@pytest.mark.parametrize("noise_share", [2e-6, 6e-6, 2e-5])
@pytest.mark.parametrize("resistance_ohm", [1, 400, 3000])
@pytest.mark.parametrize(("section", "km"), [("a", 1.2), ("c", 7.4), ("d", 11.2), ("e", 9.7)])
def test_the_gradient_keeps_a_point_that_sees_almost_no_current(
    section, km, resistance_ohm, noise_share
):
    world = replace(world_of("Farms"), noise_share=noise_share)
    event = located(
        world, Fault("Farms", section, km, resistance_ohm=resistance_ohm, cycles=6, inception_deg=0)
    )
    (gradient,) = [e for e in event.estimates if e.method == "gradient-relative"]
    assert len(gradient.details["points"]) == 5
    assert (gradient.section, gradient.distance_km) == (section, pytest.approx(km, abs=0.06))


@pytest.mark.parametrize(
    ("section", "km", "phases"), [("e", 5.0, "AB"), ("c", 8.2, "A"), ("d", 13.0, "BC")]
)
def test_a_finely_drawn_feeder_gives_the_same_places(section, km, phases):
    world = feeder_world("solid")
    grid = finely_drawn(world.grid, 600)
    event = located(world, Fault("Hills", section, km, phases, phases == "A", 2), grid)
    (own,) = [c for c in event.candidates[:3] if c.section.startswith(f"{section}.")]
    assert own.distance_km == pytest.approx(km, abs=0.2)


def with_tie(hills):
    hills["sections"].append(
        {"id": "tie", "from": "Chapel", "to": "Sawmill", "type": "pole-20", "length_km": 2}
    )


def test_a_loop_is_refused_with_its_sections_unless_an_open_switch_breaks_it(tmp_path):
    write_grid(feeder_world(change=with_tie).grid, tmp_path / "loop.yaml")
    with pytest.raises(GridError, match=r"section tie, to.*b, c, d, e, tie form a loop"):
        load_grid(tmp_path / "loop.yaml")
    opened = {"id": "NO-1", "section": "tie", "open": True}
    world = feeder_world(change=lambda hills: (with_tie(hills), hills["switches"].append(opened)))
    write_grid(world.grid, tmp_path / "open.yaml")
    grid = load_grid(tmp_path / "open.yaml")
    event = locate_files(grid, record(world, Fault("Hills", "tie", 16, "AB", False))).events[0]
    assert (grid, event.section, event.candidates[0].switch) == (world.grid, "tie", "R3")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda hills: hills["indicators"].append({"id": "X", "section": "z"}),
            "indicator X, section.*'z' is no section",
        ),
        (
            lambda hills: hills["indicators"].append({"id": "F1", "section": "a"}),
            "switch F1, id.*the same id",
        ),
        (
            lambda hills: hills["sections"][1].update(phases="ab"),
            "section f, phases.*b, which has only AB",
        ),
    ],
)
def test_what_a_feeder_cannot_have_is_refused(tmp_path, change, message):
    write_grid(
        changed(feeder_world().grid, lambda plain: change(plain["lines"][0])), tmp_path / "g.yaml"
    )
    with pytest.raises(GridError, match=message):
        load_grid(tmp_path / "g.yaml")


def test_the_earth_fault_methods_on_worked_examples():
    turns = 2 * np.pi * np.arange(100) / 200
    u0_v, i0_a = 1e4 * np.sin(turns), -2e-6 * 1e4 * 100 * np.pi * np.cos(turns)
    i0_a[0] /= 2  # the current steps at the first sample
    assert methods.charge_capacitance_f(u0_v, i0_a, 1e4) == pytest.approx(-2e-6, rel=0.02)
    u0_v = np.array([1e4, 5e3j])
    assert methods.neutral_admittance_s(u0_v, u0_v * (-1e-4 + 2e-4j)) == pytest.approx(
        -1e-4 + 2e-4j
    )
