"""Where a fault is that lies on none of the recorded lines."""

from dataclasses import dataclass

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Grid, lines_at_bus
from faultspan.identify._fault_type import conductors_beyond, type_name
from faultspan.identify._screening import Screened
from faultspan.network import (
    MeasuredLine,
    Terminal,
    change,
    positive_sequence,
)


@dataclass(frozen=True)
class Outside:
    bus: str | None
    fault_type: str | None
    findings: list[Finding]


def outside_fault(grid: Grid, lines: list[Screened]) -> Outside | None:
    """None if no line tells anything."""
    toward = [bus for line in lines for bus in line.own.toward]
    away = {bus for line in lines for bus in line.own.away_from}
    if not toward and not any(line.own.is_ruled_out for line in lines):
        return None
    terminals = [
        (t, line.measured) for line in lines if line.measured for t in line.measured.complete
    ]
    sag = {
        t.node: abs(complex(positive_sequence(change(t.v)))) / line.tree.line.kv
        for t, line in terminals
    }
    bus = max(
        sorted(set(toward)),
        key=lambda bus: (bus not in away, sag.get(bus, np.inf), toward.count(bus)),
        default=None,
    )
    message = _whereabouts(grid, lines, bus)
    # Ends that agree on a through-fault vouch for each other's polarity; a lone one cannot.
    pointing = [(t, measured) for t, measured in terminals if t.node == bus and bus not in away]
    if len(pointing) == 1:
        terminal, measured = pointing[0]
        if terminal.tripped and not measured.all_ends_recorded:
            message += (
                f" But line {measured.tree.line.id} tripped there, and if its CTs are "
                "reversed, the "
                "fault is on that line."
            )
    findings = [Finding("external", message)]
    if not terminals:
        findings += [f for line in lines if bus in line.own.toward for f in line.own.findings]
        return Outside(bus, None, findings)
    strongest = max(terminals, key=lambda pair: pair[0].fault_amperes)
    return Outside(bus, _fault_type(*strongest), findings)


def _whereabouts(grid: Grid, lines: list[Screened], bus: str | None) -> str:
    if bus is None:
        return "The fault is on none of the lines that recorded it."
    judged = {line.tree.line.id for line in lines if line.own.toward}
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


def _fault_type(terminal: Terminal, line: MeasuredLine) -> str:
    return type_name(conductors_beyond(terminal), line.phasor_set.phases_exchanged)
