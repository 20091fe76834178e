"""The time zone that a recorder's clock shows, and the one in which a line's faults are shown."""

from faultspan.grid._grid import Grid
from faultspan.grid._tree import trees


def station_timezone(grid: Grid, node: str | None) -> str | None:
    station = grid.stations.get(node or "")
    return (station.timezone if station else None) or grid.timezone


def line_timezone(grid: Grid, line_id: str | None) -> str | None:
    """That of its first end that has one. Where only recorders name a zone, it is theirs."""
    tree = trees(grid).get(line_id or "")
    if tree is None:
        return grid.timezone
    named = [grid.stations[end].timezone for end in tree.ends if end in grid.stations]
    named += [grid.timezone, *(recorder.timezone for recorder in tree.line.recorders)]
    return next(filter(None, named), None)
