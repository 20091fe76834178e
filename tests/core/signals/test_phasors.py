import math

import numpy as np
import pytest

from faultspan import signals

CYCLES = np.arange(4 * 64) / 64


def wave(phasor):
    return math.sqrt(2) * (phasor * np.exp(1j * math.tau * CYCLES)).real


def test_sequence_components_of_a_current_in_one_phase_and_of_a_balanced_set():
    assert signals.sequence_components(np.array([300, 0, 0])) == pytest.approx([100] * 3)
    balanced = 100 * np.exp(-1j * math.tau * np.arange(3) / 3)
    assert signals.sequence_components(balanced) == pytest.approx([0, 100, 0])


def test_the_phase_matrix_has_the_textbook_s_self_and_mutual_impedances():
    assert signals.phase_matrix(12j, 3j)[0] == pytest.approx([6j, 3j, 3j])


@pytest.mark.parametrize("seed", range(20))
def test_a_decaying_offset_does_not_move_a_phasor(seed):
    random = np.random.default_rng(seed)
    samples = wave(800 - 600j) + 1400 * np.exp(-CYCLES / random.uniform(0.5, 6))
    assert signals.fit_phasors(samples[:128], 64).phasors == pytest.approx(800 - 600j, abs=3)


@pytest.mark.parametrize("seed", range(20))
def test_sub_synchronous_ringing_does_not_move_a_phasor(seed):
    random = np.random.default_rng(seed)
    share, decay_cycles, angle = random.uniform([0.3, 1.5, 0], [0.7, 5, math.tau])
    samples = wave(1000) + 1400 * np.exp(-CYCLES / decay_cycles) * np.cos(
        math.tau * share * CYCLES + angle
    )
    assert signals.fit_phasors(samples, 64, ringing=True).phasors == pytest.approx(1000, abs=10)
    assert abs(signals.fit_phasors(samples[:64], 64).phasors - 1000) > 10
