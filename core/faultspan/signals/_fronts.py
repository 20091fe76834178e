"""Times a wavefront at the onset of its edge, and says how sure that time is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from faultspan import allowances
from faultspan.signals._phasors import Real

FRONT_LENGTH_S = 60e-6
HALF_HEIGHT = math.sqrt(2 * math.log(2))  # of a Gaussian, in its standard deviations
_TOE_SHARE = 0.1  # of the front's height, as a pulse's rise time is defined
_STEEPER_SEQUEL = 1.6  # an edge this much steeper just after the first makes the front compound
_SMOOTHING_S = (0.4e-6, 1e-6, 2.5e-6, 6e-6)
_CLEAR_SLOPE = 25.0  # in multiples of the noise
_FRONT_SLOPE_SHARE = 0.2  # a gentler rise before the front is the gap breaking down
_QUIET_BEFORE_S = 250e-6
_SEARCH_S = 40e-6  # either side of where the burst seemed to begin
# A stray pulse may come this long before the fault's front. A later edge is an alternative to the
# first if it is steeper than all before it, or nearly as steep and in other phases.
_ALTERNATIVES_WITHIN_S = 120e-6
_STEEPER_ALTERNATIVE, _OTHER_PHASES_ALTERNATIVE = 1.15, 0.5
_SAME_PHASES_COSINE = 0.8
_LULL_S, _LULL_SHARE = 4e-6, 0.4  # that an alternative follows, as a share of its slope
_MOST_ALTERNATIVES = 3
_LEAST_SMOOTHING = 0.9  # samples
_EDGE_OVER_NOISE = 5.0
_MOST_EDGE_SHARE = 0.7  # of the steepest slope
_STILL_OVER_NOISE = 3.0
_STILL_SHARE = 0.03  # of the edge's slope
_TOE_OVER_NOISE = 4.0
_PAUSE_SHARE = 0.15  # of the edge's slope
_FILTER_TAIL = 1.5  # how far the smoothing itself reaches ahead, in its rises


@dataclass(frozen=True)
class Front:
    onset: float  # in samples, as are peak and smoothing
    peak: float
    sigma: float
    smoothing: float
    direction: Real
    height: float  # of its slope
    is_simple: bool  # one edge, so that its echoes can be known by their own edges
    dies_away: bool = False  # the wave has fallen back before the next edge comes


def smooth_slope(signal: Real, smoothing: float) -> Real:
    """The derivative through a Gaussian filter, with no delay."""
    reach = math.ceil(4 * smoothing)
    offsets = np.arange(-reach, reach + 1, dtype=np.float64)
    kernel = -offsets * np.exp(-0.5 * (offsets / smoothing) ** 2)
    kernel /= -(kernel @ offsets)
    padded = np.concatenate([np.full(reach, signal[0]), signal, np.full(reach, signal[-1])])
    return np.convolve(padded, kernel, "valid")


@dataclass(frozen=True)
class _Slopes:
    """Both modes' slopes around a burst's beginning. Positions are in samples of the window."""

    start: int  # of the window, in the recording
    search: slice  # where the front must lie; what comes before is noise
    by_mode: Real
    size: Real
    noise: float
    smoothing: float


def _slopes_around(modes: Real, position: int, rate_hz: float) -> _Slopes:
    """Smoothed no more than it takes for the front to stand clear of the noise."""
    start, reach = max(position - round(_QUIET_BEFORE_S * rate_hz), 0), round(_SEARCH_S * rate_hz)
    window = modes[:, start : position + 2 * reach + round(_ALTERNATIVES_WITHIN_S * rate_hz)]
    search = slice(max(position - start - reach, 8), position - start + reach)
    for smoothing_s in _SMOOTHING_S:
        smoothing = max(smoothing_s * rate_hz, _LEAST_SMOOTHING)
        by_mode = np.array([smooth_slope(mode, smoothing) for mode in window])
        by_mode -= np.median(by_mode[:, : search.start], axis=1, keepdims=True)
        size = np.linalg.norm(by_mode, axis=0)
        noise = float(np.sqrt(np.mean(size[: search.start] ** 2)))
        if size[search].max() > _CLEAR_SLOPE * noise:
            break
    return _Slopes(start, search, by_mode, size, noise, smoothing)


def _first_edge(slopes: _Slopes) -> int | None:
    size, steepest = slopes.size, float(slopes.size[slopes.search].max())
    clear_of_noise = min(_EDGE_OVER_NOISE * slopes.noise, _MOST_EDGE_SHARE * steepest)
    at = np.arange(slopes.search.start, min(slopes.search.stop, len(size) - 1))
    is_peak = (size[at] >= size[at - 1]) & (size[at] > size[at + 1])
    peaks = at[is_peak & (size[at] >= max(_FRONT_SLOPE_SHARE * steepest, clear_of_noise))]
    return int(peaks[0]) if len(peaks) else None


def _alternative_edges(slopes: _Slopes, first: int, rate_hz: float) -> list[int]:
    size, tops = slopes.size, [first]
    rise, lull = math.ceil(3 * slopes.smoothing) + 1, math.ceil(_LULL_S * rate_hz)
    at = np.arange(
        first + rise,
        min(
            len(size) - round(FRONT_LENGTH_S * rate_hz),
            first + round(_ALTERNATIVES_WITHIN_S * rate_hz),
        ),
    )
    is_peak = (
        (size[at] >= size[at - 1])
        & (size[at] > size[at + 1])
        & (size[at] > _OTHER_PHASES_ALTERNATIVE * size[first])
    )
    for top in at[is_peak].tolist():
        foot = top - int(np.argmax(size[top:first:-1] < _LULL_SHARE * size[top]))
        after_a_lull = (
            foot - lull > tops[-1] and size[foot - lull : foot].max() < _LULL_SHARE * size[top]
        )
        # A stray that still rings leaves no lull, but it turns, and the front is far steeper.
        has_turned = (slopes.by_mode[:, first] @ slopes.by_mode[:, first:top]).min() < 0
        if foot <= tops[-1] or not (
            after_a_lull or (has_turned and size[first:foot].max() < _LULL_SHARE * size[top])
        ):
            continue
        steepest = first + int(size[first:foot].argmax())
        cosine = slopes.by_mode[:, top] @ slopes.by_mode[:, steepest] / (size[top] * size[steepest])
        needed = (
            _STEEPER_ALTERNATIVE if abs(cosine) > _SAME_PHASES_COSINE else _OTHER_PHASES_ALTERNATIVE
        )
        if size[top] > needed * size[steepest]:
            tops.append(top)
    return tops[1 : 1 + _MOST_ALTERNATIVES]


def time_fronts(modes: Real, position: int, rate_hz: float, is_clipped: bool) -> list[Front]:
    """The first edge of a burst, and the later ones that may be its true front."""
    slopes = _slopes_around(modes, position, rate_hz)
    if (first := _first_edge(slopes)) is None:
        return []
    tops = [first, *_alternative_edges(slopes, first, rate_hz)]
    return [
        replace(front, dies_away=_dies_away(slopes, front, following))
        for top, following in zip(tops, [*tops[1:], tops[-1]], strict=True)
        if (front := _timed(slopes, top, rate_hz, is_clipped))
    ]


def _dies_away(slopes: _Slopes, front: Front, following: int) -> bool:
    """A stray pulse does. A wave that climbs in steps, as it does behind a cable, does not."""
    foot = max(int(front.onset - slopes.start - 3 * slopes.smoothing), 0)
    risen = np.cumsum(front.direction @ slopes.by_mode[:, foot:following])
    highest = np.maximum.accumulate(risen)
    return bool(np.any((highest > front.height) & (risen < highest / 2)))


def _timed(slopes: _Slopes, top: int, rate_hz: float, is_clipped: bool) -> Front | None:
    direction = slopes.by_mode[:, top] / slopes.size[top]
    along = direction @ slopes.by_mode
    peak, height = vertex(along, top)
    below = np.flatnonzero(along[:top] < height / 2)
    if not len(below):
        return None
    half_way = _crossing(along, int(below[-1]), height / 2)
    rise, filter_rise = max(peak - half_way, 1e-3), HALF_HEIGHT * slopes.smoothing
    # A ramp's slope reaches half its height at the onset. A step's does so early, by the filter's
    # rise.
    onset = half_way + filter_rise * min(filter_rise / rise, 1.0)
    # A rounded front leaves its onset uncertain, and more so if something stirred before it.
    still_level = max(_STILL_OVER_NOISE * slopes.noise, _STILL_SHARE * height)
    still = np.flatnonzero(slopes.size[: int(half_way) + 1] < still_level)
    toe = max(half_way - still[-1] - _FILTER_TAIL * filter_rise - 1, 0) if len(still) else rise
    sigma = math.hypot(
        allowances.FRONT_SAMPLING,
        allowances.FRONT_RISE * max(rise - filter_rise, 0),
        allowances.FRONT_TOE * toe,
        2 * rise * slopes.noise / height,
    )
    is_simple = False
    if not is_clipped:
        # A wave that creeps up before its edge is timed at the edge, which all ends see, but less
        # surely.
        crept = max(
            onset - _creep_start(along, top, slopes, rate_hz) - _FILTER_TAIL * filter_rise, 0
        )
        sequel = _steeper_sequel(along[top : top + round(FRONT_LENGTH_S * rate_hz)], height)
        sigma = math.hypot(sigma, allowances.FRONT_TOE * crept, allowances.FRONT_SEQUEL * sequel)
        is_simple = not sequel and crept <= 2 * rise
    start = slopes.start
    return Front(start + onset, start + peak, sigma, slopes.smoothing, direction, height, is_simple)


def _creep_start(along: Real, top: int, slopes: _Slopes, rate_hz: float) -> float:
    """The last sample at which the wave itself, rather than its slope, was still low."""
    quiet_until = slopes.search.start
    risen = np.cumsum(along[: top + round(FRONT_LENGTH_S / 2 * rate_hz)])
    risen -= np.median(risen[max(quiet_until - round(_SEARCH_S * rate_hz), 0) : quiet_until])
    level = max(_TOE_SHARE * risen[top:].max(), _TOE_OVER_NOISE * risen[:quiet_until].std())
    low = np.flatnonzero(risen[: top + 1] < level)
    return float(low[-1]) if len(low) else math.inf


def _steeper_sequel(after_edge: Real, height: float) -> int:
    """In samples, how far the wave climbs on without a pause to a far steeper edge; else 0."""
    sequel = int(after_edge.argmax())
    is_compound = (
        after_edge[sequel] > _STEEPER_SEQUEL * height
        and after_edge[:sequel].min() > _PAUSE_SHARE * height
    )
    return sequel if is_compound else 0


def vertex(values: Real, top: int) -> tuple[float, float]:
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
