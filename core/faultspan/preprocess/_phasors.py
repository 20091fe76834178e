"""Phasors by least squares: a sinusoid at the real frequency, plus a decaying offset."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

_A = np.exp(2j * np.pi / 3)
TO_PHASES: Complex = np.array([[1, 1, 1], [1, _A**2, _A], [1, _A, _A**2]])
TO_SEQUENCES: Complex = TO_PHASES.conj().T / 3  # zero, positive, negative

# Time constants tried for the offset, in cycles. A first-order term bridges the gaps.
_DECAY_CYCLES = np.array([0.35, 0.6, 1.0, 1.7, 3.0, 7.0])
# Noise is read this many window-bandwidths above the power frequency: as near as the fit allows.
_NOISE_PROBES = np.array([1.5, 2.0, 2.5, 3.0, 3.5])
_LEAKAGE = 0.005
_MIN_SAMPLES = 6


@dataclass(frozen=True)
class PhasorFit:
    """RMS phasors at the window's first sample, and the standard error of each of their parts."""

    phasors: Complex
    sigma: Real
    residual_rms: Real


@dataclass(frozen=True)
class _Design:
    weight: Real
    basis: Real  # decay, sample, term
    solver: Real  # decay, term, sample
    probes: Complex  # probe, sample
    noise_gain: Real  # decay


def fit_phasors(
    windows: NDArray[Any],
    per_cycle: float,
    steady: bool = False,
    usable: NDArray[np.bool_] | None = None,
) -> PhasorFit:
    """Fits along the last axis. `steady` expects no decaying offset; `usable` masks samples out."""
    count = windows.shape[-1]
    design = (
        _cached_design(count, per_cycle, steady)
        if usable is None
        else _design(count, per_cycle, steady, usable)
    )
    data = windows.reshape(-1, count).T.astype(np.float64)
    terms = design.solver @ data
    explained = (terms * (design.basis.transpose(0, 2, 1) @ (design.weight[:, None] * data))).sum(
        axis=1
    )
    best, columns = explained.argmax(axis=0), np.arange(data.shape[1])
    chosen = terms[best, :, columns]
    left = np.maximum(design.weight @ data**2 - explained[best, columns], 0)
    near = design.probes @ data - (design.probes @ design.basis @ terms)[best, :, columns].T
    sigma = np.sqrt(np.mean(np.abs(near) ** 2, axis=0)) * design.noise_gain[best]
    # What the fit missed elsewhere in the spectrum leaks in a little, less so in a long window.
    leakage = _LEAKAGE * min(1.5 * per_cycle / count, 1.0) ** 2
    sigma = np.hypot(sigma, leakage * np.sqrt(left))
    shape = windows.shape[:-1]
    phasors = np.asarray(chosen[:, 0] - 1j * chosen[:, 1], complex) / math.sqrt(2)
    return PhasorFit(phasors.reshape(shape), sigma.reshape(shape), np.sqrt(left).reshape(shape))


@lru_cache(maxsize=256)
def _cached_design(count: int, per_cycle: float, steady: bool) -> _Design:
    return _design(count, per_cycle, steady, None)


def _design(
    count: int, per_cycle: float, steady: bool, usable: NDArray[np.bool_] | None
) -> _Design:
    cycles, length = np.arange(count) / per_cycle, count / per_cycle
    # A taper keeps the line's ringing out; a short window cannot afford a strong one.
    weight = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** min(max(2 * length - 2, 0), 2)
    if usable is not None:
        weight = weight * (usable + 1e-9)
    weight /= weight.sum()
    decay = np.ones((1, count)) if steady else np.exp(-cycles / _DECAY_CYCLES[:, None])
    terms = [np.cos(math.tau * cycles), np.sin(math.tau * cycles), decay]
    if not steady and count >= _MIN_SAMPLES:
        terms += [decay * cycles, np.ones(count)] if length >= 1.45 else [decay * cycles]
    basis = np.stack(np.broadcast_arrays(*terms), axis=-1)
    weighted = basis.transpose(0, 2, 1) * weight
    solver = np.linalg.solve(weighted @ basis + 1e-14 * np.eye(len(terms)), weighted)
    probes = weight * np.exp(-1j * math.tau * (1 + _NOISE_PROBES[:, None] / length) * cycles)
    # How much more white noise moves the phasor than it moves a probe.
    noise_gain = np.sqrt((solver[:, :2] ** 2).sum(axis=(1, 2)) / 4 / (weight**2).sum())
    return _Design(weight, basis, solver, probes, noise_gain)


def sliding_phasors(samples: NDArray[Any], per_cycle: float) -> Complex:
    """Plain one-cycle Fourier phasors, one for each first sample, all referred to sample 0."""
    width = round(per_cycle)
    turned = samples * np.exp(-1j * math.tau * np.arange(samples.shape[-1]) / per_cycle)
    return np.asarray(moving_mean(turned, width) * math.sqrt(2))


def moving_mean(values: NDArray[Any], width: int) -> NDArray[Any]:
    total = np.cumsum(values, axis=-1, dtype=np.result_type(values, np.float64))
    total = np.concatenate([np.zeros_like(total[..., :1]), total], axis=-1)
    return np.asarray((total[..., width:] - total[..., :-width]) / width)


def measure_frequency_hz(samples: NDArray[Any], rate_hz: float, nominal_hz: float) -> float:
    """From how far the phasors of a steady stretch turn between its two halves."""
    frequency_hz, count = nominal_hz, samples.shape[-1]
    width = max(count // 2, round(rate_hz / nominal_hz))
    if count - width < rate_hz / nominal_hz / 2:
        return nominal_hz
    halves = np.stack([samples[..., :width], samples[..., -width:]])
    for _ in range(2):
        early, late = fit_phasors(halves, rate_hz / frequency_hz, steady=True).phasors
        lapse_s = (count - width) / rate_hz
        turn = np.sum(late * early.conj()) * np.exp(-1j * math.tau * frequency_hz * lapse_s)
        frequency_hz += float(np.angle(turn)) / (math.tau * lapse_s)
    return frequency_hz if abs(frequency_hz / nominal_hz - 1) < 0.06 else nominal_hz
