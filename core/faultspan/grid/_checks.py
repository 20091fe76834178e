"""What a grid's fields must satisfy together, and which of its values look wrong."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from faultspan.grid._equipment_checks import equipment_problems, equipment_warnings
from faultspan.grid._feeder_checks import feeder_problems, loops
from faultspan.grid._grid import Grid
from faultspan.grid._schema import Line, LineType
from faultspan.grid._units import Problem

_FIRST_FEW = 3
LIGHT_KM_MS = 299.792
_PLAUSIBLE = {
    "overhead": {
        "r1_ohm_km": (0.003, 2.0),
        "x1_ohm_km": (0.18, 0.7),
        "r0_ohm_km": (0.02, 3.0),
        "x0_ohm_km": (0.4, 2.5),
        "c1_nf_km": (6.0, 22.0),
        "c0_nf_km": (3.0, 14.0),
        "wave_speed_km_ms": (270.0, LIGHT_KM_MS),
    },
    "cable": {
        "r1_ohm_km": (0.003, 2.0),
        "x1_ohm_km": (0.04, 0.3),
        "r0_ohm_km": (0.01, 6.0),
        "x0_ohm_km": (0.03, 2.5),
        "c1_nf_km": (80.0, 900.0),
        "c0_nf_km": (30.0, 900.0),
        "wave_speed_km_ms": (60.0, 210.0),
    },
}


def line_problems(
    line: Line, types: dict[str, LineType], type_names: Collection[str]
) -> Iterator[Problem]:
    yield from _tree_problems(line)
    yield from equipment_problems(line)
    yield from feeder_problems(line)
    for index, section in enumerate(line.sections):
        line_type, where = types.get(section.type), ("sections", index)
        if section.type not in type_names:
            yield (*where, "type"), f"{section.type!r} is not among the line types"
        if line_type and line.circuits == 2 and line_type.xm0_ohm_km is None:
            yield (*where, "type"), f"a double circuit needs xm0_ohm_km in type {section.type!r}"
        if section.sheath_curve and line_type and line_type.kind != "cable":
            yield (*where, "sheath_curve"), "only a cable has a sheath"
        if section.sheath_curve and section.sheath_curve.km[-1] > section.length_km:
            yield (*where, "sheath_curve"), "km runs past the section's end"
    nodes = {node for section in line.sections for node in (section.from_node, section.to_node)}
    for index, zone in enumerate(line.zones):
        if all(zone.node not in (s.from_node, s.to_node) for s in line.sections):
            yield ("zones", index, "node"), f"{zone.node!r} is no node of this line"
    for index, recorder in enumerate(line.recorders):
        if recorder.node not in nodes:
            yield ("recorders", index, "node"), f"{recorder.node!r} is no node of this line"
        if recorder.circuit > line.circuits:
            yield ("recorders", index, "circuit"), "the line has one circuit"
        if not (recorder.station or recorder.device or recorder.files or recorder.channels):
            yield (
                ("recorders", index),
                "give station, device, files or channels; else it fits every recording",
            )
    for index, breaker in enumerate(line.breakers):
        if breaker.node not in nodes:
            yield ("breakers", index, "node"), f"{breaker.node!r} is no node of this line"
    for node in line.sources.keys() - nodes:
        yield ("sources", node), f"{node!r} is no node of this line"


def type_problems(line_type: LineType) -> Iterator[Problem]:
    if (line_type.xm0_ohm_km or 0) >= line_type.x0_ohm_km:
        yield ("xm0_ohm_km",), "must be less than x0_ohm_km"
    if line_type.c0_nf_km and (line_type.cm0_nf_km or 0) >= line_type.c0_nf_km:
        yield ("cm0_nf_km",), "must be less than c0_nf_km"


def _tree_problems(line: Line) -> Iterator[Problem]:
    root = line.sections[0].from_node
    ids = Counter(section.id for section in line.sections)
    closing = loops(line)
    fed, leaving = {root}, dict[str, list[str]]()
    for index, section in enumerate(line.sections):
        if ids.pop(section.id, 0) > 1:
            yield ("sections", index, "id"), "another section of this line has the same id"
        if index in closing:
            yield (
                ("sections", index, "to"),
                f"{', '.join(closing[index])} form a loop; sections must form a tree, so list "
                "the open switch that breaks it",
            )
        elif section.to_node in fed and not closing:
            yield (
                ("sections", index, "to"),
                f"{section.to_node!r} is reached twice; each section runs away from {root!r}",
            )
        if section.to_node not in fed:
            leaving.setdefault(section.from_node, []).append(section.to_node)
        if index and section.from_node == root:
            yield (
                ("sections", index, "from"),
                f"only one section can leave {root!r}; make this a line of its own",
            )
        fed.add(section.to_node)
    reached = [root]
    for node in reached:
        reached.extend(leaving.get(node, []))
    connected = set(reached)
    for index, section in enumerate(line.sections):
        if section.from_node not in connected:
            yield (
                ("sections", index, "from"),
                f"no section leads from {root!r} to {section.from_node!r}",
            )


def warnings_by_kind(grid: Grid) -> dict[str, list[str]]:
    """Values that are allowed but unlike any real line's, as a wrong unit makes them."""
    found: dict[str, list[str]] = defaultdict(list)
    for name, line_type in grid.line_types.items():
        for field, (low, high) in _PLAUSIBLE[line_type.kind].items():
            value = getattr(line_type, field)
            if value is not None and not low <= value <= high:
                usual = f"{low:g} to {high:g} is usual for {line_type.kind} lines"
                found["values of line types are implausible"].append(
                    f"line type {name}, {field}: {value:g} is implausible; {usual}"
                )
    if grid.frequency_hz not in (50, 60):
        found["frequencies"].append(f"frequency_hz: {grid.frequency_hz:g} is neither 50 nor 60")
    for line in grid.lines:
        if not 1 <= line.kv <= 1200:
            found["voltages are implausible"].append(
                f"line {line.id}, kv: {line.kv:g} is implausible for kilovolts"
            )
        found["ratings of equipment are implausible"] += equipment_warnings(grid, line)
        found["lengths are implausible"] += [
            f"line {line.id}, section {section.id}, length_km: {section.length_km:g} is implausible"
            for section in line.sections
            if section.length_km > 1000
        ]
    return found


def grid_warnings(grid: Grid) -> list[str]:
    return [warning for own in warnings_by_kind(grid).values() for warning in own]


def first_few(sentences: list[str], kind: str) -> list[str]:
    """So that a report fits on a screen."""
    if len(sentences) <= _FIRST_FEW + 1:
        return sentences
    return [*sentences[:_FIRST_FEW], f"… and {len(sentences) - _FIRST_FEW:,} more {kind}."]
