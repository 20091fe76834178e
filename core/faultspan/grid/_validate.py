"""Turns plain values into a Grid, or lists every problem with them."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from faultspan.errors import GridError
from faultspan.grid._checks import line_problems, type_problems
from faultspan.grid._equipment_checks import coupling_problems, infeed_problems
from faultspan.grid._from_yaml import Origins
from faultspan.grid._grid import Grid
from faultspan.grid._schema import Coupling, Line, LineType
from faultspan.grid._units import Problem, mappings, to_standard_units

_MEMBER_NAMES = {
    "lines": "line",
    "sections": "section",
    "recorders": "recorder",
    "line_types": "line type",
    "stations": "station",
    "sources": "source",
    "equipment": "equipment",
    "zones": "zone",
    "couplings": "coupling",
    "infeeds": "infeed",
    "switches": "switch",
    "breakers": "breaker",
    "indicators": "indicator",
}


def validate_grid(source: str, raw: Any, origins: Origins, earlier_problems: list[str]) -> Grid:
    if not isinstance(raw, dict):
        raise GridError(source, ["a grid file has the fields frequency_hz, line_types and lines"])
    if raw.get("schema") == "1":
        raw["schema"] = 1
    problems = to_standard_units(raw)
    unconverted = {where for where, _ in problems}
    grid = None
    try:
        grid = Grid.model_validate(raw)
    except ValidationError as error:
        problems += [
            problem for problem in _field_problems(error) if problem[0][:2] not in unconverted
        ]
    problems += _cross_problems(raw)
    if grid is None or problems or earlier_problems:
        rows = {id(mapping): origin for mapping, origin in origins}
        raise GridError(
            source,
            earlier_problems + [f"{_place(raw, at, rows)}: {cause}" for at, cause in problems],
        )
    if grid.history or grid.as_of:
        from faultspan.history import history_problems

        if causes := history_problems(grid):
            raise GridError(source, causes)
    return grid


def problems_in(raw: dict[str, Any]) -> list[Problem]:
    """Of a grid in standard units, each with the path to its field."""
    try:
        Grid.model_validate(raw)
    except ValidationError as error:
        return [*_field_problems(error), *_cross_problems(raw)]
    return list(_cross_problems(raw))


def _field_problems(error: ValidationError) -> Iterator[Problem]:
    for problem in error.errors():
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if problem["type"] == "missing":
            cause = "is missing"
        elif problem["type"] == "extra_forbidden":
            cause = "is not a known field"
        elif problem["type"] in ("union_tag_invalid", "union_tag_not_found"):
            cause = "kind should be series-capacitor, shunt-reactor, transformer or generator"
        elif isinstance(problem["input"], str | int | float):
            cause += f", not {str(problem['input'])[:40]!r}"
        yield problem["loc"], cause


def _cross_problems(raw: dict[str, Any]) -> Iterator[Problem]:
    """Checks each line and type that is sound by itself, so that one mistake hides no other."""
    types, names = {}, {str(name).strip() for name, _ in mappings(raw.get("line_types"))}
    for name, fields in mappings(raw.get("line_types")):
        try:
            types[name] = LineType.model_validate(fields)
        except ValidationError:
            continue
        yield from ((("line_types", name, *at), cause) for at, cause in type_problems(types[name]))
    ids = Counter(str(fields.get("id")).strip() for _, fields in mappings(raw.get("lines")))
    line_ids, lines, uids = set(ids), dict[str, Line](), set[str]()
    for index, fields in mappings(raw.get("lines")):
        if "id" in fields and ids.pop(str(fields["id"]).strip(), 0) > 1:
            yield ("lines", index, "id"), "another line has the same id"
        try:
            line = Line.model_validate(fields)
        except ValidationError:
            continue
        lines[line.id] = line
        if line.uid in uids:
            yield ("lines", index, "uid"), "another line has the same uid; delete it from a copy"
        uids |= {line.uid} if line.uid else set()
        yield from (
            (("lines", index, *at), cause) for at, cause in line_problems(line, types, names)
        )
    couplings = {}
    for index, fields in mappings(raw.get("couplings")):
        with suppress(ValidationError):
            couplings[index] = Coupling.model_validate(fields)
    yield from coupling_problems(couplings, lines, line_ids, types)
    if lines.keys() == line_ids:  # else the bus may be on a line that is not sound
        buses = [str(bus).strip() for bus, _ in mappings(raw.get("infeeds"))]
        yield from infeed_problems(buses, lines.values())


def _place(raw: Any, path: tuple[str | int, ...], rows: dict[int, str]) -> str:
    """Such as `line L1, section s2, length_km (file line 14)`."""
    words: list[str] = []
    origin, value, previous = None, raw, ""
    for step in path:
        try:
            value = value[step]
        except (LookupError, TypeError):
            value = None
        origin = rows.get(id(value), origin)
        name = step + 1 if isinstance(step, int) else step
        if previous in _MEMBER_NAMES:
            words[-1] = (
                f"{_MEMBER_NAMES[previous]} "
                f"{value.get('id', name) if isinstance(value, dict) else name}"
            )
            previous = ""
        else:
            words.append(str(name))
            previous = str(step)
    return ", ".join(words) + (f" ({origin})" if origin else "")
