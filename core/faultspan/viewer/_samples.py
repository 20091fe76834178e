"""A stretch of a channel, thinned to what a screen or a page can show."""

import numpy as np
from numpy.typing import NDArray

from faultspan.signals import Real
from faultspan.viewer._opened import Opened


def within(time_s: Real, start_s: float, end_s: float) -> slice:
    """With one sample more on each side, so that a curve reaches the edges."""
    first, last = np.searchsorted(time_s, [start_s, end_s]).tolist()
    return slice(max(first - 1, 0), min(max(last, first) + 1, len(time_s)))


def extremes(values: Real, most: int) -> NDArray[np.intp]:
    """Which samples to keep: each stretch's lowest and highest, so that no spike is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    pairs = np.sort([stretches.argmin(axis=1), stretches.argmax(axis=1)], axis=0)
    return np.asarray(
        (pairs + width * np.arange(len(stretches))).T.ravel().clip(max=len(values) - 1)
    )


def samples(
    opened: Opened, channel: int, start_s: float, end_s: float, most: int
) -> tuple[Real, Real]:
    """Times and values."""
    time_s = opened.recording.time_s
    stretch = within(time_s, start_s, end_s)
    values = opened.channels[channel].values[stretch]
    kept = extremes(values, most)
    return time_s[stretch][kept], values[kept]


def rms(opened: Opened, channel: int, start_s: float, end_s: float, most: int) -> tuple[Real, Real]:
    """Times, and the true RMS of the cycle that ends at each."""
    cycle_s = 1 / opened.frequency_hz
    stretch = within(opened.recording.time_s, start_s - cycle_s, end_s)
    time_s, squares = (
        opened.recording.time_s[stretch],
        opened.channels[channel].values[stretch] ** 2,
    )
    area = np.concatenate([[0], np.cumsum(np.diff(time_s) * (squares[1:] + squares[:-1]) / 2)])
    at_s = np.linspace(
        time_s[0] + cycle_s, time_s[-1], min(most, len(time_s)) * (time_s[-1] > time_s[0] + cycle_s)
    )
    mean = (np.interp(at_s, time_s, area) - np.interp(at_s - cycle_s, time_s, area)) / cycle_s
    return at_s, np.sqrt(mean.clip(min=0))


def rounded(values: Real) -> list[float]:
    """To six digits of the largest, which keeps a response small."""
    decimals = 5 - int(np.log10(max(float(np.abs(values).max(initial=0)), 1e-9)))
    return list(values.round(decimals).tolist())
