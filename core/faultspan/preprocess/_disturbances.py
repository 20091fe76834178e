"""Finds when each disturbance in a slow recording begins and ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from faultspan.signals import (
    CEASED_SHARE,
    IDLE_OHM,
    Real,
    displaced_until,
    fit_phasors,
    moving_mean,
    phasors_only,
    sliding_phasors,
)

_ONSET_OVER_NOISE = 6.0
_ONSET_SHARE_OF_PEAK = 0.04  # a smaller change is not what the recorder was triggered for
# Poles that open one by one move a residual far more than a resistive fault does.
_RESIDUAL_ONSET_SHARE = 0.002
_MIN_CHANGE_OF_LOAD = 0.02
_OVER_SHARE_OF_PEAK = 0.4
_FAULT_OVER_LOAD = 2.0
_STEP_OVER_BEFORE = 5.0
_STEP_SHARE_OF_PEAK = 0.08
_GROWTH = 1.25
_OPEN_POLE_SHARE = 0.02  # of the pole's peak fault current; allows for a CT's dying tail
_FLOWING_SHARE, _FLOWING_OVER_NOISE = 0.04, 3.0  # of its load, and times all else in it
_STANDING_UNBALANCE = 0.1  # no healthy line's currents are more unbalanced than this
_IDLE_SHARE = 0.05  # of the current in the fault
_QUICKEST_CLEARING_CYCLES = 1.75  # of a relay and a breaker together
_MOST_LIMITED_OF_LOAD = 4.0  # of an inverter's current, against its output
_CEASING_VOLTAGE, _DEAD_VOLTAGE = 0.9, 0.3  # of that before the fault
_MAX_DISTURBANCES = 12
_CLEAR_OVER_FLOOR = 3.0  # a change that is larger still is no easier to follow
_RESOLUTION_SHARE = 1e-4  # of the crest: a few steps of a 16-bit converter
_MOST_OPEN_SHARE = 0.15  # of the pole's peak, however noisy it is
_LEAST_CARRYING_SHARE = 0.01  # of the largest pole's peak
_EARLY_GROWTH = 1.05  # in the first two cycles of a fault that began before the recording
_LEAST_EARLY_SHARE = 0.05  # of the residual current that such a fault grows to
_DEAD_POLE_SHARE = 0.1  # of the largest phase


@dataclass(frozen=True)
class Disturbance:
    """Sample numbers: the first disturbed one, and the first after the steady part."""

    onset: int
    end: int
    tripped: bool
    ended: bool
    already_faulted: bool = False
    changed: int | None = None  # where the network first changed, though the current did not grow
    ceased: bool = False  # inverters stopped the current, and no breaker


class _Changes:
    """How each group of channels differs from its cycle before. One of them is followed."""

    def __init__(self, groups: list[Real], currents: Real | None, per_cycle: float) -> None:
        self._groups, self._currents, self._per_cycle = groups, currents, per_cycle
        self._cycle = round(per_cycle)
        self._changes = [cycle_change(group, per_cycle) for group in groups]
        floors = [_threshold(c, g, per_cycle) for c, g in zip(self._changes, groups, strict=True)]
        peaks = [float(moving_mean(change, self._cycle).max()) for change in self._changes]
        # Phase currents mark a fault most sharply; a residual current beyond the fault barely
        # moves.
        sharpest = currents if currents is not None and len(currents) == 3 else groups[-1]
        best = max(
            range(len(groups)),
            key=lambda n: (min(peaks[n] / floors[n], _CLEAR_OVER_FLOOR), groups[n] is sharpest),
        )
        self._floors, self._peaks, self._best = floors, peaks, best
        self.followed, self.peak = self._changes[best], peaks[best]
        self.moving = [g for n, g in enumerate(groups) if n == best or peaks[n] > 2 * floors[n]]
        share = _ONSET_SHARE_OF_PEAK if len(groups[best]) == 3 else _RESIDUAL_ONSET_SHARE
        self._least = max(floors[best], share * self.peak)

    def next_onset(self, start: int, is_after_one: bool) -> int | None:
        floor = self._floors[self._best]
        return _next_onset(self.followed, self._least, floor, start, self._cycle, is_after_one)

    def first_onset(self) -> int | None:
        """Beyond an earth fault of little current, the currents show nothing until the trip."""
        onset, voltages = self.next_onset(0, False), self._groups[-1]
        if voltages is self._currents or self._best == len(self._groups) - 1:
            return onset
        least_v = max(self._floors[-1], _ONSET_SHARE_OF_PEAK * self._peaks[-1])
        early = _next_onset(self._changes[-1], least_v, self._floors[-1], 0, self._cycle, False)
        is_earlier = early and early < (onset or math.inf) - self._cycle // 4
        if early and is_earlier and displaced_until(voltages, early, self._per_cycle):
            return early
        return onset

    def is_calm_from(self, start: int) -> bool:
        following = self.followed[start : start + self._cycle]
        return bool(following.max(initial=0) < _OVER_SHARE_OF_PEAK * self.peak)


def find_disturbances(
    groups: list[Real],
    currents: Real | None,
    per_cycle: float,
    is_fault: Callable[[Disturbance], bool],
) -> list[Disturbance]:
    """`groups` are the currents and the voltages; the group that shows changes best is followed."""
    changes, cycle, voltages = _Changes(groups, currents, per_cycle), round(per_cycle), groups[-1]
    poles = next((group for group in changes.moving if group is currents), None)
    if currents is not None and (growing := _growing_from_the_start(currents, per_cycle)):
        found, onset = [growing], changes.next_onset(growing.end + 2 * cycle, True)
    else:
        found, onset = [], changes.first_onset()
    last = len(changes.followed) - cycle
    while len(found) < _MAX_DISTURBANCES and onset is not None and onset <= last:
        whole = _follow(changes.moving, poles, onset, per_cycle)
        if voltages is not currents and (
            ceased := _while_ceased(voltages, currents, whole, per_cycle)
        ):
            disturbance, onset = ceased, changes.next_onset(ceased.end + cycle, True)
        elif displaced := _displacement(voltages, currents, whole, per_cycle):
            # It may have turned into a short circuit, or else its end is still dying away.
            is_over = displaced.tripped or changes.is_calm_from(displaced.end)
            disturbance, onset = displaced, changes.next_onset(displaced.end, is_over)
        else:
            steps = _steps(
                changes.followed, currents, onset, _STEP_SHARE_OF_PEAK * changes.peak, cycle
            )
            disturbance, rise = _up_to_a_fault(whole, onset, steps, cycle, is_fault)
            onset = rise or changes.next_onset(whole.end + cycle, True)
        found.append(disturbance)
    return found


def _up_to_a_fault(
    whole: Disturbance,
    onset: int,
    steps: list[tuple[int, bool]],
    cycle: int,
    is_fault: Callable[[Disturbance], bool],
) -> tuple[Disturbance, int | None]:
    """A swing or an inrush need not die down before a fault comes, so there a sudden rise of the
    current begins a new disturbance. Returns this one, and that rise."""
    rise = next((at for at, grows in steps if grows), None)
    part = Disturbance(onset, rise, False, True) if rise and rise < whole.end else whole
    if rise and not is_fault(part):
        return part, rise
    inside = [(at, grows) for at, grows in steps if at < whole.end - cycle]
    if inside and not any(grows for _, grows in inside):
        return replace(whole, changed=inside[0][0]), None
    return whole, None


def _while_ceased(
    voltages: Real, currents: Real | None, followed: Disturbance, per_cycle: float
) -> Disturbance | None:
    """Inverters may cease in a sag, sooner than any breaker opens. The voltage then shows it.

    The line has tripped if the voltage does not come back.
    """
    onset, cycle = followed.onset, round(per_cycle)
    settled = max(onset + cycle, followed.end) + cycle // 4
    if (
        currents is None
        or len(voltages) + len(currents) < 6
        or not (
            followed.tripped
            and cycle < onset
            and followed.end < onset + _QUICKEST_CLEARING_CYCLES * cycle
        )
        or voltages.shape[1] < settled + 2 * cycle
    ):
        return None

    def sizes(group: Real, start: int) -> Real:
        return np.abs(phasors_only(group[:, start : start + cycle], per_cycle))

    live_v, load_a = sizes(voltages, onset - cycle).mean(), sizes(currents, onset - cycle).mean()
    load_a = max(load_a, live_v / IDLE_OHM)
    crest_a = np.abs(currents[:, onset:settled]).max()
    during_v = sizes(voltages, settled)
    if (
        crest_a > _MOST_LIMITED_OF_LOAD * math.sqrt(2) * load_a
        or sizes(currents, settled).max() > CEASED_SHARE * load_a
        or sizes(voltages, onset + cycle // 8).min() > _CEASING_VOLTAGE * live_v
        or during_v.min() > _CEASING_VOLTAGE * live_v
    ):
        return None
    calm = settled + cycle // 2  # from where a cycle's change no longer holds the inception
    steps = np.flatnonzero(cycle_change(voltages, per_cycle)[calm:] > _STEP_SHARE_OF_PEAK * live_v)
    if not len(steps):
        return Disturbance(onset, voltages.shape[1], False, False, ceased=True)
    is_dead = sizes(voltages, voltages.shape[1] - cycle).max() < _DEAD_VOLTAGE * live_v
    return Disturbance(onset, calm + int(steps[0]), bool(is_dead), True, ceased=True)


def _displacement(
    voltages: Real, currents: Real | None, followed: Disturbance, per_cycle: float
) -> Disturbance | None:
    """An earth fault of little current lasts while the neutral is displaced, through any restrikes.

    One whose current can be followed to its trip is left as it was followed.
    """
    onset, cycle, count = followed.onset, round(per_cycle), voltages.shape[1]
    end = None if voltages is currents else displaced_until(voltages, onset, per_cycle)
    if end is None or (
        followed.tripped and followed.end > onset + cycle and end < followed.end + 2 * cycle
    ):
        return None
    end = min(end, count)
    if currents is not None and len(currents) == 3 and end - onset >= cycle:
        steady = np.median(moving_mean(np.abs(currents[:, onset:end]), cycle), axis=1)
        is_idle = (
            moving_mean(np.abs(currents[:, onset:]), cycle).max(axis=0) < _IDLE_SHARE * steady.max()
        )
        if is_idle[-1] and (opening := onset + int(np.flatnonzero(~is_idle)[-1])) < end + cycle:
            return Disturbance(onset, min(opening, end), True, True)
    return Disturbance(onset, end, False, end < count)


def _steps(
    change: Real, currents: Real | None, onset: int, least: float, cycle: int
) -> list[tuple[int, bool]]:
    """Later sudden changes, and whether the current grows in each."""
    first, half = onset + cycle + cycle // 2, max(cycle // 2, 1)
    if currents is None or len(change) < first + 2 * cycle:
        return []
    before = moving_mean(change[first - half : -cycle], half)[:-1]
    after = moving_mean(change[first:], half)[: len(before)]
    steps: list[tuple[int, bool]] = []
    for n in np.flatnonzero((after > _STEP_OVER_BEFORE * before) & (after > least)).tolist():
        if not steps or first + n > steps[-1][0] + 2 * cycle:
            calm_level = 2 * change[first + n - half : first + n].max()
            at = first + n + int(np.argmax(change[first + n : first + n + half] > calm_level))
            was_a, now_a = (
                currents[:, start : start + cycle].std(axis=1) for start in (at - cycle, at)
            )
            steps.append((at, bool(np.linalg.norm(now_a) > _GROWTH * np.linalg.norm(was_a))))
    return steps


def cycle_change(group: Real, per_cycle: float) -> Real:
    """How much each sample differs from the one a cycle before."""
    whole, part = int(per_cycle), per_cycle % 1
    # Weights that interpolate a power-frequency sinusoid exactly.
    step = math.tau / per_cycle
    near, far = math.sin((1 - part) * step) / math.sin(step), math.sin(part * step) / math.sin(step)
    change = np.zeros(group.shape[1])
    earlier = near * group[:, 1:-whole] + far * group[:, : -whole - 1]
    change[whole + 1 :] = np.linalg.norm(group[:, whole + 1 :] - earlier, axis=0)
    return change


def _threshold(change: Real, group: Real, per_cycle: float) -> float:
    cycle = int(per_cycle) + 1
    by_half_cycle = moving_mean(change[cycle:], max(cycle // 2, 1))
    noise = float(by_half_cycle[: 3 * cycle].min())
    load = float(np.linalg.norm(group[:, :cycle], axis=0).mean())
    return max(
        _ONSET_OVER_NOISE * noise,
        _MIN_CHANGE_OF_LOAD * load,
        _RESOLUTION_SHARE * float(np.abs(group).max()),
        1e-12,
    )


def _next_onset(
    change: Real, threshold: float, floor: float, position: int, cycle: int, after_another: bool
) -> int | None:
    if after_another:
        quiet = np.flatnonzero(moving_mean(change[position:] > threshold, cycle) == 0)
        if not len(quiet):
            return None
        position += int(quiet[0])
    # A change that does not last is a spike.
    lasting = moving_mean(change[position:] > threshold / 2, max(cycle // 2, 1)) > 0.5
    above = np.flatnonzero(lasting & (change[position : position + len(lasting)] > threshold))
    if not len(above):
        return None
    onset = position + int(above[0])
    earliest = max(onset - cycle // 2, 0)
    calm = np.flatnonzero(change[earliest:onset] < max(floor / 2, threshold / 10))
    return earliest + int(calm[-1]) + 1 if len(calm) else onset


def _follow(groups: list[Real], currents: Real | None, onset: int, per_cycle: float) -> Disturbance:
    """The steady part ends when a pole opens, or a quantity falls back towards its old value."""
    cycle, count = round(per_cycle), groups[0].shape[1]
    first = max(onset - cycle - cycle // 8, 0)
    ends, still_feeds = [], np.zeros(1, np.bool_)
    for group in sorted(groups, key=lambda group: group is not currents):
        phasors = sliding_phasors(group[:, first:], per_cycle)
        departure = np.linalg.norm(phasors[:, onset - first :] - phasors[:, :1], axis=0)
        peak = np.maximum.accumulate(departure)
        telling = peak > _MIN_CHANGE_OF_LOAD * np.linalg.norm(phasors[:, 0])
        fallen = np.flatnonzero(telling & (departure < _OVER_SHARE_OF_PEAK * peak) & ~still_feeds)
        if group is currents and len(group) == 3:
            # Behind a series capacitor the voltage swings, and may recover while the fault goes on.
            still_feeds = departure > _FAULT_OVER_LOAD * np.linalg.norm(phasors[:, 0])
        ends.append(min(onset + int(fallen[0]) + cycle // 2, count) if len(fallen) else count)
    # Beyond the fault, a residual current shows the inception's transient and nothing more. So
    # residuals are followed by their voltage, and a pole can have opened only as that ends.
    by_voltage = len(groups[0]) == 1 and len(groups) > 1
    end = ends[-1] if by_voltage else min(ends)
    if currents is not None and len(currents) == 3:
        end = _fed_until_its_trip(currents, first, end, per_cycle)
    opening = (
        None
        if currents is None
        else _first_opening(currents, onset, min(end + 3 * cycle, count), per_cycle)
    )
    if opening is None or (by_voltage and opening < end - 2 * cycle):
        return Disturbance(onset, end, False, end < count)
    return Disturbance(onset, opening if opening < end + cycle // 2 else end, True, True)


def _fed_until_its_trip(currents: Real, first: int, end: int, per_cycle: float) -> int:
    """The current also drops when a series capacitor is bypassed, and the fault then goes on."""
    cycle = round(per_cycle)
    amperes = np.linalg.norm(sliding_phasors(currents[:, first:], per_cycle), axis=0)
    low = np.flatnonzero(amperes[end - first :] < _FAULT_OVER_LOAD * amperes[0])
    if not len(low) or low[0] < cycle:
        return end
    until = min(end + int(low[0]) + 2 * cycle, currents.shape[1])
    return max(end, _first_opening(currents, first + cycle + cycle // 8, until, per_cycle) or end)


def _first_opening(currents: Real, onset: int, until: int, per_cycle: float) -> int | None:
    """The first sample from which a pole that carried current carries none."""
    cycle = round(per_cycle)
    first = max(onset - cycle - cycle // 8, 0)
    width, lag = max(3 * cycle // 4, 3), max(cycle // 8, 1)
    if until - onset < width + lag:
        return None
    # Steps between samples are blind to the slow tail that a CT leaves after the opening.
    steps = currents[:, first + lag : until] - currents[:, first : until - lag]
    activity = moving_mean(np.abs(steps), width)
    noise = fit_phasors(steps[:, : cycle - lag], per_cycle, steady=True).residual_rms[:, None]
    load, peak = activity[:, :1], np.maximum.accumulate(activity, axis=1)
    is_open = activity < np.minimum(_OPEN_POLE_SHARE * peak + 2 * noise, _MOST_OPEN_SHARE * peak)
    # Falling back to its load is not opening.
    is_open &= (load < 3 * noise) | (activity < 0.5 * load + noise)
    # Nor is a flow that only becomes small, when another line has tripped.
    if steps.shape[1] > 3 * cycle:
        left = fit_phasors(steps[:, -cycle:], per_cycle, steady=True)
        left_a = np.abs(left.phasors)[:, None]
        is_small = (left_a < _OPEN_POLE_SHARE * peak[:, -1:] + 2 * noise) & (
            left_a > _FLOWING_SHARE * load
        )
        is_open &= ~(is_small & (left_a > _FLOWING_OVER_NOISE * left.residual_rms[:, None]))
    is_open = (is_open & (peak > _LEAST_CARRYING_SHARE * peak.max()))[:, onset - first :]
    # A healthy phase that stops sooner than any breaker could has lost its far end's inverters.
    is_faulted = peak[:, -1] > _FAULT_OVER_LOAD * load[:, 0]
    stops_at_once = is_open[:, : round(_QUICKEST_CLEARING_CYCLES * cycle)].any(axis=1)
    if is_faulted.any() and not stops_at_once[is_faulted].any():
        is_open = is_open[~stops_at_once]
    moments = np.flatnonzero(is_open.any(axis=0))
    return onset + int(moments[0]) if len(moments) else None


def _growing_from_the_start(currents: Real, per_cycle: float) -> Disturbance | None:
    """A fault through a tree may be there from the first sample, and only grow until the trip."""
    cycle = round(per_cycle)
    if len(currents) < 3 or currents.shape[1] < 4 * cycle:
        return None
    residual: NDArray[np.float64] = np.abs(sliding_phasors(currents.sum(axis=0), per_cycle))
    if (
        residual[2 * cycle] <= _EARLY_GROWTH * residual[0]
        or residual[0] < _LEAST_EARLY_SHARE * residual.max()
    ):
        return None
    fitted = fit_phasors(currents[:, :cycle], per_cycle, steady=True)
    first = np.abs(fitted.phasors)
    if (
        residual[0] < _FLOWING_OVER_NOISE * fitted.residual_rms.mean()
        or residual[0] < _STANDING_UNBALANCE * first.max()
    ):
        return None
    if first.min() < _DEAD_POLE_SHARE * first.max() and residual[0] < 0.5 * first.max():
        return None
    followed = _follow([currents], currents, cycle + cycle // 8, per_cycle)
    return Disturbance(followed.onset, followed.end, followed.tripped, followed.ended, True)
