"""What a recording with currents and no voltages tells of a fault."""

import math
from dataclasses import dataclass, field
from statistics import geometric_mean

import numpy as np

from faultspan import allowances
from faultspan.identify._bays import BayRecord
from faultspan.identify._fault_type import type_of_change
from faultspan.network import CurrentReading, Position
from faultspan.preprocess import CURRENTS, VOLTAGES, Shot, change_from_before

_SETTLING_CYCLES, _MOST_CYCLES, _LEAST_CYCLES = 0.5, 1.5, 0.75


@dataclass(frozen=True)
class CurrentsAlone:
    readings: list[CurrentReading] = field(default_factory=list)
    tripped: list[Position] = field(default_factory=list)
    stayed_closed: list[Position] = field(default_factory=list)  # while others cleared the fault
    seen_at: list[Position] = field(default_factory=list)


def currents_alone(bays: list[BayRecord]) -> CurrentsAlone:
    found = CurrentsAlone()
    for bay in sorted(bays, key=lambda bay: bay.record.id):
        shot, position = bay.shot, (bay.line, bay.recorder.node, bay.recorder.circuit)
        if (
            shot is None
            or shot.nature != "fault"
            or any(role in shot.samples for role in VOLTAGES)
            or not all(role in shot.samples for role in CURRENTS)
            or position in found.seen_at
        ):
            continue
        found.seen_at.append(position)
        if shot.tripped:
            found.tripped.append(position)
        elif shot.ended:
            found.stayed_closed.append(position)
        if reading := _reading(bay, shot, position):
            found.readings.append(reading)
    return found


def _reading(bay: BayRecord, shot: Shot, position: Position) -> CurrentReading | None:
    """Early in the fault, since the first breaker to open changes every other end's current."""
    per_cycle = shot.rate_hz / shot.frequency_hz
    onset, end = shot.index(shot.inception_s), shot.index(shot.clearing_s)
    if shot.changed_s and shot.index(shot.changed_s) - onset > per_cycle:
        end = shot.index(shot.changed_s)
    settled = onset + round(_SETTLING_CYCLES * per_cycle + shot.filter_delay_s * shot.rate_hz)
    first = max(min(settled, end - round(per_cycle)), onset)
    last = min(first + round(_MOST_CYCLES * per_cycle), end)
    if bay.correction.window_s:
        first, last = (max(shot.index(time_s), 0) for time_s in bay.correction.window_s)
    amperes = np.array([shot.samples[role] for role in CURRENTS], np.float64)
    last = min(last, amperes.shape[1])
    if last - first < _LEAST_CYCLES * per_cycle or shot.dead_channels:
        return None
    before, change = change_from_before(amperes, onset, first, last, per_cycle)
    is_whole = shot.prefault == "faulted"  # so there is no load to take off
    change = change + before if is_whole else change
    fault_type = type_of_change(change, bay.trace.rotation_reversed)
    # A line that is closed onto its fault is open at the far end, which the study does not know.
    if shot.prefault == "dead" or not bay.trace.gives_phasors:
        return CurrentReading(bay.record.id, [position], fault_type, None, None)
    as_ordered = type_of_change(change, phases_exchanged=False).removesuffix("G")
    is_saturated = any(mask[first:last].any() for mask in shot.unusable.values())
    return CurrentReading(
        bay.record.id,
        [position],
        fault_type,
        geometric_mean(abs(change["ABC".index(phase)]) + 1e-9 for phase in as_ordered),
        float(abs(change.sum())),
        None if is_whole else 0.0,
        math.hypot(bay.recorder.ratio_sigma, allowances.SATURATED_CT if is_saturated else 0),
    )
