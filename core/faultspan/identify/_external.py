"""Where a fault is that lies on none of the recorded lines."""

import math
from dataclasses import dataclass

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Grid, lines_at_bus
from faultspan.identify._fault_type import conductors_beyond, type_name
from faultspan.identify._screening import Screened
from faultspan.network import (
    DURING,
    MeasuredLine,
    Terminal,
    change,
    positive_sequence,
)
from faultspan.signals import Complex

_COLLAPSED_SHARE = 0.2  # of the voltage; a transformer or some km of line would leave more
# What a bay's conductors add, and how far other infeeds turn a fault's resistance.
_BAY_OHM, _TURNED_SHARE = 0.3, 0.2


@dataclass(frozen=True)
class Outside:
    bus: str | None
    fault_type: str | None
    findings: list[Finding]
    on_busbar: bool = False  # and not on something beyond it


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
    on_busbar = bus is not None and _is_on_busbar(grid, lines, bus)
    message = _whereabouts(grid, lines, bus, on_busbar)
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
    return Outside(bus, _fault_type(*strongest), findings, on_busbar)


def _is_on_busbar(grid: Grid, lines: list[Screened], bus: str) -> bool:
    """Every line of the bus feeds it. They all opened there, or it is no reactance away."""
    feeding = {line.tree.line.id: line for line in lines if bus in line.own.toward}
    ends = [t for line in feeding.values() if line.measured for t in line.measured.complete]
    at_bus = [terminal for terminal in ends if terminal.node == bus]
    if not at_bus or not feeding.keys() >= set(lines_at_bus(grid)[bus]):
        return False
    if len(at_bus) > 1 and all(terminal.tripped for terminal in at_bus):
        return True
    before_v, during_v = at_bus[0].v
    loops_v = _loops(during_v)
    loop = int(np.abs(loops_v).argmin())
    loops_a = _loops(np.sum([terminal.i[DURING].sum(axis=0) for terminal in at_bus], axis=0))
    seen_ohm = complex(loops_v[loop] / (loops_a[loop] + 1e-9))
    has_collapsed = abs(loops_v[loop]) < _COLLAPSED_SHARE * np.abs(before_v).max()
    return bool(has_collapsed) and (
        abs(seen_ohm.imag) < _BAY_OHM + _TURNED_SHARE * abs(seen_ohm.real)
    )


def _loops(phases: Complex) -> Complex:
    """Those to earth, and then those between phases on the same scale."""
    return np.concatenate([phases, (phases - np.roll(phases, 1)) / math.sqrt(3)])


def _whereabouts(grid: Grid, lines: list[Screened], bus: str | None, on_busbar: bool) -> str:
    if on_busbar:
        return (
            f"Every line of bus {bus} carries the fault towards it. It is on that busbar, or in a "
            "bay or a transformer next to it."
        )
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
