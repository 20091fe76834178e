"""Finds CTs that are the wrong way round, and turns their currents."""

from dataclasses import replace

import numpy as np

from faultspan.common import Finding
from faultspan.identify._direction import is_forward
from faultspan.identify._flows import balance
from faultspan.identify._terminals import scaled
from faultspan.network import (
    BEFORE,
    DURING,
    MeasuredLine,
    Terminal,
    capacitor_chance,
    charging_siemens,
    is_limited,
    measured_source_ohm,
    series_ohm,
)
from faultspan.signals import POSITIVE

_COST_OF_A_FAULT = 0.25
_CLEARLY_BETTER = 0.12
_PREFAULT_NOISE_SHARE = 0.02
_MOST_PREFAULT_SHARE = 0.5  # a line that loses more of its load is not explained by any polarity
_LEAST_REVERSE_SHARE = 0.6  # of the line's impedance; allows for wrong ratios and line data
_IDLE_FLOOR_SHARE = 0.01  # of the fault current, as an idle line's currents are noise


def repair_polarity(line: MeasuredLine) -> tuple[MeasuredLine, list[Finding]]:
    """Turns round one end's currents if that, and only that, makes the line's flows add up."""
    if line.phasor_set.prefault == "dead":
        return line, []
    if not line.all_ends_recorded:
        for end in line.complete:
            if _cannot_be_behind(line, end):
                return _turned(line, end.node, tuple(end.circuits)), [_reversal(end)]
        return line, []
    before, during = _implausibility(line)
    if before + during < _CLEARLY_BETTER:
        return line, []
    best, best_cost, findings = line, before + during - _CLEARLY_BETTER, []
    for end in line.complete:
        for circuits in sorted({tuple(end.circuits), *((circuit,) for circuit in end.circuits)}):
            if _flipped_share(line, end, circuits) > 2 * before + _CLEARLY_BETTER:
                continue  # its load alone shows that it is the right way round
            turned = _turned(line, end.node, circuits)
            new_before, new_during = _implausibility(turned)
            load_adds_up = new_before < min(before + _PREFAULT_NOISE_SHARE, _MOST_PREFAULT_SHARE)
            if load_adds_up and new_before + new_during < best_cost:
                best, best_cost, findings = turned, new_before + new_during, [_reversal(end)]
    return best, findings


def _implausibility(line: MeasuredLine) -> tuple[float, float]:
    """Of the pre-fault flow, and of the fault taken as either on the line or off it."""
    sums = balance(line)
    outflow_a = sum(t.fault_amperes for t in line.complete if not is_forward(t, line))
    on_line = _COST_OF_A_FAULT + 2 * outflow_a / (
        sum(t.fault_amperes for t in line.complete) + 1e-9
    )
    return sums.prefault_share, min(on_line, sums.lost_share + min(sums.voltage_share, 1.0))


def _flipped_share(line: MeasuredLine, end: Terminal, circuits: tuple[int, ...]) -> float:
    """At least how far turning some circuits round would move the pre-fault share."""
    if any(len(t.circuits) < line.tree.line.circuits for t in line.complete):
        return 0.0
    whole_a = charging_siemens(line.tree) * float(np.abs(end.v[BEFORE]).max()) + sum(
        np.abs(t.i[BEFORE]).max() + _IDLE_FLOOR_SHARE * np.abs(t.i[DURING]).max()
        for t in line.complete
    )
    return float(np.abs(end.phasors[BEFORE, list(circuits)]).min() / (whole_a + 1e-9))


def _cannot_be_behind(line: MeasuredLine, end: Terminal) -> bool:
    """A fault behind an end draws its current through the whole line, so the end's sag must be at
    least the line's own drop. A smaller sag is the source's, and the fault is ahead."""
    tree, legs = line.tree, line.tree.legs_to_fork(end.node)
    if not end.tripped or end.impaired or is_limited(end) or is_forward(end, line):
        return False
    # A series capacitor shortens a line in ohms.
    if tree.line.circuits > 1 or tree.capacitors or capacitor_chance(tree):
        return False
    line_ohm = series_ohm(tree, [leg.section for leg in legs])
    return abs(measured_source_ohm(end)[POSITIVE]) < _LEAST_REVERSE_SHARE * abs(line_ohm)


def _turned(line: MeasuredLine, node: str, circuits: tuple[int, ...]) -> MeasuredLine:
    terminals = [
        scaled(t, dict.fromkeys(circuits, -1.0)) if t.node == node else t
        for t in line.phasor_set.terminals
    ]
    return MeasuredLine(line.tree, replace(line.phasor_set, terminals=terminals))


def _reversal(end: Terminal) -> Finding:
    message = (
        f"The currents of line {end.line} at {end.node} flow the wrong way and were turned "
        "round. Have the CT polarity checked."
    )
    return Finding("reversed-ct", message, end.recordings[0])
