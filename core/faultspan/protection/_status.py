"""What relays and breaker contacts signalled, from the status channels."""

import re
from dataclasses import dataclass

from faultspan.grid import StatusRole
from faultspan.identify import BayRecord
from faultspan.preprocess import StatusChanges, folded
from faultspan.protection._status_names import status_role

Position = tuple[str, str, int]  # line, node and circuit


@dataclass(frozen=True)
class Signal:
    changes: StatusChanges
    role: StatusRole
    position: Position | None  # None where a recorder of several bays does not say whose it is


def position_of(bay: BayRecord) -> Position:
    return bay.line, bay.recorder.node, bay.recorder.circuit


def signals_of(bays: list[BayRecord]) -> list[Signal]:
    """Of the bays of one recording. A role that the grid names channels for takes no others."""
    named = {
        folded(name): (role, position_of(bay))
        for bay in bays
        for role, names in (bay.recorder.status or {}).items()
        for name in names
    }
    positions, signals = {position_of(bay) for bay in bays}, []
    for changes in bays[0].record.status:
        if given := named.get(folded(changes.name)):
            signals.append(Signal(changes, *given))
        elif role := status_role(changes.name):
            position = _whose(changes.name, positions)
            if (role, position) not in named.values():
                signals.append(Signal(changes, role, position))
    return signals


def _whose(name: str, positions: set[Position]) -> Position | None:
    if len(positions) > 1:
        positions = {p for p in positions if _mentions(name, p[0])}
    if len(positions) > 1:
        positions = {p for p in positions if _mentions(name, str(p[2]))}
    return next(iter(positions)) if len(positions) == 1 else None


def _mentions(name: str, word: str) -> bool:
    name = re.sub(r"(?i)\d+ ?kV", " ", name)
    return bool(re.search(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", name, re.IGNORECASE))
