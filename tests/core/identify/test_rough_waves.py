"""Travelling waves as substations give them."""

from dataclasses import replace

import pytest

from faultspan.simulate import Fault, Flaws, StrayPulse, World
from support.equipment import grid_of, line, long_world
from support.faults import changed, estimates, findings, holds, located, scaled, without, world_of

RIDGE = world_of("Ridge", "Coast", "Pass")
WEEKS_1024_S = 1024 * 7 * 86400


def with_flaws(**flaws):
    return replace(RIDGE, flaws={f"{station}/Ridge-TW": own for station, own in flaws.items()})


def waves_alone(world):
    others = (r for each in world.grid.lines for r in each.recorders if r.device != "Ridge-TW")
    return without(world, *(f"{r.station}/{r.device}" for r in others))


@pytest.mark.parametrize("lead_us", [12, 30, 70])
@pytest.mark.parametrize(("share", "phase"), [(0.25, "B"), (0.6, "C"), (0.4, "A")])
@pytest.mark.parametrize("keeping", [waves_alone, lambda world: world], ids=["waves", "all"])
def test_a_stray_pulse_before_the_front(lead_us, share, phase, keeping):
    flaws = Flaws(stray=StrayPulse(lead_us * 1e-6, share, phase), coupler_hz=150e3)
    world = keeping(with_flaws(Eastmoor=flaws, Northgate=Flaws(coupler_hz=150e3)))
    event = located(world, Fault("Ridge", "s1", 29, resistance_ohm=5))
    assert event.distance_km == pytest.approx(29, abs=0.3)


@pytest.mark.parametrize(
    "offset_s", [1, -1, 18, -WEEKS_1024_S, -WEEKS_1024_S + 1, 7200 - WEEKS_1024_S]
)
@pytest.mark.parametrize("keeping", [waves_alone, lambda world: world], ids=["waves", "all"])
def test_a_gps_clock_that_miscounts_is_put_right_and_named(offset_s, keeping):
    event = located(keeping(with_flaws(Eastmoor=Flaws(offset_s))), Fault("Ridge", "s1", 29))
    assert estimates(event, "wave-double-ended")[0].distance_km == pytest.approx(29, abs=0.1)
    (finding,) = findings(event, "clock-offset")
    assert ("1,024 weeks" in finding.message) == (offset_s < -100)
    if (
        keeping is not waves_alone or offset_s < -100
    ):  # of two clocks alone, either may be the wrong one
        assert "Eastmoor_Ridge-TW" in finding.recording and event.time.startswith("202")


def test_with_no_common_clock_both_ends_echoes_give_one_place():
    free = changed(
        RIDGE.grid, lambda plain: [r.update(clock="free") for r in plain["lines"][0]["recorders"]]
    )
    event = located(
        waves_alone(with_flaws(Eastmoor=Flaws(0.3))),
        Fault("Ridge", "s1", 29, resistance_ohm=5),
        free,
    )
    assert event.distance_km == pytest.approx(29, abs=0.2) and event.candidates[0].probability > 0.8
    assert {e.from_node for e in estimates(event, "wave-single-ended")} == {"Northgate", "Eastmoor"}


def thousand_km():
    fields = line("Far", 500, ["West", "East"], [1100])
    world = World(grid_of(fields), long_world().infeeds, wave_devices=frozenset({"Far"}))
    return replace(
        world,
        grid=changed(
            world.grid, lambda plain: plain["line_types"]["ehv"].update(wave_speed_km_ms=297)
        ),
    )


@pytest.mark.parametrize("km", [90, 400, 1010])
def test_dispersion_does_not_move_a_fault_on_a_very_long_line(km):
    event = located(thousand_km(), Fault("Far", "s1", km, resistance_ohm=5))
    assert estimates(event, "wave-double-ended")[0].distance_km == pytest.approx(km, abs=0.3)
    assert event.distance_km == pytest.approx(km, abs=0.3)


def test_echoes_measure_the_wave_speed():
    world = thousand_km()
    unstated = changed(world.grid, lambda plain: plain["line_types"]["ehv"].pop("wave_speed_km_ms"))
    event = located(
        replace(world, grid=scaled(world.grid, "ehv", wave_speed_km_ms=1.006)),
        Fault("Far", "s1", 90, resistance_ohm=5),
        unstated,
    )
    assert abs(estimates(event, "wave-double-ended")[0].distance_km - 90) > 3
    assert event.distance_km == pytest.approx(90, abs=0.8) and holds(event, 90)
