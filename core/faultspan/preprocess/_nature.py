"""What kind of disturbance a shot is, and the traits by which other devices' shots match it."""

import math

import numpy as np

from faultspan.preprocess._disturbances import Disturbance, cycle_change
from faultspan.preprocess._record import Fingerprint, Nature
from faultspan.signals import TO_SEQUENCES, Complex, Real, fit_phasors

_FAULT_SAG = 0.1  # switching never takes this much off a live voltage
_FAULT_UNBALANCE = 0.25
_INRUSH_SECOND_HARMONIC = 0.15
_INRUSH_MIN_CYCLES = 5  # a saturated CT has recovered, or the fault is cleared, by then
_INRUSH_SAG = 0.25
_SWING_CYCLES = 8
_SUDDEN_SHARE = 0.4
_MIN_FAULT_CYCLES = 0.6
_TELLING_SAG = 0.02


def change_from_before(
    group: Real, onset: int, first: int, last: int, per_cycle: float
) -> tuple[Complex, Complex]:
    """Phasors just before the onset and their change in a later window, both at the onset's
    time."""
    cycle = round(per_cycle)
    start = max(onset - cycle - cycle // 8, 0)
    before = fit_phasors(group[:, start : start + cycle], per_cycle, steady=True).phasors
    after = fit_phasors(group[:, first:last], per_cycle).phasors
    before = before * np.exp(1j * math.tau * (onset - start) / per_cycle)
    return before, after * np.exp(1j * math.tau * (onset - first) / per_cycle) - before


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
    # Early, for a fault that others clear; late, for one that grows.
    width = min(cycle + cycle // 2, max(end - onset - cycle // 2, min(cycle, end - onset)))
    lead = (end - onset - width) // 2
    firsts = {onset + min(lead, cycle // 2), end - width - min(lead, cycle // 2)}
    states = [
        change_from_before(group, onset, first, first + width, per_cycle)
        for first in sorted(firsts)
    ]
    sag = 0.0
    for first in firsts if voltages is not None else ():
        assert voltages is not None
        before, change = change_from_before(voltages, onset, first, first + width, per_cycle)
        live = np.abs(before) > 0.5 * np.abs(before).max()
        sag = max(
            sag, float(np.max(1 - np.abs(before + change)[live] / np.abs(before)[live], initial=0))
        )
    if not disturbance.already_faulted:
        if onset <= per_cycle + 1 and not tripped and sag < _FAULT_SAG:
            return "start-up"  # it was never steady, and nothing sagged or tripped
        if _is_balanced(states[0][1]) and _is_gradual(group, onset, per_cycle):
            return "swing"
    if currents is not None and sag < _INRUSH_SAG and end - onset > _INRUSH_MIN_CYCLES * cycle:
        load = np.fft.rfft(currents[:, max(onset - cycle, 0) :][:, :cycle])
        cycles = (currents[:, onset + n * cycle :][:, :cycle] for n in range(1, _INRUSH_MIN_CYCLES))
        if all(_is_inrush(np.fft.rfft(samples) - load) for samples in cycles):
            return "inrush"
    return (
        "fault"
        if sag > _FAULT_SAG or any(_is_fault(*state, tripped) for state in states)
        else "switching"
    )


def _is_balanced(change: Complex) -> bool:
    zero, positive, negative = np.abs(TO_SEQUENCES @ change)
    return bool(zero + negative < _FAULT_UNBALANCE * positive)


def _is_gradual(group: Real, onset: int, per_cycle: float) -> bool:
    """A fault changes the current at once. Machines that swing take many cycles to."""
    cycle = round(per_cycle)
    start = max(onset - 2 * cycle - 1, 0)
    change = cycle_change(group[:, start : onset + _SWING_CYCLES * cycle], per_cycle)
    earlier, later = change[: onset - start].max(initial=0), change[onset - start :]
    at_once = later[: cycle + cycle // 4].max()
    return bool(at_once < _SUDDEN_SHARE * later.max() or _SUDDEN_SHARE * at_once < earlier)


def _is_fault(before: Complex, change: Complex, tripped: bool) -> bool:
    after = before + change
    if (
        np.abs(after).min() < 0.1 * np.abs(before).min()
        and np.abs(after).max() < 1.5 * np.abs(before).max()
    ):
        return False  # a pole opened, and no current rose
    was, now = (np.abs(TO_SEQUENCES @ state)[[0, 2]].sum() for state in (before, after))
    if now - was > _FAULT_UNBALANCE * abs((TO_SEQUENCES @ change)[1]):
        return True
    return bool(tripped and now > was / 2 and np.abs(change).max() > 0.05 * np.abs(before).max())


def _is_inrush(spectra: Complex) -> bool:
    harmonics = np.abs(spectra[np.abs(spectra[:, 1]).argmax()])
    return len(harmonics) > 2 and bool(harmonics[2] > _INRUSH_SECOND_HARMONIC * harmonics[1])


def fingerprint(
    voltages: Real | None, currents: Real | None, onset: int, end: int, per_cycle: float
) -> Fingerprint:
    """From the fault's first cycle, which all devices see alike even if it evolves."""
    cycle = round(per_cycle)
    first = onset + min(cycle // 4, max(end - onset - cycle, 0))
    last = min(first + cycle, end)
    unbalance, sag, point_on_wave_rad = None, None, None
    for group in (currents, voltages):
        if group is None or len(group) < 3 or last - first < 0.75 * cycle:
            continue
        before, change = (
            TO_SEQUENCES @ part for part in change_from_before(group, onset, first, last, per_cycle)
        )
        if group is voltages and abs(before[1]) > 0:
            sag, point_on_wave_rad = float(abs(change[1] / before[1])), float(np.angle(before[1]))
        # Voltages are preferred where they move enough, as no VT saturates.
        if abs(change[1]) > 0 and (unbalance is None or (sag or 0) > _TELLING_SAG):
            ratio = change[2] / change[1]
            unbalance = (float(ratio.real), float(ratio.imag))
    return Fingerprint(unbalance, sag, point_on_wave_rad)
