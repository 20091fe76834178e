"""Chooses what stands behind each bus of the zone: what is listed, recorded, or else assumed."""

import cmath
import math
from dataclasses import replace

import numpy as np

from faultspan.grid import Grid, Source, TappedTransformer, Tree, lines_at_bus, trees
from faultspan.network._assumptions import Assumptions, PlantKind
from faultspan.network._element import Element
from faultspan.network._infeed import ASSUMED_SOURCE, LISTED_SOURCE, Boundary, Infeed, Load, Scale
from faultspan.network._inverter import Inverter, Plant, likely_rating_a
from faultspan.network._limited import is_limited
from faultspan.network._line_constants import series_ohm
from faultspan.network._measured import PhasorSet, Terminal, change
from faultspan.signals import POSITIVE, ZERO, sequence_components

# A source that nobody measured is taken as like the local one, within these bounds.
_SOURCE_ANGLES_RAD = (math.radians(70), math.radians(88))
_USUAL_SOURCE_RAD = math.radians(82)
_SOURCE_SHARES_OF_LINE = (0.05, 20.0)
_TELLING_ZERO_SHARE = 0.05  # of the positive sequence's change
_TELLING_DIFFERENCE_SHARE = 0.1  # of a circuit's fault current
_LOAD_CHANGE_SHARE = 0.3  # how far a feeder's load follows the sag
_JUNCTION_CHANGE_SHARE = 0.1  # of the load: a bus with no infeed may still supply some
_OPEN_END_SHARE = 0.05  # of the fault current: the far end may not be quite idle in a reclose


def is_dead_end(grid: Grid, tree: Tree, end: str, phasor_set: PhasorSet) -> bool:
    """Whether a feeder's end has nothing but its own load."""
    is_recorded = any(t.node == end and t.line == tree.line.id for t in phasor_set.terminals)
    is_fed = end == tree.root or end in grid.infeeds or end in tree.line.sources
    return not (is_recorded or is_fed or lines_at_bus(grid).get(end, [])[1:])


def is_junction(grid: Grid, bus: str) -> bool:
    """Whether lines meet there with no infeed listed, though one leads to a bus that has."""
    lines = lines_at_bus(grid).get(bus, [])
    ends = (end for line in lines for end in trees(grid)[line].ends)
    return len(lines) > 1 and bus not in grid.infeeds and any(end in grid.infeeds for end in ends)


def stated_plant(given: Source | TappedTransformer, supposed: PlantKind | None) -> PlantKind | None:
    """The grid's word on the kind of plant stands. An alternative may give inverters another
    response."""
    if given.plant == "inverter":
        return supposed or given.fault_response or "negative-sequence"
    return supposed if given.plant is None else None if given.plant == "none" else "machine"


def listed_source(grid: Grid, bus: str, lines: list[Tree]) -> Source | None:
    """What the grid has for all that lies behind a bus, beside these lines."""
    if bus in grid.infeeds and {t.line.id for t in lines} >= set(lines_at_bus(grid).get(bus, [])):
        return grid.infeeds[bus]
    return lines[0].line.sources.get(bus) if len(lines) == 1 else None


def behind_bus(
    grid: Grid,
    bus: str,
    lines: list[Tree],
    phasor_set: PhasorSet,
    assumed: Assumptions,
    scale: Scale,
) -> Element:
    """What the model is cut off with at a bus, given the zone's lines that end there."""
    ids, tree = {t.line.id for t in lines}, lines[0]
    here = [t for t in phasor_set.terminals if t.node == bus and t.line in ids]
    is_recorded, was_dead = any(t.has_voltage for t in here), phasor_set.prefault == "dead"
    is_measured = sum(bool(t.circuits) for t in here) == len(lines)
    supposed = dict(assumed.plants).get(bus) if assumed.line in ids else None
    given = None if was_dead else listed_source(grid, bus, lines)
    if assumed.doubts_sources and assumed.line in ids:
        given = None
    # An infeed ties the recorded currents to the sag. A line's `sources` only stand in for them.
    if given and (not is_measured or (given is grid.infeeds.get(bus) and given.z1_ohm)):
        return _as_listed(bus, given, supposed, scale, is_recorded)
    if is_measured:
        return Boundary(scale)
    if was_dead:
        return Load(scale, (_OPEN_END_SHARE * scale.fault_a / 3,) * 3)
    if supposed and supposed != "machine":
        return Inverter(bus, Plant(likely_rating_a(scale), supposed, None), scale, is_recorded)
    if load := _without_a_source(grid, bus, lines, assumed, scale):
        return load
    # The difference of two circuits' currents gives the fault current, and so the far source too.
    if any(_circuits_differ(t) for t in phasor_set.terminals if t.line in ids) and len(lines) == 1:
        return Boundary(scale)
    return Infeed(
        bus, assumed_source_ohm(tree, phasor_set), None, scale, ASSUMED_SOURCE, is_recorded
    )


def _without_a_source(
    grid: Grid, bus: str, lines: list[Tree], assumed: Assumptions, scale: Scale
) -> Load | None:
    """A junction, a feeder's far end, or a spur."""
    ids, tree = {t.line.id for t in lines}, lines[0]
    has_every_line = ids >= set(lines_at_bus(grid).get(bus, []))
    if has_every_line and is_junction(grid, bus) and not assumed.has_unlisted_infeeds:
        return Load(scale, (_JUNCTION_CHANGE_SHARE * scale.load_a,) * 3)
    if tree.line.earthing != "solid" and all(bus != t.root for t in lines):
        return Load(scale, (0.0, *(_LOAD_CHANGE_SHARE * scale.load_a,) * 2))
    if len(lines_at_bus(grid).get(bus, [])) == 1 and any(
        tap.node == bus for tap in tree.transformers
    ):
        return Load(replace(scale, load_a=0.0), (0.0, 0.0, 0.0))  # a spur that ends in it
    return None


def _as_listed(
    bus: str, given: Source, supposed: PlantKind | None, scale: Scale, is_recorded: bool
) -> Element:
    kind, z0_ohm = stated_plant(given, supposed), given.z0_ohm
    if given.z1_ohm and kind in (None, "machine"):
        return Infeed(bus, given.z1_ohm, z0_ohm, scale, LISTED_SOURCE, is_recorded)
    zero_siemens = 1 / z0_ohm if z0_ohm else None
    if kind is None or kind == "machine":  # load alone, which takes no more than it did
        return Inverter(
            bus, Plant(scale.load_a, "negative-sequence", zero_siemens), scale, is_recorded
        )
    rated_a = given.mva * 1e6 / (3 * scale.volts) if given.mva else likely_rating_a(scale)
    return Inverter(bus, Plant(rated_a, kind, zero_siemens), scale, is_recorded)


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
    complete = [t for t in phasor_set.terminals if t.is_complete and not is_limited(t)]
    local = max(complete, key=lambda t: t.fault_amperes, default=None)
    local_ohm = (
        measured_source_ohm(local)[sequence] if local else cmath.rect(line_ohm, _USUAL_SOURCE_RAD)
    )
    least_ohm, most_ohm = (share * line_ohm for share in _SOURCE_SHARES_OF_LINE)
    angle_rad = min(max(cmath.phase(local_ohm), _SOURCE_ANGLES_RAD[0]), _SOURCE_ANGLES_RAD[1])
    return cmath.rect(min(max(abs(local_ohm), least_ohm), most_ohm), angle_rad)
