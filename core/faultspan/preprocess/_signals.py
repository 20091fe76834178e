"""Takes one recorder entry's channels from a recording, in primary units and evenly sampled."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from faultspan.grid import Recorder
from faultspan.preprocess._channels import recognise, unit_is_known, unit_scale
from faultspan.preprocess._matching import Binding, folded
from faultspan.preprocess._record import VOLTAGES, Header
from faultspan.preprocess._waves import MIN_WAVE_RATE_HZ
from faultspan.recordings import AnalogChannel, Recording
from faultspan.signals import Mask, Real

_EVEN_SPACING = 0.02  # of a step
_LARGEST_SANE_VALUE = 1e12
_SECONDARY_CREST_V = (20.0, 400.0)  # a VT gives 57 to 120 V RMS
# Where a recording slows down this much, and to steps this long, it stores magnitudes.
_SLOWING, _MAGNITUDE_STEP_S = 4.0, 3.5e-3


@dataclass(frozen=True)
class Signals:
    """Chosen channels in primary volts and amperes, evenly sampled from the recording's start."""

    rate_hz: float
    samples: dict[str, Real]
    missing: dict[str, Mask]
    # From when to when the recording holds waveforms, if it holds magnitudes in between.
    stretches_s: list[tuple[float, float]] = field(default_factory=list)
    may_be_secondary: bool = False


def select_signals(recording: Recording, binding: Binding) -> Signals:
    names = {str(role): listed for role, listed in (binding.recorder.channels or {}).items()}
    names = names or recognise(Header.of(recording).channels)
    by_name = {folded(channel.name): channel for channel in reversed(recording.analog)}
    chosen = {role: [by_name[folded(name)] for name in listed] for role, listed in names.items()}
    time_s = recording.time_s
    step_s = float(time_s[-1]) / (len(time_s) - 1)
    even_s: Real = np.arange(len(time_s), dtype=np.float64) * step_s
    is_even = np.abs(time_s - even_s).max() < _EVEN_SPACING * step_s
    if not is_even:
        # With several rates, the fault is in the fastest stretch.
        step_s = max(float(np.quantile(np.diff(time_s), 0.1)), step_s / 20)
        even_s = np.arange(int(time_s[-1] / step_s) + 1, dtype=np.float64) * step_s
    samples, missing, stretches_s = {}, {}, [] if is_even else _waveform_stretches_s(time_s)
    ratios = _given_ratios(chosen, binding.recorder)
    for role, channels in chosen.items():
        scaled = [_primary(channel, ratios[role[0]]) for channel in channels]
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
    is_slow = 1 / step_s < MIN_WAVE_RATE_HZ  # waves need no ratio
    lacks_ratios = is_slow and None in ratios.values() and _are_secondary(chosen)
    return Signals(1 / step_s, samples, missing, stretches_s, lacks_ratios)


def _waveform_stretches_s(time_s: Real) -> list[tuple[float, float]]:
    steps_s = np.diff(time_s)
    is_fast = steps_s < max(_MAGNITUDE_STEP_S, _SLOWING * np.quantile(steps_s, 0.1))
    if is_fast.all():
        return []
    edges = np.flatnonzero(np.diff(np.concatenate([[False], is_fast, [False]]))).reshape(-1, 2)
    # The step into a stretch's first sample is a fast one already, and the sample before is not
    # its.
    return [(float(time_s[first + (first > 0)]), float(time_s[last])) for first, last in edges]


def _are_secondary(chosen: dict[str, list[AnalogChannel]]) -> bool:
    """By the file's own scaling. A table with no units is more likely to be in kilovolts."""
    voltages = [c for role in VOLTAGES for c in chosen.get(role, []) if unit_is_known(c.unit)]
    crests_v = [
        float(np.nanmax(np.abs(c.values), initial=0)) * abs(c.to_primary) * unit_scale(c.unit)
        for c in voltages
    ]
    return _SECONDARY_CREST_V[0] < max(crests_v, default=0) < _SECONDARY_CREST_V[1]


def _given_ratios(
    chosen: dict[str, list[AnalogChannel]], recorder: Recorder
) -> dict[str, float | None]:
    """The grid's, for voltages and for currents. A file in primary units that names no ratios has
    none to replace."""
    voltages = [c for role in VOLTAGES for c in chosen.get(role, [])]
    if not (recorder.vt_ratio or recorder.ct_ratio) or (
        voltages and all(c.ratio == 1 for c in voltages) and not _are_secondary(chosen)
    ):
        return {"v": None, "i": None}
    return {"v": recorder.vt_ratio, "i": recorder.ct_ratio}


@np.errstate(all="ignore")
def _primary(channel: AnalogChannel, ratio: float | None) -> Real:
    replacing = ratio / channel.ratio if ratio else 1.0
    return channel.values * (channel.to_primary * replacing * unit_scale(channel.unit))


def _evenly(
    values: Real, skew_s: float, time_s: Real, even_s: Real, is_even: bool
) -> tuple[Real, Mask | None]:
    known = np.abs(values) < _LARGEST_SANE_VALUE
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
