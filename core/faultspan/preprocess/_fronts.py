"""Times a wavefront at the onset of its edge, and says how sure that time is."""

import math
from dataclasses import dataclass

import numpy as np

from faultspan.preprocess._phasors import Real

FRONT_LENGTH_S = 60e-6
HALF_HEIGHT = math.sqrt(2 * math.log(2))  # of a Gaussian, in its standard deviations
_TOE_SHARE = 0.1  # of the front's height, as a pulse's rise time is defined
_STEEPER_SEQUEL = 1.6  # an edge this much steeper just after the first makes the front compound
_SMOOTHING_S = (0.4e-6, 1e-6, 2.5e-6, 6e-6)
_CLEAR_SLOPE = 25.0  # in multiples of the noise
_FRONT_SLOPE_SHARE = 0.2  # a gentler rise before the front is the gap breaking down


@dataclass(frozen=True)
class Front:
    onset: float  # in samples, as are peak and smoothing
    peak: float
    sigma: float
    smoothing: float
    direction: Real
    is_simple: bool  # one edge, so that its echoes can be known by their own edges


def smooth_slope(signal: Real, smoothing: float) -> Real:
    """The derivative through a Gaussian filter, with no delay."""
    reach = math.ceil(4 * smoothing)
    offsets = np.arange(-reach, reach + 1, dtype=np.float64)
    kernel = -offsets * np.exp(-0.5 * (offsets / smoothing) ** 2)
    kernel /= -(kernel @ offsets)
    padded = np.concatenate([np.full(reach, signal[0]), signal, np.full(reach, signal[-1])])
    return np.convolve(padded, kernel, "valid")


def time_front(modes: Real, position: int, rate_hz: float, is_clipped: bool) -> Front | None:
    per_us = rate_hz * 1e-6
    start = max(position - round(250 * per_us), 0)
    window = modes[:, start : position + round(80 * per_us)]
    search_from, search_to = (
        max(position - start - round(40 * per_us), 8),
        position - start + round(40 * per_us),
    )
    for smoothing_s in _SMOOTHING_S:
        smoothing = max(smoothing_s * rate_hz, 0.9)
        slopes = np.array([smooth_slope(mode, smoothing) for mode in window])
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
    peak, height = vertex(along, top)
    below = np.flatnonzero(along[:top] < height / 2)
    if not len(below):
        return None
    half_way = _crossing(along, int(below[-1]), height / 2)
    rise, filter_rise = max(peak - half_way, 1e-3), HALF_HEIGHT * smoothing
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
        return Front(start + onset, start + peak, sigma, smoothing, direction, False)
    # A wave that creeps up before its edge is timed at the edge, which all ends see, but less
    # surely.
    risen = np.cumsum(along[: top + round(FRONT_LENGTH_S / 2 * rate_hz)])
    risen -= np.median(risen[max(search_from - round(40 * per_us), 0) : search_from])
    level = max(_TOE_SHARE * risen[top:].max(), 4 * risen[:search_from].std())
    low = np.flatnonzero(risen[: top + 1] < level)
    crept = max(onset - low[-1] - 1.5 * filter_rise, 0) if len(low) else 0.0
    sequel = int(along[top : top + round(FRONT_LENGTH_S * rate_hz)].argmax())
    is_compound = (
        along[top + sequel] > _STEEPER_SEQUEL * height
        and along[top : top + sequel].min() > 0.15 * height
    )
    sigma = math.hypot(sigma, crept / 5, is_compound * sequel / 8)
    return Front(
        start + onset,
        start + peak,
        sigma,
        smoothing,
        direction,
        not (is_compound or crept > 2 * rise),
    )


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
