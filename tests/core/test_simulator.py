"""The simulator against results that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from faultspan.simulate import Fault, Infeed, capture_fault, record
from support.faults import world_of


def test_an_earth_faults_current_is_that_of_the_sequence_networks():
    world = replace(world_of("Pass"), infeeds={"Eastmoor": Infeed(2 + 20j, 3 + 25j)})
    (capture,) = capture_fault(world, Fault("Pass", "s1", 30, resistance_ohm=10, cycles=8))
    loop_ohm = 2 * (2 + 20j + 30 * (0.06 + 0.41j)) + (3 + 25j + 30 * (0.28 + 1.15j)) + 3 * 10
    current = capture.analog[3][2]
    assert current[10 * 32 : 12 * 32].std() == pytest.approx(
        3 * 220e3 / np.sqrt(3) / abs(loop_ohm), rel=0.003
    )
    assert np.abs(current[-32:]).max() < 2


def test_a_wave_arrives_when_and_as_high_as_it_should():
    near, far = (
        c
        for c in capture_fault(
            world_of("Ridge"), Fault("Ridge", "s1", 20, "AB", False, 0.01, inception_deg=0)
        )
        if c.rate_hz == 1e6
    )
    steps = [np.abs(np.diff(capture.analog[0][2])) for capture in (near, far)]
    first = [int(np.argmax(step > 50)) for step in steps]
    assert first[1] - first[0] == pytest.approx((96 - 2 * 20) / 0.297, abs=1.5)
    # The bus's capacitance doubles the current for a moment, which the recorder's filter rounds
    # off.
    incident_a = 220e3 * np.sqrt(2) / 2 / (1 / (297e3 * 8.9e-9))
    assert (
        0.7 * incident_a < np.ptp(near.analog[0][2][first[0] - 3 : first[0] + 8]) < 2 * incident_a
    )


def test_the_same_seed_gives_the_same_files():
    world, fault = world_of("Coast"), Fault("Coast", "s1", 20)
    assert record(world, fault, 1) == record(world, fault, 1) != record(world, fault, 2)
