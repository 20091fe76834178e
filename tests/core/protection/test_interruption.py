"""When a pole opened, from currents that are written down by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultspan.signals import current_gaps

CYCLE = 64
CYCLES = np.arange(40 * CYCLE) / CYCLE


def wave(rms_a, start, end=99, share_of_frequency=1.0):
    """From one current zero to another; both are in cycles."""
    angles = 2 * np.pi * share_of_frequency * (CYCLES - start)
    return rms_a * 2**0.5 * np.sin(angles) * ((start <= CYCLES) & (end > CYCLES))


def gaps_of(current, seed=0):
    noisy = current + np.random.default_rng(seed).normal(0, 1, len(current))
    return current_gaps(noisy[None], CYCLE)[0]


FAULT = wave(300, 0, 5) + wave(6000, 5, 9)
AFTER = (CYCLES >= 9) * 1.0


@pytest.mark.parametrize(
    ("afterwards", "opened"),
    [
        pytest.param(0, 9, id="nothing"),
        pytest.param(AFTER * 900 * np.exp(-(CYCLES - 9) / 3), 9, id="a CT's tail"),
        pytest.param(wave(120, 9, share_of_frequency=0.85), 9, id="a reactor's ringing"),
        pytest.param(wave(60, 9, 15), 15, id="charging current until this end opens"),
    ],
)
def test_what_follows_an_interruption_does_not_move_it(afterwards, opened):
    (gap,) = gaps_of(FAULT + afterwards)
    assert gap.opened / CYCLE == pytest.approx(opened, abs=0.1)
    assert (gap.closed, gap.restruck) == (None, None)


def test_a_pole_that_carries_charging_current_is_closed():
    assert gaps_of(FAULT + wave(60, 9)) == []


def test_a_swing_through_zero_is_no_opening():
    assert gaps_of(wave(300, 0) * np.cos(np.pi * CYCLES / 40) ** 3) == []


@pytest.mark.parametrize("pause", [1, 3])
def test_a_restrike_is_told_from_a_reclose(pause):
    (gap,) = gaps_of(FAULT + wave(6000, 9 + pause, 10 + pause) + wave(300, 30))
    assert np.array([gap.restruck, gap.opened, gap.closed]) / CYCLE == pytest.approx(
        [9 + pause, 10 + pause, 30], abs=0.15
    )


def test_a_charging_current_at_the_edge_of_noise_is_no_restrike():
    (gap,) = gaps_of(wave(300, 0, 9) + wave(4, 9, 11) + wave(9, 11, 14))
    assert gap.restruck is None


@given(st.integers(4, 30), st.floats(500, 40_000), st.integers(0, 99))
def test_any_fault_is_timed_to_a_twelfth_of_a_cycle(half_cycles, amperes, seed):
    end = 5 + half_cycles / 2
    (gap,) = gaps_of(wave(300, 0, 5) + wave(amperes, 5, end), seed)
    assert gap.opened / CYCLE == pytest.approx(end, abs=1 / 12)
