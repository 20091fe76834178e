"""A saturated CT, against currents that are bent by something else."""

import numpy as np
import pytest

from faultspan.signals import saturated_samples
from faultspan.simulate._instruments import _saturated

PER_CYCLE, ONSET, END = 256, 3 * 256, 9 * 256
TURNS = 2 * np.pi * (np.arange(END + PER_CYCLE) - ONSET) / PER_CYCLE
IN_FAULT = (TURNS >= 0) & (np.arange(len(TURNS)) < END)
LOAD = 150 * np.cos(TURNS - np.radians([[0], [120], [240]]))
OFFSET_FAULT = IN_FAULT * (np.exp(-TURNS.clip(0) / 15) - np.cos(TURNS))
SAGS = IN_FAULT * -1e5 * np.sin(TURNS) * [[1], [0.6], [0.6]]


def saturated(currents):
    return list(saturated_samples(currents, SAGS, ONSET, END, PER_CYCLE))


def test_a_core_that_saturates_is_found():
    currents = LOAD + 9000 * OFFSET_FAULT * [[1], [0], [0]]
    currents[0] = _saturated(currents[0], knee_ka=12)
    assert saturated(currents) == [0]


@pytest.mark.parametrize("harmonic", [2, 3, 5])
def test_a_healthy_phase_that_carries_earth_current_and_a_harmonic_is_not_blamed(harmonic):
    currents = LOAD + 4000 * OFFSET_FAULT * [[1], [0.5], [0.5]]
    currents[1] += 250 * IN_FAULT * np.sin(harmonic * TURNS)
    assert saturated(currents) == []


def test_a_current_that_a_control_limits_is_no_saturation():
    assert (
        saturated(LOAD + (2000 * IN_FAULT * np.sin(TURNS)).clip(-1300, 1300) * [[1], [0], [0]])
        == []
    )
