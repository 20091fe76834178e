"""Takes one recorder entry's channels from a recording, in primary units and evenly sampled."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from faultspan.preprocess._gaps import bridged, seen_stretches_s
from faultspan.preprocess._matching import Binding, folded
from faultspan.preprocess._recognition import recognise
from faultspan.preprocess._record import LINE_VOLTAGES, VOLTAGES
from faultspan.preprocess._scale import Scale, find_scale
from faultspan.recordings import AnalogChannel, Recording
from faultspan.signals import Mask, Real

_EVEN_SPACING = 0.02  # of a step
_LARGEST_SANE_VALUE = 1e12
# Where a recording slows down this much, and to steps this long, it stores magnitudes.
_SLOWING, _MAGNITUDE_STEP_S = 4.0, 3.5e-3
_FAST_QUANTILE = 0.1  # of the steps between samples


@dataclass(frozen=True)
class Signals:
    """Chosen channels in primary volts and amperes, evenly sampled from the recording's start."""

    rate_hz: float
    samples: dict[str, Real]
    missing: dict[str, Mask]
    # From when to when the recording holds waveforms, if it holds magnitudes or nothing between.
    stretches_s: list[tuple[float, float]] = field(default_factory=list)
    scale: Scale = field(default_factory=Scale)
    lacks_zero_sequence: bool = False


def chosen_channels(
    recording: Recording, binding: Binding, frequency_hz: float
) -> dict[str, list[AnalogChannel]]:
    """By role. Several for one role add up."""
    names = {str(role): listed for role, listed in (binding.recorder.channels or {}).items()}
    names = names or recognise(recording, frequency_hz)
    by_name = {folded(channel.name): channel for channel in reversed(recording.analog)}
    return {role: [by_name[folded(name)] for name in listed] for role, listed in names.items()}


def select_signals(recording: Recording, binding: Binding, frequency_hz: float) -> Signals:
    chosen = chosen_channels(recording, binding, frequency_hz)
    scale = find_scale(recording, chosen, binding, frequency_hz)
    time_s = recording.time_s
    step_s = float(time_s[-1]) / (len(time_s) - 1)
    even_s: Real = np.arange(len(time_s), dtype=np.float64) * step_s
    is_even = _largest_gap(time_s, even_s) < _EVEN_SPACING * step_s
    if not is_even:
        # With several rates, the fault is in the fastest stretch.
        step_s = max(float(np.quantile(np.diff(time_s), _FAST_QUANTILE)), step_s / 20)
        even_s = np.arange(int(time_s[-1] / step_s) + 1, dtype=np.float64) * step_s
    samples, missing, stretches_s = {}, {}, [] if is_even else _waveform_stretches_s(time_s)
    for role, channels in chosen.items():
        scaled = [scale.primary(role, channel) for channel in channels]
        parts = [
            _evenly(values, c.skew_s, time_s, even_s, is_even)
            for values, c in zip(scaled, channels, strict=True)
        ]
        samples[role] = sum((values for values, _ in parts[1:]), parts[0][0])
        for (_, start_s), (end_s, _) in pairwise([*stretches_s, (math.inf, math.inf)]):
            between = (even_s > start_s) & (even_s < end_s)  # where a spline would overshoot
            samples[role][between] = np.interp(
                even_s[between], time_s, np.nan_to_num(np.sum(scaled, axis=0))
            )
        if gaps := [mask for _, mask in parts if mask is not None]:
            missing[role] = np.any(gaps, axis=0)
    per_cycle = 1 / (step_s * frequency_hz)
    samples |= {role: bridged(samples[role], gaps, per_cycle) for role, gaps in missing.items()}
    stretches_s = stretches_s or seen_stretches_s(samples, missing, 1 / step_s, per_cycle)
    lacks_zero_sequence = _to_phase_voltages(samples, missing)
    return Signals(1 / step_s, samples, missing, stretches_s, scale, lacks_zero_sequence)


def _largest_gap(one: Real, other: Real) -> float:
    gaps = one - other
    return float(max(gaps.max(), -gaps.min()))


def _to_phase_voltages(samples: dict[str, Real], missing: dict[str, Mask]) -> bool:
    """Replaces voltages between phases, and tells whether the zero sequence is then unknown.

    Two of them give the third, and va = (vab - vca + 3 v0) / 3.
    """
    between = {role: samples.pop(role) for role in LINE_VOLTAGES if role in samples}
    gaps = [missing.pop(role) for role in LINE_VOLTAGES if role in missing]
    if len(between) < 2 or all(role in samples for role in VOLTAGES):
        return False
    third = -np.sum(list(between.values()), axis=0)
    ab, bc, ca = (between.get(role, third) for role in LINE_VOLTAGES)
    for role, difference in zip(VOLTAGES, (ab - ca, bc - ab, ca - bc), strict=True):
        samples[role] = (difference + samples.get("v_residual", 0.0)) / 3
        if gaps:
            missing[role] = np.any(gaps, axis=0)
    return "v_residual" not in samples


def _waveform_stretches_s(time_s: Real) -> list[tuple[float, float]]:
    steps_s = np.diff(time_s)
    is_fast = steps_s < max(_MAGNITUDE_STEP_S, _SLOWING * np.quantile(steps_s, _FAST_QUANTILE))
    if is_fast.all():
        return []
    edges = np.flatnonzero(np.diff(np.concatenate([[False], is_fast, [False]]))).reshape(-1, 2)
    # The step into a stretch's first sample is a fast one already, and the sample before is not
    # its.
    return [(float(time_s[first + (first > 0)]), float(time_s[last])) for first, last in edges]


def _evenly(
    values: Real, skew_s: float, time_s: Real, even_s: Real, is_even: bool
) -> tuple[Real, Mask | None]:
    known = (values < _LARGEST_SANE_VALUE) & (values > -_LARGEST_SANE_VALUE)
    if is_even and known.all() and skew_s == 0:
        return values, None
    gaps = None if known.all() else np.interp(even_s, time_s, ~known) > 0.5
    known &= np.diff(time_s, prepend=-1) > 0
    if known.sum() < 4:
        return np.zeros(len(even_s)), None
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    taken_s = time_s[known] + math.copysign(min(abs(skew_s), time_s[-1]), skew_s)
    curve = CubicSpline(taken_s, values[known])(
        np.clip(even_s, taken_s[0] - even_s[1], taken_s[-1] + even_s[1])
    )
    span = np.ptp(values[known])
    return np.clip(curve, values[known].min() - span / 4, values[known].max() + span / 4), gaps
