"""Opens a grid in any of its forms, with the route and tower files that it names."""

import posixpath
from collections.abc import Callable
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from faultspan.errors import GridError, InputError
from faultspan.files import (
    NamedFile,
    Rejection,
    Table,
    extension,
    is_system_file,
    limits,
    read_csv,
    read_workbook,
    safe_name,
    unpack,
)
from faultspan.grid._from_tables import grid_from_tables, table_kind
from faultspan.grid._from_yaml import parse_document
from faultspan.grid._grid import Grid
from faultspan.grid._routes import lay_route, read_routes
from faultspan.grid._schema import Line
from faultspan.grid._towers import is_tower_header, lay_towers, read_towers
from faultspan.grid._units import mappings
from faultspan.grid._validate import validate_grid

_CSV = ("csv", "tsv")
_WORKBOOK = ("xlsx", "xlsm")
_Reader = Callable[[str], bytes]
_Reference = tuple[int, int | None, str, str]  # line, section or the whole line, field, file


def load_grid(path: str | PathLike[str]) -> Grid:
    """Reads YAML, JSON, an Excel workbook, or a folder or zip of CSV tables.

    Raises GridError with every problem that it finds.
    """
    path = Path(path)
    folder = path if path.is_dir() else path.parent

    def read(name: str) -> bytes:
        try:
            limits.check_limit(
                f"{name}: the size", (folder / name).stat().st_size, limits.MAX_GRID_BYTES
            )
            return (folder / name).read_bytes()
        except (OSError, ValueError) as error:
            raise InputError(
                f"{name} cannot be read: {getattr(error, 'strerror', error)}"
            ) from None

    names = [path.name]
    if path.is_dir() or (extension(path.name) in _CSV and path.exists()):
        names = sorted(child.name for child in folder.iterdir() if not is_system_file(child.name))
        names = [name for name in names if path.is_dir() or extension(name) in _CSV]
    return _open(str(path), names, read)


def grid_from_files(files: dict[str, bytes]) -> Grid:
    """A grid from uploaded files. It can name only each other, never a file on this machine."""

    def read(name: str) -> bytes:
        by_name = {posixpath.basename(known).casefold(): data for known, data in files.items()}
        data = files.get(name, by_name.get(posixpath.basename(safe_name(name)).casefold()))
        if data is None:
            raise InputError(f"{name} was not sent with the grid")
        limits.check_limit(f"{name}: the size", len(data), limits.MAX_GRID_BYTES)
        return data

    return _open(", ".join(files), list(files), read)


def _open(source: str, names: list[str], read: _Reader) -> Grid:
    try:
        if len(names) == 1 and extension(names[0]) == "zip":
            return grid_from_files(_members(NamedFile(names[0], lambda: read(names[0]))))
        documents = [name for name in names if extension(name) in ("yaml", "yml")]
        tables = [] if documents else _grid_tables(names, read)
        if tables:
            tabled = grid_from_tables(tables)
            raw = tabled.raw
            origins = tabled.rows
            problems = tabled.problems
            towers = tabled.tower_tables
        else:
            documents = documents or [n for n in names if extension(n) == "json" or len(names) == 1]
            if len(documents) != 1 or extension(documents[0]) in (*_CSV, *_WORKBOOK):
                raise InputError(
                    "expected one YAML or JSON file, or tables as `faultspan grid template` writes"
                )
            (raw, origins), problems, towers = parse_document(read(documents[0])), [], []
    except InputError as error:
        raise GridError(source, [str(error)]) from None
    references = _take_references(raw)
    grid = validate_grid(source, raw, origins, problems)
    return _with_surveys(source, grid, references, towers, read) if references or towers else grid


def _members(archive: NamedFile) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    for member in unpack(archive):
        if isinstance(member, Rejection):
            raise InputError(member.reason)
        members[member.name] = member.read()
        limits.check_limit(
            "the unpacked size", sum(map(len, members.values())), limits.MAX_GRID_BYTES
        )
    return members


def _tables(name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> list[Table]:
    if extension(name) in _WORKBOOK:
        return read_workbook(name, data, is_header)
    return [read_csv(name, data, is_header)]


def _grid_tables(names: list[str], read: _Reader) -> list[Table]:
    tables = []
    for name in names:
        if extension(name) in (*_CSV, *_WORKBOOK):
            tables += _tables(name, read(name), lambda cells: table_kind(cells) is not None)
    return tables if any(table_kind(table.header) != "towers" for table in tables) else []


def _take_references(raw: Any) -> list[_Reference]:
    references: list[_Reference] = []
    for at, line in mappings(raw.get("lines")) if isinstance(raw, dict) else []:
        for index, owner in [(None, line), *mappings(line.get("sections"))]:
            for field in ("route", "towers"):
                if isinstance(owner.get(field), str):
                    references.append((at, index, field, owner.pop(field)))
    return sorted(references, key=lambda reference: reference[2])  # towers are placed on routes


def _with_surveys(
    source: str, grid: Grid, references: list[_Reference], own_towers: list[Table], read: _Reader
) -> Grid:
    @cache
    def contents(field: str, name: str) -> Any:
        if field == "route":
            return read_routes(name, read(name))
        tables = _tables(name, read(name), is_tower_header) if name else own_towers
        # Among the grid's own tables, a tower says which line it is on.
        return [
            t for table in tables for t in read_towers(table) if name or t.line or len(lines) == 1
        ]

    lines, problems = list(grid.lines), []
    named = {at for at, _, field, _ in references if field == "towers"}
    implied: list[_Reference] = [
        (at, None, "towers", "") for at in range(len(lines)) if own_towers and at not in named
    ]
    for at, index, field, name in references + implied:
        line = lines[at]
        run = line.sections if index is None else [line.sections[index]]
        try:
            laid = (lay_route if field == "route" else lay_towers)(
                grid, line.id, run, contents(field, name)
            )
            if name and not laid:
                raise InputError(f"{name} lists no tower of this line")
            lines[at] = _updated(line, field, laid)
        except InputError as error:
            problems.append(f"line {line.id}, {field}: {error}")
    if problems:
        raise GridError(source, problems)
    return Grid.model_validate(dict(grid) | {"lines": lines})


def _updated(line: Line, field: str, laid: dict[str, Any]) -> Line:
    sections = [
        s.model_copy(update={field: laid[s.id]}) if s.id in laid else s for s in line.sections
    ]
    return line.model_copy(update={"sections": sections})


def grid_as_plain(grid: Grid) -> dict[str, Any]:
    """The grid as a self-contained document that `load_grid` reads back."""
    return {"schema": 1} | grid.model_dump(mode="json", exclude_defaults=True)


def grid_from_plain(source: str, plain: dict[str, Any]) -> Grid:
    """Checked as a grid file is. `source` names it in a GridError."""
    return validate_grid(source, plain, [], [])
