"""Where a fault is that lies on none of the recorded lines."""

from dataclasses import dataclass

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Grid, lines_at_bus
from faultspan.identify._fault_type import faulted_phases, type_name
from faultspan.identify._flows import all_ends_recorded, fault_amperes
from faultspan.identify._screening import Screened
from faultspan.identify._suspects import Proof
from faultspan.physics import COMMON, POSITIVE, ZERO, Conductors, System, Terminal, change

_EARTHED_SHARE = 0.05  # zero sequence against positive, in a through-fault's current


@dataclass(frozen=True)
class Outside:
    bus: str | None
    fault_type: str | None
    findings: list[Finding]


def outside_fault(grid: Grid, lines: list[Screened]) -> Outside | None:
    """None if no line tells anything."""
    toward = [bus for line in lines for bus in line.judgement.toward]
    away = {bus for line in lines for bus in line.judgement.away_from}
    if not toward and not any(line.judgement.proof == Proof.CLEARED for line in lines):
        return None
    terminals = [(t, line.system) for line in lines if line.system for t in line.system.complete]
    sag = {
        t.node: abs(change(t.v)[COMMON, POSITIVE, 0]) / system.tree.line.kv
        for t, system in terminals
    }
    bus = max(
        sorted(set(toward)),
        key=lambda bus: (bus not in away, sag.get(bus, np.inf), toward.count(bus)),
        default=None,
    )
    message = _whereabouts(grid, lines, bus)
    # Ends that agree on a through-fault vouch for each other's polarity; a lone one cannot.
    pointing = [(t, system) for t, system in terminals if t.node == bus and bus not in away]
    if len(pointing) == 1:
        terminal, system = pointing[0]
        if terminal.measurement and terminal.measurement.tripped and not all_ends_recorded(system):
            message += (
                f" But line {system.tree.line.id} tripped there, and if its CTs are reversed, the "
                "fault is on that line."
            )
    findings = [Finding("external", message)]
    if not terminals:
        findings += [
            f for line in lines if bus in line.judgement.toward for f in line.judgement.findings
        ]
        return Outside(bus, None, findings)
    strongest = max(terminals, key=lambda pair: fault_amperes(pair[0]))
    return Outside(bus, _fault_type(*strongest), findings)


def _whereabouts(grid: Grid, lines: list[Screened], bus: str | None) -> str:
    if bus is None:
        return "The fault is on none of the lines that recorded it."
    judged = {line.tree.line.id for line in lines if line.judgement.toward}
    unseen = [line for line in lines_at_bus(grid).get(bus, []) if line not in judged]
    which = (
        f", such as line {' or '.join(unseen)}, which has no usable recording."
        if unseen
        else " that the grid file does not have."
    )
    return (
        f"The recorded lines carry the fault towards bus {bus}. It is on that busbar, or on a "
        f"feeder or transformer beyond it{which}"
    )


def _fault_type(terminal: Terminal, system: System) -> str:
    sequences = change(terminal.i)[COMMON, :, 0]
    earthed = bool(abs(sequences[ZERO]) > _EARTHED_SHARE * abs(sequences[POSITIVE]))
    conductors = Conductors([faulted_phases(sequences)], earthed)
    return type_name(conductors, system.reading.phases_exchanged)
