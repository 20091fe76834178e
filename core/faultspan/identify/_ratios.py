"""Checks the instruments' ratios against each other, on the flows before the fault."""

import math
from dataclasses import replace

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Leg
from faultspan.identify._flows import CHARGING_DOUBT, all_ends_recorded, fault_amperes
from faultspan.physics import BEFORE, COMMON, POSITIVE, Meeting, Reading, System, charging_siemens
from faultspan.signals import TO_PHASES, Complex

_ALARM_SIGMAS = 4.0
_MIN_ALARM = 0.04
_VOLTAGE_LEVELS = (0.75, 1.25)
_LEAST_LOAD_SHARE = 0.01  # of the fault current: a CT is not accurate below that


def check_ratios(system: System) -> tuple[Reading, list[Finding]]:
    """Names a mismatch of the ends' pre-fault flows, and lets the fit doubt their ratios as
    much."""
    reading, tree, findings = system.reading, system.tree, []
    if reading.prefault == "dead":
        return reading, []
    doubts = {m.node: [0.0, 0.0] for m in reading.measurements}
    nominal_v = tree.line.kv * 1e3 / math.sqrt(3)
    for m in reading.measurements:
        level = float(np.median(np.abs(m.phasors[BEFORE, 0]))) / nominal_v
        if m.has_voltage and m.has_phases and not _VOLTAGE_LEVELS[0] < level < _VOLTAGE_LEVELS[1]:
            message = (
                f"The voltage at {m.node} before the fault is {level:.3g} times the line's "
                "rating. Have the VT ratio and the line's kv checked."
            )
            findings.append(Finding("ratio-mismatch", message, m.recordings[0]))
            doubts[m.node][0] = min(abs(1 / max(level, 1e-6) - 1), 1.0)
    if all_ends_recorded(system):
        ends = [t.measurement for t in system.complete if t.measurement]
        alarm = max(_ALARM_SIGMAS * math.hypot(*(m.ratio_sigma for m in ends)), _MIN_ALARM)
        for kind, mismatch in enumerate(_prefault_mismatch(system)):
            if mismatch > alarm and not any(doubt[kind] for doubt in doubts.values()):
                quantity, device = (("voltages", "VT"), ("flows", "CT"))[kind]
                message = (
                    f"Before the fault, the {quantity} of line {tree.line.id} at "
                    f"{' and '.join(m.node for m in ends)} disagree by {mismatch:.0%}. Have the "
                    f"{device} ratios checked."
                )
                findings += [Finding("ratio-mismatch", message, m.recordings[0]) for m in ends]
                for m in ends:
                    doubts[m.node][kind] = mismatch
    measurements = [
        replace(m, scale_sigma=(doubts[m.node][0], doubts[m.node][1])) for m in reading.measurements
    ]
    return replace(reading, measurements=measurements), findings


def _prefault_mismatch(system: System) -> tuple[float, float]:
    """Of voltage magnitude, and of active current: reactors and capacitance leave that alone.

    If the fault is there from the first sample, the phase that agrees best is a healthy one.
    """

    def parts(state: Complex) -> Complex:
        sequences = state[BEFORE, COMMON, :, 0]
        is_clean = system.reading.prefault == "clean"
        return np.asarray(sequences[[POSITIVE]] if is_clean else TO_PHASES @ sequences)

    first = system.tree.line.sections[0]
    v, leaving, mismatches = Meeting(system, [Leg(first, True)]).at(first.length_km / 2)
    voltage = parts(v) + 1e-9
    lost_a = np.abs((parts(leaving) * voltage.conj()).real) / np.abs(voltage)
    load_a = np.max([np.abs(parts(t.i)) for t in system.complete], axis=0)
    floor_a = _LEAST_LOAD_SHARE * max(map(fault_amperes, system.complete))
    floor_a += CHARGING_DOUBT * charging_siemens(system.tree) * float(np.abs(voltage).max())
    voltages = np.max([np.abs((parts(mismatch) / voltage).real) for mismatch in mismatches], axis=0)
    return float(voltages.min()), float((lost_a / (np.maximum(load_a, floor_a) + 1e-9)).min())
