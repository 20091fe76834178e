"""What kind of disturbance a shot is, and the traits by which other devices' shots match it."""

import cmath
import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from statistics import median

import numpy as np

from faultspan.preprocess._disturbances import Disturbance, cycle_change
from faultspan.preprocess._record import Fingerprint, Nature
from faultspan.signals import (
    TO_SEQUENCES,
    Complex,
    Real,
    displaced_until,
    phasors_only,
)

_FAULT_SAG = 0.1  # switching never takes this much off a live voltage
_FAULT_UNBALANCE = 0.25
_INRUSH_SECOND_HARMONIC = 0.15
_INRUSH_MIN_CYCLES = 5  # a saturated CT has recovered, or the fault is cleared, by then
_FAULT_LAG_RAD = math.radians(45)
_FAULT_RISE = 1.5
_SWING_CYCLES = 8
_SUDDEN_SHARE = 0.4
_MIN_FAULT_CYCLES = 0.6
_TELLING_SAG = 0.02
_OPEN_POLE_SHARE = 0.1  # of its current before
_LEAST_FIRST_CYCLE = 0.75

_Window = Callable[[Real], tuple[Complex, Complex]]  # a group's phasors before, and their change


def change_from_before(
    group: Real, onset: int, first: int, last: int, per_cycle: float
) -> tuple[Complex, Complex]:
    """Phasors just before the onset and their change in a later window, both at the onset's
    time."""
    cycle = round(per_cycle)
    start = max(onset - cycle - cycle // 8, 0)
    before = phasors_only(group[:, start : start + cycle], per_cycle, steady=True)
    before = before * cmath.exp(1j * math.tau * (onset - start) / per_cycle)
    after = phasors_only(group[:, first:last], per_cycle)
    return before, after * cmath.exp(1j * math.tau * (onset - first) / per_cycle) - before


def _window(groups: list[Real], onset: int, first: int, last: int, per_cycle: float) -> _Window:
    """Fits all the groups at once. The result gives each group's share."""
    before, change = change_from_before(np.concatenate(groups), onset, first, last, per_cycle)
    bounds = pairwise([0, *accumulate(map(len, groups))])
    own = {id(g): (before[a:b], change[a:b]) for g, (a, b) in zip(groups, bounds, strict=True)}
    return lambda group: own[id(group)]


def classify(
    voltages: Real | None, currents: Real | None, disturbance: Disturbance, per_cycle: float
) -> Nature:
    onset, end, tripped = disturbance.onset, disturbance.end, disturbance.tripped
    cycle = round(per_cycle)
    group = currents if currents is not None else voltages
    if group is None or len(group) < 3:
        return "fault"  # residual and sheath channels move for nothing else
    if end - onset < _MIN_FAULT_CYCLES * cycle:
        return "switching"
    if (
        voltages is not None
        and onset > per_cycle + 1
        and displaced_until(voltages, onset, per_cycle)
    ):
        return "fault"
    early, late = _early_and_late(voltages, currents, onset, end, per_cycle)
    # A fault that grows is in one phase or two. What grows in all three alike is a swing.
    windows = [early] if _is_balanced(late(group)[1]) else [early, late]
    sag = 0.0 if voltages is None else max(_sag(*window(voltages)) for window in windows)
    if not disturbance.already_faulted:
        if onset <= per_cycle + 1 and not tripped and sag < _FAULT_SAG:
            return "start-up"  # it was never steady, and nothing sagged or tripped
        if _swings(voltages, currents, early, disturbance, per_cycle):
            return "swing"
    if (
        voltages is not None
        and currents is not None
        and _is_energising(late(voltages), late(currents))
    ):
        return "switching"
    if currents is not None and _is_inrush(voltages, currents, sag, disturbance, cycle):
        return "inrush"
    # A current that fades to nothing is a swing's beat, and no breaker's work.
    tripped &= bool(np.abs(sum(late(group))).max() > np.abs(sum(early(group))).max() / 2)
    is_fault = sag > _FAULT_SAG or any(_is_fault(*window(group), tripped) for window in windows)
    return "fault" if is_fault else "switching"


def _early_and_late(
    voltages: Real | None, currents: Real | None, onset: int, end: int, per_cycle: float
) -> tuple[_Window, _Window]:
    """The one is for a fault that others clear, and the other for one that grows."""
    cycle = round(per_cycle)
    width = min(cycle + cycle // 2, max(end - onset - cycle // 2, min(cycle, end - onset)))
    margin = min((end - onset - width) // 2, cycle // 2)
    groups = [each for each in (voltages, currents) if each is not None]
    early, late = (
        _window(groups, onset, first, first + width, per_cycle)
        for first in (onset + margin, end - width - margin)
    )
    return early, late


def _is_inrush(
    voltages: Real | None, currents: Real, sag: float, disturbance: Disturbance, cycle: int
) -> bool:
    """A saturated CT has a second harmonic too, but its fault's sag is a clean one."""
    if disturbance.end - disturbance.onset <= _INRUSH_MIN_CYCLES * cycle:
        return False
    distorted = [currents] if voltages is None or sag < _FAULT_SAG else [currents, voltages]
    return all(_has_second_harmonic(each, disturbance.onset, cycle) for each in distorted)


def _is_energising(voltages: tuple[Complex, Complex], currents: tuple[Complex, Complex]) -> bool:
    """A dead line comes alive in all phases, and its current does not lag as a fault's does."""
    volts, amperes = voltages[0] + voltages[1], currents[0] + currents[1]
    if len(volts) + len(amperes) < 6 or np.abs(voltages[0]).max() > np.abs(volts).min() / 2:
        return False
    is_even = np.abs(volts).min() > (1 - _FAULT_SAG) * np.abs(volts).max()
    return bool(
        is_even and _is_balanced(amperes) and np.angle(np.vdot(amperes, volts)) < _FAULT_LAG_RAD
    )


def _sag(before: Complex, change: Complex) -> float:
    live = np.abs(before) > 0.5 * np.abs(before).max()
    return float(np.max(1 - np.abs(before + change)[live] / np.abs(before)[live], initial=0))


def _swings(
    voltages: Real | None,
    currents: Real | None,
    phasors_of: _Window,
    disturbance: Disturbance,
    per_cycle: float,
) -> bool:
    """Whether the three phases move together and slowly, with no sudden rise of current."""
    verdicts = []
    for group in (group for group in (voltages, currents) if group is not None and len(group) == 3):
        before, change = phasors_of(group)
        is_gradual = _is_gradual(group, disturbance, per_cycle)
        if group is currents and not is_gradual and _has_risen(before, change):
            return False
        if group is currents or np.abs(change).max() > _TELLING_SAG * np.abs(before).max():
            verdicts.append(is_gradual and _is_balanced(change))
    return any(verdicts[:1])


def _has_risen(before: Complex, change: Complex) -> bool:
    return bool(np.abs(before + change).max() > _FAULT_RISE * np.abs(before).max())


def _is_balanced(change: Complex) -> bool:
    zero, positive, negative = np.abs(TO_SEQUENCES @ change)
    return bool(zero + negative < _FAULT_UNBALANCE * positive)


def _is_gradual(group: Real, disturbance: Disturbance, per_cycle: float) -> bool:
    """A fault changes the current at once. Machines that swing take many cycles to."""
    cycle = round(per_cycle)
    onset, start = disturbance.onset, max(disturbance.onset - 2 * cycle - 1, 0)
    until = min(onset + _SWING_CYCLES * cycle, max(disturbance.end - cycle, onset + cycle))
    change = cycle_change(group[:, start:until], per_cycle)
    earlier, later = change[: onset - start].max(initial=0), change[onset - start :]
    at_once = later[: cycle + cycle // 4].max()
    return bool(at_once < _SUDDEN_SHARE * later.max() or _SUDDEN_SHARE * at_once < earlier)


def _is_fault(before: Complex, change: Complex, tripped: bool) -> bool:
    after = before + change
    if (
        np.abs(after).min() < _OPEN_POLE_SHARE * np.abs(before).min()
        and np.abs(after).max() < _FAULT_RISE * np.abs(before).max()
    ):
        return False  # a pole opened, and no current rose
    was, now = (np.abs(TO_SEQUENCES @ state)[[0, 2]].sum() for state in (before, after))
    if now - was > _FAULT_UNBALANCE * abs((TO_SEQUENCES @ change)[1]):
        return True
    return bool(tripped and now > was / 2 and _has_risen(before, change))


def _has_second_harmonic(group: Real, onset: int, cycle: int) -> bool:
    """In what the disturbance adds, through most of its first cycles."""
    before = group[:, max(onset - cycle, 0) :][:, :cycle]
    added = [
        group[:, onset + n * cycle :][:, :cycle] - before for n in range(1, _INRUSH_MIN_CYCLES)
    ]
    harmonics = np.linalg.norm(np.fft.rfft(added), axis=1).T
    return (
        len(harmonics) > 2
        and median(harmonics[2] / (harmonics[1] + 1e-30)) > _INRUSH_SECOND_HARMONIC
    )


def first_cycle(
    voltages: Real | None, currents: Real | None, onset: int, end: int, per_cycle: float
) -> _Window | None:
    """Of the fault, which all devices see alike even if it evolves. It needs three phases."""
    cycle = round(per_cycle)
    first = onset + min(cycle // 4, max(end - onset - cycle, 0))
    last = min(first + cycle, end)
    groups = [group for group in (voltages, currents) if group is not None and len(group) == 3]
    if not groups or last - first < _LEAST_FIRST_CYCLE * cycle:
        return None
    return _window(groups, onset, first, last, per_cycle)


def fingerprint(
    voltages: Real | None, currents: Real | None, phasors_of: _Window, onset: int, per_cycle: float
) -> Fingerprint:
    unbalance, sag, point_on_wave_rad = None, None, None
    for group in (currents, voltages):
        if group is None or len(group) < 3:
            continue
        before, change = (TO_SEQUENCES @ part for part in phasors_of(group))
        if group is voltages and abs(before[1]) > 0:
            sag, point_on_wave_rad = float(abs(change[1] / before[1])), float(np.angle(before[1]))
            if displaced_until(group, onset, per_cycle):
                # Only the neutral moves, and it does so alike for every device of the network.
                ratio = change[0] / before[1]
                return Fingerprint(
                    (float(ratio.real), float(ratio.imag)), sag, point_on_wave_rad, True
                )
        # Voltages are preferred where they move enough, as no VT saturates.
        if abs(change[1]) > 0 and (unbalance is None or (sag or 0) > _TELLING_SAG):
            ratio = change[2] / change[1]
            unbalance = (float(ratio.real), float(ratio.imag))
    return Fingerprint(unbalance, sag, point_on_wave_rad)
