"""When a breaker's pole stops and starts to carry current, from that current alone."""

import math
from dataclasses import dataclass

import numpy as np

from faultspan.signals._distortion import Mask
from faultspan.signals._phasors import Complex, Real, moving_mean, sliding_phasors

_HUM_SHARE_OF_LOAD, _HUM_SHARE_OF_PEAK = 0.02, 0.0015  # what an open channel may pick up
_SINUSOID_SHARE = 0.4  # of a window's power, which noise and a CT's tail do not reach
_STEADY_CHANGE = 0.25  # from cycle to cycle; a reactor rings at least 4% off the power frequency
_MOST_RINGING_A, _MOST_RINGING_SHARE = 400.0, 0.25  # of the peak; a 250 Mvar bank draws less
_LEAST_RINGING_CYCLES = 4  # the transient of the far end's opening is over sooner
# A swinging current fades into its null. An interrupted one drops to the first share of what it
# was, or else had changed by less than the second from cycle to cycle.
_ABRUPT_DROP, _CALM_CHANGE = 0.25, 0.1
_EDGE_SHARE = 0.03  # of the last crest
_OVER_QUIET = 1.5
_RESTRIKE_CYCLES = 6  # no breaker is reclosed so soon
_PAUSE_CYCLES = 0.55  # a saturated CT's output pauses for less than half a cycle
_LEAST_SILENT_CYCLES_AT_AN_END = 0.6  # of the recording, which may cut a whole cycle short


@dataclass(frozen=True)
class Gap:
    """Sample numbers between which a pole carried nothing. None is beyond the recording."""

    opened: int | None
    closed: int | None
    restruck: int | None = None  # when the current came back, before it stopped for good


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The first index of each run of True, and the one after its last."""
    padded = np.zeros(len(mask) + 2, np.bool_)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def current_gaps(currents: Real, per_cycle: float) -> list[list[Gap]]:
    """For each row of amperes, the stretches in which its pole was open.

    A closed pole carries a sinusoid that the grid drives, be it only the line's charging current.
    An open one shows noise, a CT's decaying tail, or a reactor's ringing at another frequency.
    """
    cycle, lag = round(per_cycle), max(round(per_cycle / 4), 1)
    if currents.shape[1] < 2 * cycle + lag:
        return [[] for _ in currents]
    # Differences over a quarter of a cycle keep the sinusoid, and drop the tail.
    swings = (currents[:, lag:] - currents[:, :-lag]) / (2 * math.sin(math.pi * lag / per_cycle))
    phasors = sliding_phasors(swings, per_cycle)
    amperes = np.abs(phasors)
    peak_a, load_a = amperes.max(axis=1, keepdims=True), amperes[:, :1]
    hum_a = np.maximum(_HUM_SHARE_OF_LOAD * load_a, _HUM_SHARE_OF_PEAK * peak_a)
    is_large = amperes > np.minimum(_MOST_RINGING_A, _MOST_RINGING_SHARE * peak_a)
    is_sinusoid = amperes**2 > _SINUSOID_SHARE * moving_mean(swings**2, cycle)
    is_silent = (amperes <= hum_a) | ~(is_sinusoid | is_large)
    alike = np.abs(phasors[:, cycle:] - phasors[:, :-cycle]) < _STEADY_CHANGE * amperes[:, cycle:]
    is_driven = is_large.copy()
    is_driven[:, cycle:] |= alike
    is_driven[:, :-cycle] |= alike
    is_driven &= ~is_silent
    gaps = []
    for pole, current in enumerate(currents):
        found = _gaps(current, is_driven[pole], is_silent[pole], cycle)
        gaps.append([gap for gap in found if _is_abrupt(gap, phasors[pole], cycle)])
    return gaps


def _is_abrupt(gap: Gap, phasors: Complex, cycle: int) -> bool:
    if gap.opened is None:  # seen backwards, a closing is an opening
        phasors, edge = phasors[::-1], len(phasors) - (gap.closed or 0) + cycle
    else:
        edge = gap.opened
    last = min(edge - cycle - cycle // 4, len(phasors) - 1)  # the last window that is all before
    if last < 0:
        return False
    earlier = phasors[max(last - cycle, 0)]
    before_a = np.abs(phasors[max(last - cycle, 0) : last + 1]).max()
    settled = min(edge + cycle, len(phasors) - 1)  # the line rings for a moment
    after_a = np.abs(phasors[settled : edge + 2 * cycle]).max()
    return bool(
        after_a < _ABRUPT_DROP * before_a or abs(phasors[last] - earlier) < _CALM_CHANGE * before_a
    )


def _gaps(current: Real, is_driven: Mask, is_silent: Mask, cycle: int) -> list[Gap]:
    lag, gaps = max(cycle // 8, 1), list[Gap]()
    steps = np.abs(current[lag:] - current[:-lag])
    for first, last in runs(~is_driven) if is_driven.any() else []:
        silent = np.flatnonzero(is_silent[first:last])
        is_at_an_end = first == 0 or last == len(is_driven)
        if (
            len(silent) < cycle * (_LEAST_SILENT_CYCLES_AT_AN_END if is_at_an_end else 1)
            and last - first < _LEAST_RINGING_CYCLES * cycle
        ):
            continue
        is_ringing = not len(silent) or silent[0] > _LEAST_RINGING_CYCLES * cycle
        opened = (
            None
            if first == 0
            else _last_step(steps, first + (0 if is_ringing else int(silent[0])), cycle)
        )
        closed = (
            None
            if last == len(is_driven)
            else _first_step(steps, max(opened or 0, last - 4 * cycle), last, cycle) + lag
        )
        earlier = gaps[-1] if gaps else Gap(None, None)
        if opened and earlier.opened and opened - earlier.opened < _RESTRIKE_CYCLES * cycle:
            # Far less than before is the charging current that the far end's opening left.
            before_a = np.abs(current[max(earlier.opened - cycle, 0) : earlier.opened]).max()
            is_back = (
                np.abs(current[earlier.closed : opened]).max(initial=0)
                > _MOST_RINGING_SHARE * before_a
            )
            gaps[-1] = Gap(opened, closed, earlier.closed if is_back else None)
        else:
            gaps.append(Gap(opened, closed, _restrike(current, opened, cycle) if opened else None))
    return gaps


def _last_step(steps: Real, near: int, cycle: int) -> int:
    """The sample from which the current stays as quiet as it is a cycle later."""
    first, last = max(near - cycle, 0), min(near + cycle, len(steps) - cycle // 2)
    least = max(
        _OVER_QUIET * steps[last : last + cycle].max(), _EDGE_SHARE * steps[first:last].max()
    )
    above = np.flatnonzero(steps[first:last] > least)
    return first + int(above[-1]) + 1 if len(above) else near + cycle // 2


def _first_step(steps: Real, quiet_from: int, near: int, cycle: int) -> int:
    first = quiet_from + cycle
    later = steps[first : near + 2 * cycle]
    least = max(
        _OVER_QUIET * steps[quiet_from + cycle // 4 : first].max(),
        _EDGE_SHARE * later.max(initial=0),
    )
    above = np.flatnonzero(later > least)
    return first + int(above[0]) if len(above) else near + cycle // 2


def _restrike(current: Real, opened: int, cycle: int) -> int | None:
    """Where the current came back after a pause too short for a window, just before its end."""
    first, width = max(opened - 3 * cycle, 0), math.ceil(_PAUSE_CYCLES * cycle) + 1
    own = np.abs(current[first:opened])
    if len(own) <= width:
        return None
    is_large = own > _MOST_RINGING_SHARE * own.max()
    pauses = runs(own < _EDGE_SHARE * own.max())
    return next(
        (
            first + end
            for start, end in pauses
            if end - start >= width and is_large[:start].any() and is_large[end:].any()
        ),
        None,
    )
