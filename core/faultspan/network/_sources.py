"""Chooses what stands behind each bus of the zone: what is listed, recorded, or else assumed."""

import cmath
import math
from dataclasses import replace

import numpy as np

from faultspan.grid import Grid, TappedTransformer, Tree, lines_at_bus
from faultspan.network._element import Element
from faultspan.network._infeed import ASSUMED_SOURCE, Boundary, Infeed, Load, Scale
from faultspan.network._line_constants import series_ohm
from faultspan.network._measured import PhasorSet, Terminal, change
from faultspan.signals import POSITIVE, ZERO, sequence_components

# A source that nobody measured is taken as like the local one, within these bounds.
_SOURCE_ANGLES_RAD = (math.radians(70), math.radians(88))
_SOURCE_SHARES_OF_LINE = (0.05, 20.0)
_TELLING_ZERO_SHARE = 0.05  # of the positive sequence's change
_TELLING_DIFFERENCE_SHARE = 0.1  # of a circuit's fault current
_LOAD_CHANGE_SHARE = 0.3  # how far a feeder's load follows the sag
_OPEN_END_SHARE = 0.05  # of the fault current: the far end may not be quite idle in a reclose


def is_dead_end(grid: Grid, tree: Tree, end: str, phasor_set: PhasorSet) -> bool:
    """Whether a feeder's end has nothing but its own load."""
    is_recorded = any(t.node == end and t.line == tree.line.id for t in phasor_set.terminals)
    is_fed = end == tree.root or end in grid.infeeds or end in tree.line.sources
    return not (is_recorded or is_fed or lines_at_bus(grid).get(end, [])[1:])


def behind_bus(
    grid: Grid, bus: str, lines: list[Tree], phasor_set: PhasorSet, scale: Scale
) -> Element:
    """What the model is cut off with at a bus, given the zone's lines that end there."""
    ids, tree = {t.line.id for t in lines}, lines[0]
    here = [t for t in phasor_set.terminals if t.node == bus and t.line in ids]
    is_recorded, was_dead = any(t.has_voltage for t in here), phasor_set.prefault == "dead"
    if bus in grid.infeeds and ids >= set(lines_at_bus(grid).get(bus, [])) and not was_dead:
        return Infeed.listed(bus, grid.infeeds[bus], scale, is_recorded)
    if sum(bool(t.circuits) for t in here) == len(lines):
        return Boundary(scale)
    if was_dead:
        return Load(scale, (_OPEN_END_SHARE * scale.fault_a / 3,) * 3)
    if len(lines) == 1 and bus in tree.line.sources:
        return Infeed.listed(bus, tree.line.sources[bus], scale, is_recorded)
    if tree.line.earthing != "solid" and all(bus != t.root for t in lines):
        return Load(scale, (0.0, *(_LOAD_CHANGE_SHARE * scale.load_a,) * 2))
    if len(lines_at_bus(grid).get(bus, [])) == 1 and any(
        isinstance(item, TappedTransformer) and item.node == bus for item in tree.line.equipment
    ):
        return Load(replace(scale, load_a=0.0), (0.0, 0.0, 0.0))  # a spur that ends in it
    # The difference of two circuits' currents gives the fault current, and so the far source too.
    if any(_circuits_differ(t) for t in phasor_set.terminals if t.line in ids) and len(lines) == 1:
        return Boundary(scale)
    return Infeed(
        bus, assumed_source_ohm(tree, phasor_set), None, scale, ASSUMED_SOURCE, is_recorded
    )


def _circuits_differ(terminal: Terminal) -> bool:
    if len(terminal.circuits) < 2:
        return False
    first_a, second_a = change(terminal.i)
    return bool(
        np.abs(first_a - second_a).max() > _TELLING_DIFFERENCE_SHARE * terminal.fault_amperes
    )


def measured_source_ohm(terminal: Terminal) -> tuple[complex, complex]:
    """Behind a terminal, from how its voltage gave way: in the zero and the positive sequence."""
    dv, di = (sequence_components(change(part)) for part in (terminal.v, terminal.i.sum(axis=1)))
    rotating = complex(-np.vdot(di[1:], dv[1:]) / (np.vdot(di[1:], di[1:]) + 1e-30))
    has_zero = abs(di[ZERO]) > _TELLING_ZERO_SHARE * abs(di[POSITIVE])
    return complex(-dv[ZERO] / di[ZERO]) if has_zero else rotating, rotating


def assumed_source_ohm(tree: Tree, phasor_set: PhasorSet, sequence: int = POSITIVE) -> complex:
    """For a source that is neither listed nor recorded."""
    line_ohm = abs(series_ohm(tree))
    complete = [t for t in phasor_set.terminals if t.is_complete]
    local = max(complete, key=lambda t: t.fault_amperes, default=None)
    local_ohm = measured_source_ohm(local)[sequence] if local else 1j * line_ohm
    least_ohm, most_ohm = (share * line_ohm for share in _SOURCE_SHARES_OF_LINE)
    angle_rad = min(max(cmath.phase(local_ohm), _SOURCE_ANGLES_RAD[0]), _SOURCE_ANGLES_RAD[1])
    return cmath.rect(min(max(abs(local_ohm), least_ohm), most_ohm), angle_rad)
