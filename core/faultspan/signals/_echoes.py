"""Lists the later fronts that follow a first one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultspan.signals._bursts import LEAD_S
from faultspan.signals._fronts import HALF_HEIGHT, Front, smooth_slope, vertex
from faultspan.signals._phasors import Real

_ECHO_SMOOTHING_S = 0.9e-6
_RINGING_SHARE = 0.4  # a front that swings back this far makes the CT's wiring ring
_RINGING_PERIOD_S = 20e-6
_ECHO_OVER_RINGING = 1.5
_MIN_ECHO_HEIGHT = 0.01
_MAX_ECHOES = 40
_MEMORY_RISES, _GAP_RISES = 4, 1.5  # an echo is compared with so much, ending so far before it
_LEAST_SIGMA_SAMPLES, _SIGMA_SHARE_OF_RISE = 0.1, 0.3


@dataclass(frozen=True)
class Echo:
    """A later wavefront, against the first."""

    delay_s: float
    sigma_s: float
    height: float  # negative where its polarity is opposite


@dataclass(frozen=True)
class Wavefront:
    """The first front of a burst of travelling waves."""

    onset_s: float
    sigma_s: float
    strength: float  # the burst's largest step, in multiples of the noise
    direction: tuple[float, float]  # of the front in the aerial (alpha, beta) plane
    is_current: bool
    echoes: list[Echo]
    watched_s: float  # how long after the onset echoes were sought
    follows_a_pulse: bool = False  # it is the front only if an earlier edge was a stray
    dies_away: bool = False  # before the next edge of its burst comes


def find_echoes(modes: Real, front: Front, watched: int, rate_hz: float) -> list[Echo]:
    """Later fronts in the first one's mode. Ringing dies away; an echo rises above what came
    before."""
    smoothing = max(front.smoothing, _ECHO_SMOOTHING_S * rate_hz)
    rise = max(front.peak - front.onset, 0) + HALF_HEIGHT * smoothing
    start = max(int(front.peak) - round(LEAD_S / 2 * rate_hz), 0)
    slope = smooth_slope(front.direction @ modes[:, start : int(front.peak) + watched], smoothing)
    origin = round(front.peak) - start
    origin += int(slope[origin : origin + math.ceil(smoothing)].argmax())
    memory, gap = math.ceil(_MEMORY_RISES * rise), math.ceil(_GAP_RISES * rise)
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
    echoes, first_peak = [], vertex(slope, origin)[0]
    for top in sorted(at[np.argsort(-size[at], kind="stable")[:_MAX_ECHOES]]):
        peak, height = vertex(slope, int(top))
        sigma = math.hypot(
            _LEAST_SIGMA_SAMPLES,
            _SIGMA_SHARE_OF_RISE * (front.peak - front.onset),
            2 * rise * noise / abs(height),
        )
        echoes.append(
            Echo((peak - first_peak) / rate_hz, sigma / rate_hz, height / float(size[origin]))
        )
    return echoes
