"""A grid's own plot."""

import math
from typing import TYPE_CHECKING

from faultspan.common import literal, panels
from faultspan.grid._geography import section_routes, station_point
from faultspan.grid._plan import is_large_feeder, named_ends
from faultspan.grid._schema import GridFields
from faultspan.grid._schematic import schematic
from faultspan.grid._tree import Tree, trees

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMES = 80
_LEAST_PLACED_SHARE = 0.9


def _is_placed(grid: GridFields, tree: Tree) -> bool:
    """A model leaves a few of a large feeder's nodes without coordinates."""
    least_share = _LEAST_PLACED_SHARE if is_large_feeder(tree) else 1.0
    return len(section_routes(grid, tree)) >= least_share * len(tree.sections)


def plot_grid(grid: GridFields) -> "Figure":
    is_placed = all(_is_placed(grid, tree) for tree in trees(grid).values())
    drawn = grid if is_placed else schematic(grid)
    figure, (axes,) = panels(1, 6)
    for number, kv in enumerate(sorted({line.kv for line in grid.lines}, reverse=True)):
        for tree in (tree for tree in trees(drawn).values() if tree.line.kv == kv):
            _plot_wires(axes, drawn, tree, f"C{number}")
        axes.plot([], [], color=f"C{number}", label=f"{kv:g} kV")
    _plot_stations(axes, drawn)
    axes.legend()
    axes.set(
        xlabel="longitude",
        ylabel="latitude",
        aspect=1 / math.cos(math.radians(sum(axes.get_ylim()) / 2)),
    )
    axes.axis("on" if is_placed else "off")
    return figure


def _plot_wires(axes: "Axes", grid: GridFields, tree: Tree, colour: str) -> None:
    width = 0.7 if is_large_feeder(tree) else 1.5
    for kind, style in (("overhead", "-"), ("cable", ":")):
        wires = [
            point
            for key, route in section_routes(grid, tree).items()
            if tree.type_of(tree.sections[key]).kind == kind
            for point in (*route, (math.nan, math.nan))
        ]
        if wires:
            lat, lon = zip(*wires, strict=True)
            axes.plot(lon, lat, style, color=colour, linewidth=width)


def _plot_stations(axes: "Axes", grid: GridFields) -> None:
    """A large feeder's poles are no stations."""
    feeders = [tree for tree in trees(grid).values() if is_large_feeder(tree)]
    poles = {node for tree in feeders for node in tree.node_km}
    poles -= {end for tree in feeders for end in named_ends(grid, tree)}
    named = (name for name in grid.stations if name not in poles)
    points = {name: point for name in named if (point := station_point(grid, name))}
    lats, lons = [lat for lat, _ in points.values()], [lon for _, lon in points.values()]
    axes.plot(lons, lats, "ks", markersize=3)
    for name, point in points.items() if len(points) <= _MOST_NAMES else []:
        axes.annotate(literal(name), point[::-1], (3, 3), textcoords="offset points", fontsize=8)
