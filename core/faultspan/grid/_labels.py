"""Finds assets by what a utility calls them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from faultspan.grid._grid import Grid
from faultspan.grid._schema import Labels, Line


@dataclass(frozen=True)
class Labelled:
    """A circuit, a breaker, a switch or a recorder stands for its whole line."""

    lines: set[str] = field(default_factory=set)
    sections: set[tuple[str, str]] = field(default_factory=set)
    buses: set[str] = field(default_factory=set)


def _of_the_line(line: Line) -> Iterator[Labels]:
    yield line
    yield from (*line.circuit_labels.values(), *line.breakers, *line.switches, *line.recorders)


def _words(asset: Labels, kind: str) -> Iterable[str | None]:
    if kind == "asset":
        return asset.name, *asset.external_ids.values()
    return asset.tags if kind == "tag" else [getattr(asset, kind)]


def labelled(grid: Grid, kind: str, word: str) -> Labelled:
    """`kind` is region, owner, tag, or asset for a name or an outside id. Any letter case fits."""
    wanted = word.strip().casefold()

    def fits(asset: Labels) -> bool:
        return any(each and each.casefold() == wanted for each in _words(asset, kind))

    return Labelled(
        {line.id for line in grid.lines if any(map(fits, _of_the_line(line)))},
        {(line.id, s.id) for line in grid.lines for s in line.sections if fits(s)},
        {name for name, station in grid.stations.items() if fits(station)},
    )


def labels_in(grid: Grid, kind: str) -> list[str]:
    assets = [asset for line in grid.lines for asset in (*_of_the_line(line), *line.sections)]
    words = (word for asset in (*assets, *grid.stations.values()) for word in _words(asset, kind))
    return sorted(set(filter(None, words)))
