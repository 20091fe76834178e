from dataclasses import replace

import numpy as np
import pytest

from faultspan.simulate import Fault, Flaws, with_data_errors, with_instrument_errors
from support.faults import (
    changed,
    estimates,
    findings,
    holds,
    located,
    no_waves,
    random_faults,
    scaled,
    world_of,
)

CURRENTS = ("ia", "ib", "ic")


@pytest.mark.parametrize(
    ("flaws", "code", "within_km"),
    [
        (Flaws(gains=dict.fromkeys(CURRENTS, -1)), "reversed-ct", 0.05),
        (Flaws(gains={"ib": -1}), "reversed-ct", 0.05),
        (Flaws(rotates_acb=True), "phase-rotation", 0.05),
        (Flaws(clock_offset_s=17.3), "clock-offset", 0.05),
        (Flaws(ct_knee_ka=5), "ct-saturation", 0.5),
        (Flaws(has_cvt=True), "cvt-transient", 0.2),
        (Flaws(gains={"vb": 0}), "dead-channel", 0.3),
        (Flaws(gains={"ia": 0}), "dead-channel", 0.5),
        (Flaws(gains=dict.fromkeys(CURRENTS, 1.25)), "ratio-mismatch", 0.5),
    ],
)
def test_a_flaw_is_repaired_and_its_recording_named(flaws, code, within_km):
    event = located(world_of("Coast", Harbour=flaws), Fault("Coast", "s1", 36, inception_deg=70))
    named = findings(event, code)
    assert any(
        "Harbour" in finding.recording and "checked" in finding.message for finding in named
    ) or (code == "clock-offset" and named)
    assert event.distance_km == pytest.approx(36, abs=within_km)
    assert holds(event, 36)


def test_a_dead_channel_is_not_rebuilt_from_a_residual_channel_that_is_dead_too():
    world = world_of("Coast", Harbour=Flaws(gains={"ia": 0, "i_residual": 0}))
    names = {role: role.upper() for role in ("va", "vb", "vc", *CURRENTS)} | {"i_residual": "IN"}
    grid = changed(
        world.grid, lambda plain: plain["lines"][0]["recorders"][1].update(channels=names)
    )
    event = located(replace(world, grid=grid), Fault("Coast", "s1", 36))
    assert "unknown" in findings(event, "dead-channel")[0].message
    assert event.distance_km == pytest.approx(36, abs=0.5)
    sound = replace(world, grid=grid, flaws={"Harbour/Coast-Relay": Flaws(gains={"ia": 0})})
    event = located(sound, Fault("Coast", "s1", 36))
    assert "rebuilt" in findings(event, "dead-channel")[0].message
    assert event.distance_km == pytest.approx(36, abs=0.05)


@pytest.mark.parametrize("station", ["Northgate", "Eastmoor"])
@pytest.mark.parametrize("gains", [{"ia": 0.6}, {"ia": 1.3}, {"va": 0.85}])
def test_one_channel_s_wrong_ratio_is_allowed_for(station, gains):
    world = no_waves(world_of("Ridge", **{station: Flaws(gains=gains)}))
    event = located(world, Fault("Ridge", "s1", 40, resistance_ohm=5))
    assert event.distance_km == pytest.approx(40, abs=1)
    assert holds(event, 40)


def test_the_instrument_with_the_wrong_ratio_is_named():
    world = no_waves(world_of("Ridge", Eastmoor=Flaws(gains={"ia": 0.6})))
    (finding,) = findings(
        located(world, Fault("Ridge", "s1", 40, resistance_ohm=5)), "ratio-mismatch"
    )
    assert "CT at Eastmoor" in finding.message and "Eastmoor" in finding.recording


def test_line_data_that_no_place_fits_are_named_and_widen_the_interval():
    world, fault = no_waves(world_of("Ridge")), Fault("Ridge", "s1", 40, resistance_ohm=5)
    event = located(world, fault, scaled(world.grid, "flat-220", x0_ohm_km=2, x1_ohm_km=2))
    assert findings(event, "model-misfit")
    assert holds(event, 40)


def test_a_wrong_ratio_is_named_when_the_fault_is_there_from_the_first_sample():
    world = no_waves(world_of("Ridge", Eastmoor=Flaws(gains=dict.fromkeys(CURRENTS, 1.5))))
    fault = Fault("Ridge", "s1", 61, grows=True, resistance_ohm=60, cycles=12)
    event = located(world, fault)
    assert "CT ratios" in findings(event, "ratio-mismatch")[0].message
    assert holds(event, 61)
    assert not findings(
        located(replace(world, flaws=no_waves(world_of("Ridge")).flaws), fault), "ratio-mismatch"
    )


def test_sound_devices_are_not_blamed():
    assert located(world_of("Coast"), Fault("Coast", "s1", 36, inception_deg=70)).findings == []


@pytest.mark.parametrize(
    ("changes", "within_km"),
    [
        ({"cycles": 1.6}, 0.2),
        ({"resistance_ohm": 250}, 0.3),
        ({"spreads_to": "B", "cycles": 6}, 0.1),
        ({"grows": True, "resistance_ohm": 60, "cycles": 12}, 1.0),
    ],
    ids=["short", "250-ohm", "evolving", "growing"],
)
def test_hard_faults(changes, within_km):
    event = located(no_waves(world_of("Ridge")), replace(Fault("Ridge", "s1", 61), **changes))
    assert event.distance_km == pytest.approx(61, abs=within_km)
    assert bool(findings(event, "evolving")) == ("spreads_to" in changes)


def test_a_wrong_wave_clock_is_outvoted_by_echoes_and_phasors():
    world = world_of("Ridge", "Coast", "Pass")
    event = located(
        replace(world, flaws={"Eastmoor/Ridge-TW": Flaws(60e-6)}), Fault("Ridge", "s1", 35)
    )
    assert (event.verdict, event.distance_km) == ("confirmed", pytest.approx(35, abs=0.2))
    assert not estimates(event, "wave-double-ended")[0].used
    assert "says 26.1" in findings(event, "outvoted")[0].message
    assert "clocks" in findings(event, "outvoted")[0].message


def test_a_wave_clock_that_is_off_by_more_than_the_line_is_long_is_named():
    world = replace(world_of("Ridge"), flaws={"Eastmoor/Ridge-TW": Flaws(2e-3)})
    event = located(world, Fault("Ridge", "s1", 35))
    assert "2.09 ms apart" in findings(event, "wavefronts-apart")[0].message
    assert event.distance_km == pytest.approx(35, abs=0.2)


def test_a_grossly_wrong_wave_speed_is_not_confirmed():
    world = world_of("Ridge")
    event = located(
        world, Fault("Ridge", "s1", 15), scaled(world.grid, "flat-220", wave_speed_km_ms=0.85)
    )
    assert (event.verdict, holds(event, 15)) == ("disputed", True)


def test_every_estimate_says_whether_it_was_used_and_why():
    event = located(world_of("Ridge"), Fault("Ridge", "s1", 40))
    assert {estimate.used for estimate in event.estimates} == {True, False}
    assert all(estimate.reason for estimate in event.estimates) and all(event.not_run.values())


def test_intervals_hold_with_errors_in_data_and_instruments():
    random, stated, held = np.random.default_rng(5), world_of("Ridge", "Lake", "Coast", "Pass"), []
    for fault in random_faults(stated, random, 24):
        event = located(
            with_instrument_errors(with_data_errors(stated, random), random), fault, stated.grid
        )
        held.append(event.line == fault.line and holds(event, fault.distance_km))
    assert sum(held) >= 22
