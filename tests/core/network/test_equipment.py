"""Faults on simulated lines with equipment, listed and not."""

from dataclasses import replace

import pytest

from faultspan.simulate import Fault, Flaws
from support.equipment import (
    capacitor,
    coupled_world,
    long_world,
    mesh_world,
    reactor,
    tapped_world,
    unlisted,
    with_recorder,
)
from support.faults import changed, estimates, findings, holds, located, without

STATES = {"in service": {}, "varistor": {"varistor_ka": 2.0}, "bypassed": {"bypass_cycles": 1.0}}


def on_long(km, phases="A", **fields):
    return Fault(
        "Long", "s1" if km < 120 else "s2", km, phases, phases == "A", 3, cycles=5, **fields
    )


def is_blamed(event):
    return bool(findings(event, "unlisted-equipment") + findings(event, "ratio-mismatch"))


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("node", ["West", "Mid", "East"])
@pytest.mark.parametrize(("km", "phases"), [(45, "A"), (210, "BC")])
def test_a_series_capacitor_in_any_state(node, state, km, phases):
    event = located(long_world(capacitor(node)), on_long(km, phases, **STATES[state]))
    assert event.distance_km == pytest.approx(km, abs=0.01 * 280)
    assert holds(event, km) and not is_blamed(event)


def test_ringing_is_fitted_over_several_cycles():
    event = located(long_world(capacitor("West")), on_long(170, "BC"))
    start_s, end_s = event.evidence["recordings"][0]["window_s"]
    assert end_s - start_s > 0.039
    assert event.distance_km == pytest.approx(170, abs=0.5)


@pytest.mark.parametrize("node", ["West", "East"])
@pytest.mark.parametrize("km", [45, 210])
def test_an_unlisted_capacitor_is_named_and_allowed_for(node, km):
    world = long_world(capacitor(node))
    event = located(world, on_long(km), unlisted(world.grid))
    (finding,) = findings(event, "unlisted-equipment")
    assert int(finding.message.split(" ohms")[0].split()[-1]) == pytest.approx(32, abs=3)
    assert not findings(event, "ratio-mismatch")
    assert holds(event, km) and event.distance_km == pytest.approx(km, abs=0.03 * 280)


@pytest.mark.parametrize(("silent", "within_km"), [((), 0.3), (("East/Long",), 2)])
def test_reactors_with_neutral_reactors(silent, within_km):
    event = located(without(long_world(reactor("West"), reactor("East")), *silent), on_long(190))
    assert event.distance_km == pytest.approx(190, abs=within_km)
    assert not is_blamed(event)


def test_unlisted_reactors_are_named_and_no_ct_is_blamed():
    world = long_world(reactor("West"), reactor("East"))
    event = located(world, on_long(190), unlisted(world.grid))
    (finding,) = findings(event, "unlisted-equipment")
    assert int(finding.message.split(" Mvar")[0].split()[-1]) == pytest.approx(120, abs=15)
    assert not findings(event, "ratio-mismatch")
    assert event.distance_km == pytest.approx(190, abs=1)


def test_a_recorded_reactor_need_not_be_listed():
    names = {role: role.upper() for role in ("va", "vb", "vc", "ia", "ib", "ic")}
    names |= {f"i{phase}_reactor": f"R{phase.upper()}" for phase in "abc"}
    world = with_recorder(long_world(reactor("West")), 0, channels=names)
    event = located(world, on_long(190), unlisted(world.grid))
    assert event.distance_km == pytest.approx(190, abs=0.3)
    assert not is_blamed(event)


@pytest.mark.parametrize(("section", "km"), [("s1", 9), ("s2", 33), ("s3", 52)])
@pytest.mark.parametrize("phases", ["A", "BC"])
def test_tapped_transformers_with_unknown_load(section, km, phases):
    event = located(tapped_world(), Fault("Tapped", section, km, phases, phases == "A", 5))
    assert (event.section, event.distance_km) == (section, pytest.approx(km, abs=0.2))
    assert event.fault_type == phases + "G" * (phases == "A") and not is_blamed(event)


def test_a_coupled_neighbour_s_current_is_allowed_for():
    world, fault = (
        without(coupled_world(), "East/Upper"),
        Fault("Upper", "s2", 48, resistance_ohm=1),
    )
    assert located(world, fault).distance_km == pytest.approx(48, abs=1)
    assert (
        abs(
            located(
                without(world, "North/Lower", "South/Lower"), fault, unlisted(world.grid)
            ).distance_km
            - 48
        )
        > 2
    )


def test_infeeds_and_the_lines_beyond_narrow_an_answer_from_one_end():
    world, fault = mesh_world(), Fault("AB", "s1", 36, resistance_ohm=20)
    known = located(world, fault)
    guessed = located(world, fault, changed(world.grid, lambda plain: plain.pop("infeeds")))
    assert (known.line, known.distance_km) == ("AB", pytest.approx(36, abs=0.2))
    widths_km = [event.interval_km[1] - event.interval_km[0] for event in (known, guessed)]
    assert widths_km[0] < 0.7 * widths_km[1]


def test_a_capacitor_on_free_clocks():
    world = long_world(capacitor("West"))
    for end in (0, 1):
        world = with_recorder(world, end, clock="free")
    event = located(replace(world, flaws={"East/Long": Flaws(0.3137)}), on_long(170))
    assert estimates(event, "least-squares")[0].distance_km == pytest.approx(170, abs=2)
