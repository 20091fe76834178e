import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultspan.preprocess._preprocess import preprocess
from faultspan.preprocess._waves import _clipped, wave_trace
from faultspan.signals import TO_SEQUENCES
from faultspan.signals._phasors import fit_phasors, measure_frequency_hz
from faultspan.simulate import Fault, capture_fault, comtrade_pair
from support.comtrade import read
from support.faults import world_of


@given(st.floats(-3, 3), st.floats(-1, 1), st.floats(0.5, 6), st.floats(16, 130))
def test_phasors_reject_a_decaying_offset(angle, offset, decay_cycles, per_cycle):
    cycles = np.arange(round(2 * per_cycle)) / per_cycle
    samples = np.sqrt(2) * (
        np.cos(2 * np.pi * cycles + angle) + offset * np.exp(-cycles / decay_cycles)
    )
    assert abs(fit_phasors(samples, per_cycle).phasors - np.exp(1j * angle)) < 1e-3


@given(st.floats(48, 52), st.floats(-3, 3))
def test_the_real_frequency_is_followed(frequency_hz, angle):
    phases = np.cos(
        2 * np.pi * (frequency_hz * np.arange(256) / 3200 - np.arange(3)[:, None] / 3) + angle
    )
    assert measure_frequency_hz(phases, 3200, 50) == pytest.approx(frequency_hz, abs=2e-3)


def test_a_current_in_one_phase_has_equal_sequences():
    assert pytest.approx([1, 1, 1]) == TO_SEQUENCES @ [3, 0, 0]


@given(st.floats(0, 1), st.floats(0.3, 6))
def test_a_front_is_timed_at_its_onset_to_a_fraction_of_a_sample(fraction, rise_samples):
    after = np.maximum(np.arange(3000) - 1500 - fraction, 0)
    front = 1000 * (1 - np.exp(-after / max(rise_samples, 2))) + np.random.default_rng(1).normal(
        0, 0.5, 3000
    )
    (found,) = wave_trace({"ia": front, "ib": -front / 2, "ic": -front / 2}, 1e6).fronts
    assert found.onset_s * 1e6 == pytest.approx(1500 + fraction, abs=0.6)


def test_a_quantised_crest_is_not_taken_for_clipping():
    bump = 30 * np.exp(-(((np.arange(5000) - 2500) / 60) ** 2)) + np.sin(np.arange(5000) / 300)
    assert not len(_clipped([bump.round()], 5e6))
    assert len(_clipped([np.minimum(20 * bump, 30) * (np.arange(5000) > 2480)], 5e6))


def trace_of(change=lambda cfg: cfg):
    world = world_of("Coast")
    cfg, dat = comtrade_pair(capture_fault(world, Fault("Coast", "s1", 20, cycles=3))[0])
    (trace,) = preprocess(world.grid, read(change(cfg), dat), "a").traces.values()
    return trace


def test_inception_and_clearing():
    (shot,) = trace_of().shots
    assert shot.inception_s == pytest.approx(0.1, abs=0.001)
    assert 0.16 <= shot.clearing_s <= 0.172
    assert shot.tripped


def test_a_channels_skew_is_taken_out():
    skewed = trace_of(lambda cfg: cfg.replace(b",0,0,-32767", b",0,100,-32767", 1))
    ours, plain = (
        fit_phasors(d.shots[0].samples["va"][:64], 32, True).phasors for d in (skewed, trace_of())
    )
    assert np.angle(ours / plain, deg=True) == pytest.approx(-1.8, abs=0.02)
