"""Equipment, couplings and infeeds that cannot be, and those that look wrong."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

from faultspan.grid._grid import Grid
from faultspan.grid._schema import (
    REACTOR_CURRENTS,
    Coupling,
    Line,
    LineType,
    Regulator,
    Section,
    SeriesCapacitor,
    SeriesReactor,
    ShuntReactor,
)
from faultspan.grid._units import Problem

_SAME_LENGTH_SHARE = 0.01  # two circuits on one row of towers differ by less
_LEAST_REACTOR_OHM = 20.0


def _sections_at_nodes(line: Line) -> Counter[str]:
    return Counter(node for s in line.sections for node in (s.from_node, s.to_node))


def equipment_problems(line: Line) -> Iterator[Problem]:
    sections_at, capacitors = _sections_at_nodes(line), set()
    starts = {section.id: section.from_node for section in line.sections}
    for index, item in enumerate(line.equipment):
        where = ("equipment", index, "node")
        if item.node not in sections_at:
            yield where, f"{item.node!r} is no node of this line"
        elif isinstance(item, Regulator | SeriesReactor):
            if starts.get(item.section) != item.node:
                cause = f"no section {item.section!r} starts at {item.node!r}"
                yield ("equipment", index, "section"), cause
            elif not line.is_feeder:
                yield where[:2], f"a {item.kind} needs a feeder; set `feeder: true` on this line"
        elif isinstance(item, SeriesCapacitor):
            if sections_at[item.node] > 2:
                yield where, f"{item.node!r} is a tap; a capacitor stands at an end or a joint"
            if item.node in capacitors:
                yield where, f"{item.node!r} has a capacitor already; add their ohms"
            capacitors.add(item.node)
    for index, recorder in enumerate(line.recorders):
        absent = [role for role in REACTOR_CURRENTS if role not in (recorder.channels or {})]
        if 0 < len(absent) < len(REACTOR_CURRENTS):
            yield ("recorders", index, "channels"), f"a reactor needs {' and '.join(absent)} too"


def coupling_problems(
    couplings: Mapping[int, Coupling],
    lines: Mapping[str, Line],
    line_ids: Collection[str],
    types: Mapping[str, LineType],
) -> Iterator[Problem]:
    """`lines` and `types` hold only those that are sound by themselves."""
    pairs: set[frozenset[str]] = set()
    for index, coupling in couplings.items():
        found: list[tuple[str, Section]] = []
        for at, named in enumerate(coupling.sections):
            where = ("couplings", index, "sections", at)
            if named.line not in line_ids:
                yield (*where, "line"), f"{named.line!r} is not among the lines"
            elif line := lines.get(named.line):
                if section := next((s for s in line.sections if s.id == named.section), None):
                    found.append((f"{line.id} {section.id}", section))
                else:
                    yield (*where, "section"), f"line {line.id} has no section {named.section!r}"
        for one, other in combinations(found, 2):
            pair = frozenset((one[0], other[0]))
            if cause := _why_not_coupled(coupling, one, other, types, pair in pairs):
                yield ("couplings", index), cause
            pairs.add(pair)


def _why_not_coupled(
    coupling: Coupling,
    one: tuple[str, Section],
    other: tuple[str, Section],
    types: Mapping[str, LineType],
    is_repeated: bool,
) -> str | None:
    (name, section), (other_name, other_section) = one, other
    if name == other_name:
        return f"{name} cannot be coupled to itself"
    if is_repeated:
        return f"{name} and {other_name} are coupled already"
    if not math.isclose(section.length_km, other_section.length_km, rel_tol=_SAME_LENGTH_SHARE):
        return (
            f"{name} is {section.length_km:g} km long and {other_name} is "
            f"{other_section.length_km:g} km; split the longer one where they part"
        )
    own_ohm_km = [types[s.type].x0_ohm_km for s in (section, other_section) if s.type in types]
    if coupling.xm0_ohm_km >= min(own_ohm_km, default=math.inf):
        return f"xm0_ohm_km must be less than the x0_ohm_km of {name} and of {other_name}"
    return None


def infeed_problems(buses: Collection[str], lines: Collection[Line]) -> Iterator[Problem]:
    ends = {
        node for line in lines for node, count in _sections_at_nodes(line).items() if count == 1
    }
    for bus in buses:
        if bus not in ends:
            yield ("infeeds", bus), f"no line ends at {bus!r}"


def equipment_warnings(grid: Grid, line: Line) -> Iterator[str]:
    line_ohm = sum(grid.line_types[s.type].x1_ohm_km * s.length_km for s in line.sections)
    for number, item in enumerate(line.equipment, 1):
        where = f"line {line.id}, equipment {number}"
        if isinstance(item, SeriesCapacitor) and item.x_ohm > line_ohm:
            yield f"{where}, x_ohm: {item.x_ohm:g} is more than the line's {line_ohm:.3g} ohms"
        if isinstance(item, ShuntReactor) and line.kv**2 / item.mvar < _LEAST_REACTOR_OHM:
            yield f"{where}, mvar: {item.mvar:g} is implausible at {line.kv:g} kV"
