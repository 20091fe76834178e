"""The identities that outlive names. An asset with no `uid` is known by the name that it has."""

from collections import Counter

from faultspan.grid._grid import Grid
from faultspan.grid._schema import Line, Recorder, Section
from faultspan.grid._tree import once_per_grid


def line_uid(line: Line) -> str:
    return line.uid or line.id


def section_uid(line: Line, section: Section) -> str:
    """It holds its first line's, since a split or a switch may hand it to another."""
    return section.uid or f"{line_uid(line)}/{section.id}"


def pieces_of(line: Line) -> set[tuple[str, float]]:
    """The ground that it stands on. The pieces of a cut section share a uid."""
    return {(section_uid(line, section), section.uid_start_km) for section in line.sections}


def recorder_names(recorders: list[Recorder]) -> list[str]:
    """By which each is known while it has no uid."""
    names, seen = [], Counter[str]()
    for r in recorders:
        name = "/".join(filter(None, (r.node, r.station, r.device, r.files)))[:900]
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


@once_per_grid
def lines_by_uid(grid: Grid) -> dict[str, Line]:
    return {line.uid or line.id: line for line in grid.lines}
