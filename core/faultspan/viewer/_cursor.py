"""What a cursor reads: the phasors and harmonics of the cycle that ends at it."""

import cmath
import math

import numpy as np

from faultspan.signals import Complex, Real, fit_phasors
from faultspan.viewer._opened import Opened

_LEAST_SAMPLES, _MOST_SAMPLES = 4, 128  # of a cycle
_HIGHEST_HARMONIC = 13


def _cycle(opened: Opened, channels: list[int], end_s: float) -> tuple[Real, float, float] | None:
    """Its samples, their step, and the first one's time. None if it is not wholly recorded."""
    time_s, cycle_s = opened.recording.time_s, 1 / opened.frequency_hz
    last = int(np.searchsorted(time_s, end_s + 1e-9, side="right"))
    if not channels or last < _LEAST_SAMPLES or end_s > time_s[-1] + 1e-9:
        return None
    step_s = float(time_s[last - 1] - time_s[last - _LEAST_SAMPLES]) / (_LEAST_SAMPLES - 1)
    count = round(cycle_s / step_s) if step_s > 0 else 0
    if not _LEAST_SAMPLES <= count <= last:
        return None
    merged = math.ceil(count / _MOST_SAMPLES)
    first = last - count // merged * merged
    step_s = float(time_s[last - 1] - time_s[first]) / (last - 1 - first)
    if abs(step_s * count / cycle_s - 1) > 0.2:  # the rate changes within it
        return None
    windows = np.array([opened.channels[n].values[first:last] for n in channels])
    middle_s = float(time_s[first]) + step_s * (merged - 1) / 2
    return windows.reshape(len(channels), -1, merged).mean(axis=2), step_s * merged, middle_s


def phasors_at(opened: Opened, channels: list[int], time_s: float) -> Complex | None:
    """RMS, with their angles at that instant. A decaying offset is fitted out."""
    if (cycle := _cycle(opened, channels, time_s)) is None:
        return None
    windows, step_s, first_s = cycle
    phasors = fit_phasors(windows, 1 / (step_s * opened.frequency_hz)).phasors
    return phasors * cmath.exp(1j * math.tau * opened.frequency_hz * (time_s - first_s))


def harmonics_at(opened: Opened, channels: list[int], time_s: float) -> Real | None:
    """For each channel, the mean and then each order's RMS, as far as the sampling rate allows."""
    if (cycle := _cycle(opened, channels, time_s)) is None:
        return None
    windows, step_s, _ = cycle
    orders = np.arange(1, min(_HIGHEST_HARMONIC, (windows.shape[1] - 1) // 2) + 1)
    angles = math.tau * opened.frequency_hz * step_s * np.outer(np.arange(windows.shape[1]), orders)
    terms = np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    mean, *parts = np.linalg.lstsq(terms, windows.T)[0]
    crests = np.hypot(parts[: len(orders)], parts[len(orders) :])
    return np.vstack([np.abs(mean), crests / math.sqrt(2)]).T
