"""What an interval and a verdict may rest on."""

from dataclasses import replace

import numpy as np
import pytest

from faultspan import Grid
from faultspan.grid import grid_as_plain
from faultspan.network import _search
from faultspan.simulate import Fault, Flaws, Infeed, World, record
from support.equipment import capacitor, grid_of, line, long_world, unlisted
from support.faults import (
    changed,
    estimates,
    findings,
    holds,
    locate_files,
    located,
    no_waves,
    on_day,
    part,
    without,
    world_of,
)

RIDGE = world_of("Ridge", "Coast", "Pass")


def as_listed(infeed, x0_share=1.0):
    z1, z0 = infeed.z1_ohm, infeed.z0_ohm * x0_share
    return {"r1_ohm": z1.real, "x1_ohm": z1.imag, "r0_ohm": z0.real, "x0_ohm": z0.imag}


def test_a_cts_class_does_not_change_a_waves_interval():
    def of_class(percent):
        def reclass(plain):
            for recorder in plain["lines"][0]["recorders"]:
                recorder["ratio_error_percent"] = percent

        event = located(RIDGE, Fault("Ridge", "s1", 40), changed(RIDGE.grid, reclass))
        return estimates(event, "wave-double-ended")[0].interval_km

    assert of_class(0.2) == pytest.approx(of_class(3), abs=1e-3)


def test_phasors_that_would_not_show_a_slipped_clock_confirm_nothing():
    """One end's phasors hold both places. Without echoes, nothing tells them apart."""
    world = replace(RIDGE, flaws={"Eastmoor/Ridge-TW": Flaws(30e-6)}, noise_share=4e-3)
    event = located(
        without(world, "Eastmoor/Ridge-DFR"), Fault("Ridge", "s1", 60, resistance_ohm=8)
    )
    assert abs(estimates(event, "wave-double-ended")[0].distance_km - 60) > 4
    assert event.verdict != "confirmed" or event.distance_km == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize("silent", [[], ["Harbour/Coast-Relay"]])
def test_the_published_methods_run_when_the_fit_fails(monkeypatch, silent):
    def singular(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(_search, "fit_branch", singular)
    event = located(without(world_of("Coast"), *silent), Fault("Coast", "s1", 14))
    assert "least-squares" in event.not_run and estimates(event, "takagi")
    assert (event.verdict, event.distance_km) == ("probable", pytest.approx(14, abs=0.3))


@pytest.mark.parametrize("km", [20, 45, 58])
def test_a_far_infeed_whose_x0_is_a_third_of_the_true_one_moves_no_bolted_fault(km):
    infeeds = {"West": Infeed(1 + 14j, 1.5 + 18j, 0, 1.03), "East": Infeed(1 + 12j, 3 + 36j, -8)}
    listed = {"West": as_listed(infeeds["West"]), "East": as_listed(infeeds["East"], 1 / 3)}
    grid = grid_of(line("L", 220, ["West", "East"], [65], recorded=["West"]), infeeds=listed)
    event = located(World(grid, infeeds), Fault("L", "s1", km, resistance_ohm=0.01))
    assert event.distance_km == pytest.approx(km, abs=0.01 * 65)


def test_a_fault_behind_the_only_recorder_is_on_the_listed_line_there():
    infeeds = {"A": Infeed(1 + 10j, 2 + 30j, 0, 1.02), "C": Infeed(1 + 20j, 2 + 30j, -9)}
    lines = (
        line("AB", 220, ["A", "B"], [60], recorded=[]),
        line("BC", 220, ["B", "C"], [80], recorded=["B"]),
    )
    grid = grid_of(*lines, infeeds={bus: as_listed(each) for bus, each in infeeds.items()})
    event = located(World(grid, infeeds), Fault("AB", "s1", 44, resistance_ohm=2))
    assert (event.line, event.distance_km) == ("AB", pytest.approx(44, abs=1))


@pytest.mark.parametrize("phases", ["A", "ABC"])
@pytest.mark.parametrize("node", ["West", "Mid"])
def test_a_fault_through_an_unlisted_capacitor_is_held_and_never_confirmed(node, phases):
    world = long_world(capacitor(node))
    fault = Fault("Long", "s2", 150, phases, earthed=len(phases) == 1)
    for silent in ([], ["East/Long"]):
        event = located(without(world, *silent), fault, unlisted(world.grid))
        assert event.verdict == "probable"
        assert any(c.interval_km[0] < 150 < c.interval_km[1] for c in event.candidates)


def test_a_close_fault_behind_a_capacitor_that_turns_its_current_round_is_on_the_line():
    world = without(long_world(capacitor("West", 47)), "East/Long")
    event = located(world, Fault("Long", "s1", 18, "BC", False, 3), unlisted(world.grid))
    assert event.line == "Long"


def test_a_long_line_with_cable_is_fitted_by_steady_phasors():
    """Its cable's charging rings too, which the mimic of a compensated line knows nothing of."""
    plain = grid_as_plain(world_of("Lake").grid)
    for section in plain["lines"][0]["sections"]:
        section |= {"length_km": 50, "towers": [], "route": []}
    world = no_waves(replace(world_of("Lake"), grid=Grid.model_validate(plain)))
    for km, section in ((12, "north"), (70, "cable"), (131, "south")):
        event = located(world, Fault("Lake", section, km, "BC", False, 0.4))
        assert event.distance_km == pytest.approx(km, abs=0.1)


def test_one_ends_waves_from_outside_leave_a_chance_that_the_fault_is_there():
    files = record(RIDGE, Fault("Coast", "s1", 9))
    (event,) = locate_files(RIDGE.grid, part(files, "Northgate_Ridge-TW")).events
    assert sum(c.probability for c in event.candidates if c.bus) > 0.3


def test_a_fault_on_a_busbar_is_said_to_be_there():
    event = located(no_waves(RIDGE), Fault("Ridge", "s1", 0, bus="Northgate"))
    assert (event.verdict, event.on_busbar) == ("external", True)
    assert "fault on the busbar at Northgate. " in event.summary


@pytest.mark.parametrize(
    ("first_at", "later"),
    [
        ("Coast", Fault("Coast", "s1", 34, "BC", earthed=False)),
        ("Coast", Fault("Coast", "s1", 12, resistance_ohm=1.5)),
        ("Northgate", Fault("Coast", "s1", 34)),
    ],
)
def test_another_fault_some_seconds_later_at_one_end_is_no_reclose_and_no_wrong_clock(
    first_at, later
):
    world = world_of("Coast")
    files = part(record(world, Fault("Coast", "s1", 9)), first_at)
    files |= part(record(world, on_day(later, 16.3 / 86400)), "Harbour")
    first, second = locate_files(world.grid, files).events
    assert holds(first, 9) and holds(second, later.distance_km)
    assert not findings(first, "clock-offset") + findings(second, "clock-offset")


def test_a_line_closed_onto_another_fault_in_other_phases_makes_another_event():
    world, later = world_of("Coast"), Fault("Coast", "s1", 36, "BC", False, reclose_after_s=15)
    closing = part(record(world, on_day(later, 1 / 86400)), "T000016")
    events = locate_files(world.grid, record(world, Fault("Coast", "s1", 9)) | closing).events
    assert [(event.fault_type, event.shots) for event in events] == [("AG", 1), ("BC", 1)]


def test_a_fault_on_one_circuit_trips_that_one_alone():
    event = located(world_of("Twin"), Fault("Twin", "s1", 30))
    assert {each.circuit for each in event.operations if each.opened_ms} == {1}
    assert not findings(event, "healthy-line-tripped")


@pytest.mark.parametrize(("km", "phases"), [(3, "A"), (6, "ABC")])
def test_a_fault_some_km_out_on_an_unlisted_line_is_not_said_to_be_on_the_busbar(km, phases):
    infeeds = {"W": Infeed(1 + 14j, 1.5 + 18j, 0, 1.02), "E": Infeed(1 + 20j, 2 + 25j, -6)}
    known, beyond = line("L", 132, ["W", "E"], [40]), line("U", 132, ["E", "X"], [40], recorded=[])
    world = World(grid_of(known, beyond), infeeds | {"X": Infeed(4 + 60j, 5 + 70j, -9)})
    event = located(world, Fault("U", "s1", km, phases, len(phases) == 1, 0.2), grid_of(known))
    assert (event.bus, event.on_busbar) == ("E", False) and "or beyond it" in event.summary


def test_a_long_line_closed_onto_another_fault_makes_another_event():
    world, later = long_world(), Fault("Long", "s2", 230, "BC", False, reclose_after_s=15)
    closing = part(record(world, on_day(later, 1 / 86400)), "T000016")
    events = locate_files(world.grid, record(world, Fault("Long", "s1", 40)) | closing).events
    assert [(event.fault_type, event.shots) for event in events] == [("AG", 1), ("BC", 1)]
