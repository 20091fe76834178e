"""What the currents at a line's ends say: through or into the line, and whether their CTs agree."""

import math
from dataclasses import dataclass, replace

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Leg, Tree
from faultspan.identify._readings import scaled
from faultspan.physics import (
    BEFORE,
    COMMON,
    DURING,
    POSITIVE,
    Measurement,
    Meeting,
    Reading,
    System,
    Terminal,
    change,
    charging_siemens,
    length_km,
    measured_source_ohm,
    nominal_system,
    series_ohm,
    to_circuits,
    to_conductors,
)
from faultspan.signals import Complex

# Fault current lags the voltage by between 0 (all resistance) and 90 degrees (all reactance).
_FAULT_CURRENT_LAG_RAD = math.radians(45)
CHARGING_DOUBT = 0.5  # of the charging current: reactors, and guessed capacitance
_COST_OF_A_FAULT = 0.25
_CLEARLY_BETTER = 0.12
_PREFAULT_NOISE_SHARE = 0.02
_MOST_PREFAULT_SHARE = 0.5  # a line that loses more of its load is not explained by any polarity
_LEAST_REVERSE_SHARE = 0.6  # of the line's impedance; allows for wrong ratios and line data
_UNCOMPENSATED_UP_TO_KM = 150  # a longer line may have series capacitors that shorten it in ohms


@dataclass(frozen=True)
class Balance:
    """Kirchhoff's law over a line whose ends are all recorded. Shares are of the ends' currents."""

    lost_a: Complex  # the fault current that leaves the line, by circuit and phase
    lost_share: float
    prefault_share: float
    voltage_share: float  # the ends' disagreement on the sag, against the line's own drop


def is_forward(terminal: Terminal, reading: Reading) -> bool:
    """Whether the fault's current flows into the line here."""
    if reading.prefault == "dead":
        return True
    drawn = change(terminal.i)[COMMON, POSITIVE, 0] * np.exp(1j * _FAULT_CURRENT_LAG_RAD)
    return bool((drawn * terminal.v[BEFORE, COMMON, POSITIVE, 0].conjugate()).real > 0)


def fault_amperes(terminal: Terminal) -> float:
    return float(np.abs(to_conductors(change(terminal.i))).max())


def all_ends_recorded(system: System) -> bool:
    return len(system.complete) == len(system.tree.ends)


def balance(system: System) -> Balance:
    first = system.tree.line.sections[0]
    v, leaving, mismatches = Meeting(system, [Leg(first, True)]).at(first.length_km / 2)
    circuits = [
        c - 1
        for c in range(1, system.tree.line.circuits + 1)
        if all(t.measurement and c in t.measurement.circuits for t in system.complete)
    ]
    recorded = np.isin(np.arange(system.tree.line.circuits), circuits)[:, None]
    fault_part = leaving[DURING] if system.reading.prefault == "dead" else change(leaving)
    lost_a = to_conductors(fault_part)[..., 0] * recorded
    fed_a = sum(np.abs(to_conductors(change(t.i))[..., 0] * recorded) for t in system.complete)
    load_a = sum(
        float(np.abs(to_circuits(t.i[BEFORE])[:, POSITIVE] * recorded).max())
        for t in system.complete
    )
    doubt_a = CHARGING_DOUBT * charging_siemens(system.tree) * float(np.abs(v[BEFORE]).max())
    largest_a = float(np.max(fed_a)) + 1e-9
    drop_v = (
        abs(series_ohm(system.tree))
        * sum(np.abs(change(t.i)[COMMON, 1:]).max() for t in system.complete)
        / 2
    )
    return Balance(
        lost_a=lost_a,
        lost_share=float(np.abs(lost_a).max()) / largest_a,
        prefault_share=float(np.abs(to_circuits(leaving[BEFORE])[:, POSITIVE] * recorded).max())
        / (load_a + doubt_a + 2e-3 * largest_a),
        voltage_share=float(
            max(np.abs(change(m)[COMMON, 1:]).max() for m in mismatches) / (drop_v + 1e-9)
        ),
    )


def _implausibility(system: System) -> tuple[float, float]:
    """Of the pre-fault flow, and of the fault taken as either on the line or off it."""
    sums = balance(system)
    outflow_a = sum(fault_amperes(t) for t in system.complete if not is_forward(t, system.reading))
    on_line = _COST_OF_A_FAULT + 2 * outflow_a / (sum(map(fault_amperes, system.complete)) + 1e-9)
    return sums.prefault_share, min(on_line, sums.lost_share + min(sums.voltage_share, 1.0))


def _flipped_share(system: System, m: Measurement, circuits: tuple[int, ...]) -> float:
    """At least how far turning some circuits round would move the pre-fault share."""
    ends = [t.measurement for t in system.complete if t.measurement]
    if any(len(end.circuits) < system.tree.line.circuits for end in ends):
        return 0.0
    volts = float(np.abs(m.phasors[BEFORE, 0]).max())
    whole_a = charging_siemens(system.tree) * volts + sum(
        np.abs(end.phasors[BEFORE, 1:]).max() + 0.01 * np.abs(end.phasors[DURING, 1:]).max()
        for end in ends
    )
    return float(np.abs(m.phasors[BEFORE, list(circuits)]).min() / (whole_a + 1e-9))


def _cannot_be_behind(system: System, terminal: Terminal) -> bool:
    """A fault behind an end draws its current through the whole line, so the end's sag must be at
    least the line's own drop. A smaller sag is the source's, and the fault is ahead."""
    m, legs = terminal.measurement, system.legs_to_fork(terminal.node)
    if m is None or not m.tripped or m.impaired or is_forward(terminal, system.reading):
        return False
    if system.tree.line.circuits > 1 or length_km(legs) > _UNCOMPENSATED_UP_TO_KM:
        return False
    seen_ohm = measured_source_ohm(change(terminal.v)[COMMON], change(terminal.i)[COMMON])
    line_ohm = series_ohm(system.tree, [leg.section for leg in legs])
    return bool(abs(seen_ohm[POSITIVE, 0]) < _LEAST_REVERSE_SHARE * abs(line_ohm))


def _turned(system: System, m: Measurement, circuits: tuple[int, ...]) -> System:
    reversed_end = scaled(m, dict.fromkeys(circuits, -1.0))
    return nominal_system(system.tree, _with(system.reading, reversed_end))


def _reversal(tree: Tree, m: Measurement) -> Finding:
    message = (
        f"The currents of line {tree.line.id} at {m.node} flow the wrong way and were turned "
        "round. Have the CT polarity checked."
    )
    return Finding("reversed-ct", message, m.recordings[0])


def repair_polarity(tree: Tree, reading: Reading) -> tuple[System, list[Finding]]:
    """Turns round one end's currents if that, and only that, makes the line's flows add up."""
    system = nominal_system(tree, reading)
    if reading.prefault == "dead":
        return system, []
    if not all_ends_recorded(system):
        for terminal in system.complete:
            if (m := terminal.measurement) and _cannot_be_behind(system, terminal):
                return _turned(system, m, tuple(m.circuits)), [_reversal(tree, m)]
        return system, []
    before, during = _implausibility(system)
    if before + during < _CLEARLY_BETTER:
        return system, []
    best, best_cost, findings = system, before + during - _CLEARLY_BETTER, []
    for m in reading.measurements:
        for circuits in {tuple(m.circuits), *((circuit,) for circuit in m.circuits)} - {()}:
            if _flipped_share(system, m, circuits) > 2 * before + _CLEARLY_BETTER:
                continue  # its load alone shows that it is the right way round
            turned = _turned(system, m, circuits)
            new_before, new_during = _implausibility(turned)
            load_adds_up = new_before < min(before + _PREFAULT_NOISE_SHARE, _MOST_PREFAULT_SHARE)
            if load_adds_up and new_before + new_during < best_cost:
                best, best_cost, findings = turned, new_before + new_during, [_reversal(tree, m)]
    return best, findings


def _with(reading: Reading, changed: Measurement) -> Reading:
    return replace(
        reading,
        measurements=[changed if m.node == changed.node else m for m in reading.measurements],
    )
