"""Finds travelling-wave fronts, times them at their onset, and lists their echoes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from faultspan.preprocess._digest import CURRENTS, VOLTAGES, Echo, Trace, Wavefront
from faultspan.preprocess._phasors import Real, moving_mean

MIN_WAVE_RATE_HZ = 200e3

# Aerial modes only: the ground mode is slow and smeared, and secondary wiring rings in it.
_CLARKE = np.array([[2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)]]) / 3
_STEP_WIDTH_S = 8e-6
_BURST_OVER_NOISE = 6.0
_BURST_LEAD_S = 1.5e-3  # the first front can precede the largest by a long line's travel time
_BURST_LENGTH_S = 3e-3
_FIRST_FRONT_SHARE = 0.08  # of the burst's largest step
_MAX_BURSTS = 16
_BURSTS_WITH_ECHOES = 3
_FRONT_LENGTH_S = 60e-6
_CLIPPED_FOR_S = 1.5e-6
_CLIPPED_APPROACH_SHARE = 0.15
_TOE_SHARE = 0.1  # of the front's height, as a pulse's rise time is defined
_STEEPER_SEQUEL = 1.6  # an edge this much steeper just after the first makes the front compound
_CLEAN_CURRENT_FRONT = 30.0  # above this the currents are used: VTs pass waves poorly
_SMOOTHING_S = (0.4e-6, 1e-6, 2.5e-6, 6e-6)
_CLEAR_SLOPE = 25.0  # in multiples of the noise
_FRONT_SLOPE_SHARE = 0.2  # a gentler rise before the front is the gap breaking down
_HALF_HEIGHT = math.sqrt(2 * math.log(2))  # of a Gaussian, in its standard deviations
_ECHO_HORIZON_S = 7e-3  # there and back on a line of 1000 km
_ECHO_SMOOTHING_S = 0.9e-6
_RINGING_SHARE = 0.4  # a front that swings back this far makes the CT's wiring ring
_RINGING_PERIOD_S = 20e-6
_ECHO_OVER_RINGING = 1.5
_MIN_ECHO_HEIGHT = 0.01
_MAX_ECHOES = 40


@dataclass(frozen=True)
class _Front:
    onset: float  # in samples, as are peak and smoothing
    peak: float
    sigma: float
    smoothing: float
    direction: Real
    is_simple: bool  # one edge, so that its echoes can be known by their own edges


def wave_trace(samples: dict[str, Real], rate_hz: float) -> Trace:
    best: list[Wavefront] = []
    for roles in (CURRENTS, VOLTAGES):
        present = [samples[role] for role in roles if role in samples]
        if present:
            modes = (
                _CLARKE @ np.array(present)
                if len(present) == 3
                else np.array([present[0], 0 * present[0]])
            )
            fronts = find_wavefronts(modes, rate_hz, roles is CURRENTS, _clipped(present, rate_hz))
            best = max(best, fronts, key=_strongest)
        if _strongest(best) > _CLEAN_CURRENT_FRONT:
            break
    return Trace(
        fronts=best, is_wave=True, quiet_reason="" if best else "no wavefront rises above its noise"
    )


def _clipped(channels: list[Real], rate_hz: float) -> NDArray[np.intp]:
    """The samples at which a channel rests at the end of its range."""
    run, found = max(round(_CLIPPED_FOR_S * rate_hz), 4), [np.zeros(0, np.intp)]
    for values in channels:
        for limit in (values.min(), values.max()):
            at = np.flatnonzero(values == limit)
            if len(at) >= len(values) / 20:  # an idle channel
                continue
            starts = at[: max(len(at) - run + 1, 0)]
            starts = starts[at[run - 1 :] - starts == run - 1]
            # A coarsely quantised crest is flat too, but is reached gently.
            approach = np.abs(values[np.maximum(starts - run, 0)] - limit)
            found.append(starts[approach > _CLIPPED_APPROACH_SHARE * abs(limit - values[0])])
    return np.concatenate(found)


def _strongest(fronts: list[Wavefront]) -> float:
    return max((front.strength for front in fronts), default=0.0)


def find_wavefronts(
    modes: Real, rate_hz: float, is_current: bool, clipped: NDArray[np.intp]
) -> list[Wavefront]:
    bursts = _bursts(modes, rate_hz)
    fronts = []
    for rank, (position, strength) in enumerate(bursts):
        is_clipped = bool(np.any(np.abs(clipped - position) < _FRONT_LENGTH_S * rate_hz))
        front = _time_front(modes, position, rate_hz, is_clipped)
        if front is None:
            continue
        watched = min(round(_ECHO_HORIZON_S * rate_hz), modes.shape[1] - int(front.peak)) * (
            rank < _BURSTS_WITH_ECHOES and front.is_simple
        )
        fronts.append(
            Wavefront(
                onset_s=front.onset / rate_hz,
                sigma_s=front.sigma / rate_hz,
                strength=strength,
                direction=(float(front.direction[0]), float(front.direction[1])),
                is_current=is_current,
                echoes=_echoes(modes, front, watched, rate_hz) if watched else [],
                watched_s=watched / rate_hz,
            )
        )
    return sorted(fronts, key=lambda front: front.onset_s)


def _quiet_level(values: Real, block: int) -> float:
    """The RMS of the quieter blocks: most of a short record may be full of waves."""
    blocks = (
        values[: len(values) // block * block].reshape(-1, block)
        if len(values) >= block
        else values[None]
    )
    return float(np.sqrt(np.quantile((blocks**2).mean(axis=1), 0.25)))


def _bursts(modes: Real, rate_hz: float) -> list[tuple[int, float]]:
    """The sample at which each burst begins, and its strength; strongest first."""
    pooled = max(int(rate_hz * 1e-6), 1)
    coarse = modes[:, : modes.shape[1] // pooled * pooled].reshape(2, -1, pooled).mean(axis=2)
    coarse_hz = rate_hz / pooled
    width = max(round(_STEP_WIDTH_S * coarse_hz), 2)
    if coarse.shape[1] < 30 * width:
        return []
    level = moving_mean(coarse, width)
    step = level[:, width:] - level[:, :-width]
    # Less the slope a little earlier, so that the power frequency drops out.
    trend = moving_mean(step, 8 * width)[:, : -4 * width]
    size = np.linalg.norm(step[:, 12 * width - 1 :] - trend, axis=0)
    noise = max(_quiet_level(size, 25 * width), 1e-5 * float(size.max()), 1e-30)
    lead, length = round(_BURST_LEAD_S * coarse_hz), round(_BURST_LENGTH_S * coarse_hz)
    bursts: list[tuple[int, float]] = []
    while len(bursts) < _MAX_BURSTS and size.max() > _BURST_OVER_NOISE * noise:
        peak = int(size.argmax())
        earliest = max(peak - lead, 0)
        threshold = max(
            _FIRST_FRONT_SHARE * size[peak], min(0.6 * size[peak], 1.5 * _BURST_OVER_NOISE * noise)
        )
        first = earliest + int(np.argmax(size[earliest : peak + 1] >= threshold))
        bursts.append(((first + 14 * width - 1) * pooled, float(size[peak] / noise)))
        # The burst lasts until it has died down.
        calm = np.flatnonzero(
            moving_mean(size[peak : peak + 8 * length] > 0.1 * size[peak], length) == 0
        )
        size[earliest : peak + length + (int(calm[0]) if len(calm) else 0)] = 0
    return bursts


def _slope(signal: Real, smoothing: float) -> Real:
    """The derivative through a Gaussian filter, with no delay."""
    reach = math.ceil(4 * smoothing)
    offsets = np.arange(-reach, reach + 1, dtype=np.float64)
    kernel = -offsets * np.exp(-0.5 * (offsets / smoothing) ** 2)
    kernel /= -(kernel @ offsets)
    padded = np.concatenate([np.full(reach, signal[0]), signal, np.full(reach, signal[-1])])
    return np.convolve(padded, kernel, "valid")


def _time_front(modes: Real, position: int, rate_hz: float, is_clipped: bool) -> _Front | None:
    per_us = rate_hz * 1e-6
    start = max(position - round(250 * per_us), 0)
    window = modes[:, start : position + round(80 * per_us)]
    search_from, search_to = (
        max(position - start - round(40 * per_us), 8),
        position - start + round(40 * per_us),
    )
    for smoothing_s in _SMOOTHING_S:
        smoothing = max(smoothing_s * rate_hz, 0.9)
        slopes = np.array([_slope(mode, smoothing) for mode in window])
        slopes -= np.median(slopes[:, :search_from], axis=1, keepdims=True)
        size = np.linalg.norm(slopes, axis=0)
        noise = float(np.sqrt(np.mean(size[:search_from] ** 2)))
        steepest = float(size[search_from:search_to].max())
        if steepest > _CLEAR_SLOPE * noise:
            break
    inner = np.arange(search_from, min(search_to, len(size) - 1))
    threshold = max(_FRONT_SLOPE_SHARE * steepest, min(5 * noise, 0.7 * steepest))
    peaks = inner[
        (size[inner] >= threshold)
        & (size[inner] >= size[inner - 1])
        & (size[inner] > size[inner + 1])
    ]
    if not len(peaks):
        return None
    top = int(peaks[0])
    direction = slopes[:, top] / size[top]
    along = direction @ slopes
    peak, height = _vertex(along, top)
    below = np.flatnonzero(along[:top] < height / 2)
    if not len(below):
        return None
    half_way = _crossing(along, int(below[-1]), height / 2)
    rise, filter_rise = max(peak - half_way, 1e-3), _HALF_HEIGHT * smoothing
    # A ramp's slope reaches half its height at the onset. A step's does so early, by the filter's
    # rise.
    onset = half_way + filter_rise * min(filter_rise / rise, 1.0)
    # A rounded front leaves its onset in doubt, and more so if something stirred before it.
    stirred = np.flatnonzero(size[: int(half_way) + 1] < max(3 * noise, 0.03 * height))
    toe = max(half_way - stirred[-1] - 1.5 * filter_rise - 1, 0) if len(stirred) else rise
    sigma = math.hypot(
        0.08, 0.25 * max(rise - filter_rise, 0), 0.2 * toe, 2 * rise * noise / height
    )
    if is_clipped:
        return _Front(start + onset, start + peak, sigma, smoothing, direction, False)
    # A wave that creeps up before its edge is timed at the edge, which all ends see, but less
    # surely.
    risen = np.cumsum(along[: top + round(_FRONT_LENGTH_S / 2 * rate_hz)])
    risen -= np.median(risen[max(search_from - round(40 * per_us), 0) : search_from])
    level = max(_TOE_SHARE * risen[top:].max(), 4 * risen[:search_from].std())
    low = np.flatnonzero(risen[: top + 1] < level)
    crept = max(onset - low[-1] - 1.5 * filter_rise, 0) if len(low) else 0.0
    sequel = int(along[top : top + round(_FRONT_LENGTH_S * rate_hz)].argmax())
    is_compound = (
        along[top + sequel] > _STEEPER_SEQUEL * height
        and along[top : top + sequel].min() > 0.15 * height
    )
    sigma = math.hypot(sigma, crept / 5, is_compound * sequel / 8)
    return _Front(
        start + onset,
        start + peak,
        sigma,
        smoothing,
        direction,
        not (is_compound or crept > 2 * rise),
    )


def _vertex(values: Real, top: int) -> tuple[float, float]:
    """Position and height of a peak, from a Gaussian through its three highest samples."""
    before, at, after = np.log(np.maximum(values[top - 1 : top + 2] / values[top], 1e-3))
    bend = before - 2 * at + after
    shift = float(np.clip(0.5 * (before - after) / bend, -0.5, 0.5)) if bend < 0 else 0.0
    return top + shift, float(values[top] * math.exp(-0.25 * (before - after) * shift))


def _crossing(values: Real, below: int, level: float) -> float:
    """Where a cubic through four samples passes the level, just after sample `below`."""
    first = min(max(below - 1, 0), len(values) - 4)
    fine = np.linspace(below, below + 1, 17)
    curve = np.polyval(np.polyfit(np.arange(4), values[first : first + 4], 3), fine - first)
    return float(np.interp(level, np.maximum.accumulate(curve), fine))


def _echoes(modes: Real, front: _Front, watched: int, rate_hz: float) -> list[Echo]:
    """Later fronts in the first one's mode. Ringing dies away; an echo rises above what came
    before."""
    smoothing = max(front.smoothing, _ECHO_SMOOTHING_S * rate_hz)
    rise = max(front.peak - front.onset, 0) + _HALF_HEIGHT * smoothing
    start = max(int(front.peak) - round(_BURST_LEAD_S / 2 * rate_hz), 0)
    slope = _slope(front.direction @ modes[:, start : int(front.peak) + watched], smoothing)
    origin = round(front.peak) - start
    origin += int(slope[origin : origin + math.ceil(smoothing)].argmax())
    memory, gap = math.ceil(4 * rise), math.ceil(1.5 * rise)
    if slope[origin : origin + memory].min() < -_RINGING_SHARE * slope[origin]:
        memory = max(memory, round(_RINGING_PERIOD_S * rate_hz))
    if len(slope) < origin + 4 * memory or origin < 3 * memory:
        return []
    # The fault current's own ramp is far slower than any front.
    blocks = slope[: len(slope) // (4 * memory) * 4 * memory].reshape(-1, 4 * memory)
    slope -= np.interp(
        np.arange(len(slope)),
        (np.arange(len(blocks)) + 0.5) * 4 * memory,
        np.median(blocks, axis=1),
    )
    size, noise = np.abs(slope), float(slope[: origin - 2 * memory].std())
    at = np.arange(origin + 2 * gap, len(slope) - 2)
    at = at[
        (size[at] > max(5 * noise, _MIN_ECHO_HEIGHT * size[origin]))
        & (size[at] >= size[at - 1])
        & (size[at] > size[at + 1])
    ]
    at = at[size[at] >= sliding_window_view(np.pad(size, (0, gap)), gap)[at].max(axis=1)]
    at = at[
        size[at]
        > _ECHO_OVER_RINGING * sliding_window_view(size, memory)[at - gap - memory].max(axis=1)
    ]
    echoes, first_peak = [], _vertex(slope, origin)[0]
    for top in sorted(at[np.argsort(-size[at], kind="stable")[:_MAX_ECHOES]]):
        peak, height = _vertex(slope, int(top))
        sigma = math.hypot(0.1, 0.3 * (front.peak - front.onset), 2 * rise * noise / abs(height))
        echoes.append(
            Echo((peak - first_peak) / rate_hz, sigma / rate_hz, height / float(size[origin]))
        )
    return echoes
