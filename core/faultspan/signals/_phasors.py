"""Phasors by least squares: a sinusoid at the real frequency, plus a decaying offset."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

# Time constants tried for the offset, in cycles. A first-order term bridges the gaps.
_DECAY_CYCLES = np.array([0.35, 0.6, 1.0, 1.7, 3.0, 7.0])
# A series capacitor rings with the line below the power frequency. These shares of it are tried,
# each with these time constants in cycles.
_RINGING_SHARES = np.arange(0.05, 0.8, 0.05)
_RINGING_DECAY_CYCLES = np.array([0.8, 1.6, 4.0])
LEAST_RINGING_CYCLES = 2.0  # a shorter window cannot tell it from the power frequency
# Noise is read this many window-bandwidths above the power frequency: as near as the fit allows.
_NOISE_PROBES = np.array([1.5, 2.0, 2.5, 3.0, 3.5])
_LEAKAGE = 0.005
_MIN_SAMPLES = 6
_RIDGE = 1e-12 * np.eye(3)  # samples that share one stamp would leave the fit singular
_MOST_CYCLE_SAMPLES = 64
_LEAST_FUNDAMENTAL_SHARE = 0.4  # of the power; a fully offset fault current has a little more
_SETTLED_SHARE = 2e-3  # so near the frequency tried, a second pass changes nothing
_DESIGN_STEPS = 2500  # a design is within one part in twice this of the real frequency
_LEAKY_CYCLES = 1.5  # a longer window lets in less than that
_LEAST_CYCLES_FOR_A_CONSTANT = 1.45  # beside the decaying offset
_MOST_FREQUENCY_ERROR = 0.06  # of the nominal; no grid runs further off


@dataclass(frozen=True)
class PhasorFit:
    """RMS phasors at the window's first sample, and the standard error of each of their parts."""

    phasors: Complex
    sigma: Real
    residual_rms: Real


@dataclass(frozen=True)
class _Design:
    """Each matrix takes a window's samples to a quantity, for every decay that is tried."""

    weight: Real
    explaining: Real  # sample, decay and term: orthonormal parts of what the fit explains
    phasing: Real  # sample, decay and part: the phasor's real and imaginary parts
    probing: Real  # sample, decay and part: those of the residual's probes
    noise_gain: Real  # decay


def fit_phasors(
    windows: NDArray[Any],
    per_cycle: float,
    steady: bool = False,
    usable: NDArray[np.bool_] | None = None,
    ringing: bool = False,
) -> PhasorFit:
    """The RMS phasor X of each window, in the samples' unit, by least squares on

        x(t) = √2 Re(X e^jωt) + (a + b t) e^(-t/τ)

    The time constant τ is the one of several that fits best. It assumes that the phasor is steady
    through the window, and keeps harmonics out with a taper.

    Args:
        windows: Evenly spaced samples, along the last axis.
        per_cycle: The sampling rate over the power frequency.
        steady: Whether to expect a constant in place of the decaying offset.
        usable: Which samples to use, if not all.
        ringing: Whether to fit a damped sub-synchronous oscillation in place of the offset, as a
            series capacitor causes. It is ignored in a window of under two cycles.
    """
    design, turn = _design_for(windows.shape[-1], per_cycle, steady, ringing, usable)
    data = np.asarray(windows, dtype=np.float64).reshape(-1, windows.shape[-1])
    decays, rows = len(design.noise_gain), np.arange(len(data))
    explained = _powers(data @ design.explaining, decays)
    best = explained.argmax(axis=1)
    left = np.sqrt(np.maximum(np.square(data) @ design.weight - explained[rows, best], 0))
    probed = np.sqrt(_powers(data @ design.probing, decays)[rows, best] / len(_NOISE_PROBES))
    # What the fit missed elsewhere in the spectrum leaks in a little, less so in a long window.
    leakage = _LEAKAGE * min(_LEAKY_CYCLES * per_cycle / windows.shape[-1], 1.0) ** 2
    sigma = np.hypot(probed * design.noise_gain[best], leakage * left)
    phasors = (data @ design.phasing).view(np.complex128)[rows, best] * turn
    shape = windows.shape[:-1]
    return PhasorFit(phasors.reshape(shape), sigma.reshape(shape), left.reshape(shape))


def phasors_only(windows: Real, per_cycle: float, steady: bool = False) -> Complex:
    """Of `fit_phasors`, for one window to a row. It saves most of the work."""
    design, turn = _design_for(windows.shape[-1], per_cycle, steady, False, None)
    by_decay: Complex = (windows @ design.phasing).view(np.complex128)
    if steady:
        return by_decay[..., 0] * turn
    best = _powers(windows @ design.explaining, len(design.noise_gain)).argmax(axis=1)
    return np.asarray(by_decay[np.arange(len(best)), best] * turn)


def _powers(parts: Real, decays: int) -> Real:
    """By row and decay, the sum of its parts' squares."""
    by_decay = parts.reshape(len(parts), decays, parts.shape[1] // decays)
    return np.asarray(np.vecdot(by_decay, by_decay))


def _design_for(
    count: int, per_cycle: float, steady: bool, ringing: bool, usable: NDArray[np.bool_] | None
) -> tuple[_Design, complex]:
    """Windows of nearly one frequency share a design. The factor puts back the phase so lost."""
    ringing = ringing and not steady and count > LEAST_RINGING_CYCLES * per_cycle - 1
    steps = 2 ** math.ceil(math.log2(_DESIGN_STEPS / per_cycle))
    rounded = max(round(per_cycle * steps), 1) / steps
    design = (
        _cached_design(count, rounded, steady, ringing)
        if usable is None
        else _design(count, rounded, steady, ringing, usable)
    )
    return design, cmath.exp(1j * math.pi * (count - 1) * (1 / rounded - 1 / per_cycle))


@lru_cache(maxsize=512)
def _cached_design(count: int, per_cycle: float, steady: bool, ringing: bool) -> _Design:
    return _design(count, per_cycle, steady, ringing, None)


def _design(
    count: int, per_cycle: float, steady: bool, ringing: bool, usable: NDArray[np.bool_] | None
) -> _Design:
    cycles, length = np.arange(count) / per_cycle, count / per_cycle
    # A taper keeps the line's ringing out; a short window cannot afford a strong one.
    weight = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** min(max(2 * length - 2, 0), 2)
    if usable is not None:
        weight = weight * (usable + 1e-9)
    weight /= weight.sum()
    decay = np.ones((1, count)) if steady else np.exp(-cycles / _DECAY_CYCLES[:, None])
    terms = [np.cos(math.tau * cycles), np.sin(math.tau * cycles), decay]
    if ringing:
        rates = np.add.outer(-1 / _RINGING_DECAY_CYCLES, 1j * math.tau * _RINGING_SHARES).reshape(
            -1, 1
        )
        modes = np.exp(rates * cycles)
        terms[2:] = [part * cycles**order for part in (modes.real, modes.imag) for order in (0, 1)]
        terms += [np.ones(count), cycles]
    elif not steady and count >= _MIN_SAMPLES:
        terms += (
            [decay * cycles, np.ones(count)]
            if length >= _LEAST_CYCLES_FOR_A_CONSTANT
            else [decay * cycles]
        )
    basis = np.stack(np.broadcast_arrays(*terms), axis=-1)
    weighted = basis.transpose(0, 2, 1) * weight
    whitening = np.linalg.inv(np.linalg.cholesky(weighted @ basis + 1e-13 * np.eye(len(terms))))
    explaining = whitening @ weighted
    solver = whitening.transpose(0, 2, 1) @ explaining
    probes = weight * np.exp(-1j * math.tau * (1 + _NOISE_PROBES[:, None] / length) * cycles)
    # How much more white noise moves the phasor than it moves a probe.
    noise_gain = np.sqrt((solver[:, :2] ** 2).sum(axis=(1, 2)) / 4 / (weight**2).sum())
    left = probes - probes @ basis @ solver
    phasing = solver[:, :2] * [[1], [-1]] / math.sqrt(2)
    matrices = explaining, phasing, np.concatenate([left.real, left.imag], axis=1)
    first, second, third = (np.ascontiguousarray(m.reshape(-1, count).T) for m in matrices)
    return _Design(weight, first, second, third, noise_gain)


def sliding_phasors(samples: NDArray[Any], per_cycle: float) -> Complex:
    """Plain one-cycle Fourier phasors, one for each first sample, all referred to sample 0."""
    return moving_mean(samples * _turning(samples.shape[-1], per_cycle), round(per_cycle))


def _turning(count: int, per_cycle: float) -> Complex:
    """The outer product of a coarse and a fine turn takes far fewer exponentials."""
    fine, step = np.arange(64), -1j * math.tau / per_cycle
    coarse = math.sqrt(2) * np.exp(step * np.arange(0, count, 64))
    return np.asarray(coarse[:, None] * np.exp(step * fine)).ravel()[:count]


def moving_mean(values: NDArray[Any], width: int) -> NDArray[Any]:
    kind = np.complex128 if values.dtype.kind == "c" else np.float64
    total = np.zeros((*values.shape[:-1], values.shape[-1] + 1), kind)
    np.add.accumulate(values, -1, kind, total[..., 1:])
    means: NDArray[Any] = total[..., width:] - total[..., :-width]
    means *= 1 / width
    return means


def windows_at(samples: NDArray[Any], firsts: NDArray[np.intp], count: int) -> NDArray[Any]:
    """A new last axis, of so many samples from each of the first ones."""
    return samples.take(firsts[:, None] + np.arange(count), axis=-1)


def measure_frequency_hz(samples: NDArray[Any], rate_hz: float, nominal_hz: float) -> float:
    """From how far the phasors of a steady stretch turn between its two halves."""
    frequency_hz, count = nominal_hz, samples.shape[-1]
    width = max(count // 2, round(rate_hz / nominal_hz))
    if count - width < rate_hz / nominal_hz / 2:
        return nominal_hz
    halves = np.array([samples[..., :width], samples[..., -width:]])
    for _ in range(2):
        early, late = phasors_only(halves, rate_hz / frequency_hz, steady=True)
        lapse_s = (count - width) / rate_hz
        turn = np.vdot(early, late) * cmath.exp(-1j * math.tau * frequency_hz * lapse_s)
        step_hz = cmath.phase(turn) / (math.tau * lapse_s)
        frequency_hz += step_hz
        if abs(step_hz) < _SETTLED_SHARE * nominal_hz:
            break
    return (
        frequency_hz if abs(frequency_hz / nominal_hz - 1) < _MOST_FREQUENCY_ERROR else nominal_hz
    )


@np.errstate(all="ignore")
def cycle_phasors(
    time_s: Real, channels: Sequence[Real], frequency_hz: float, start_s: float = 0.0
) -> Complex | None:
    """Each channel's RMS phasor over one cycle, referred to time zero, from samples of any spacing.

    A channel that is not mostly a sinusoid there gets zero. There are none if the cycle is not
    wholly recorded.
    """
    first, last = np.searchsorted(time_s, [start_s, start_s + 0.999 / frequency_hz])
    if last - first < 3 or last == len(time_s) or not len(channels):
        return None
    taken = slice(first, last, max((last - first) // _MOST_CYCLE_SAMPLES, 1))
    angle = math.tau * frequency_hz * time_s[taken]
    terms = np.array([np.cos(angle), -np.sin(angle), np.ones(len(angle))])
    values = np.array([channel[taken] for channel in channels])
    values[~np.isfinite(values)] = 0
    real, imaginary, _ = np.linalg.solve(terms @ terms.T + _RIDGE, terms @ values.T)
    phasors = (real + 1j * imaginary) / math.sqrt(2)
    is_sinusoid = np.abs(phasors) ** 2 > _LEAST_FUNDAMENTAL_SHARE * np.mean(values**2, axis=1)
    return np.where(is_sinusoid, phasors, 0)


def spread(samples: NDArray[Any]) -> Any:
    """The RMS about the mean, along the last axis. On short rows it is far quicker than `std`."""
    count = samples.shape[-1]
    about = samples - np.add.reduce(samples, -1, np.float64, keepdims=True) / count
    return np.sqrt(np.vecdot(about, about) / count)
