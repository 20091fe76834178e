"""A grid's own plot."""

import math
from typing import TYPE_CHECKING

from faultspan.common import literal, panels
from faultspan.grid._geography import section_routes, station_point
from faultspan.grid._schema import Grid
from faultspan.grid._schematic import schematic
from faultspan.grid._tree import trees

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMES = 80


def plot_grid(grid: Grid) -> "Figure":
    is_placed = all(len(section_routes(grid, t)) == len(t.sections) for t in trees(grid).values())
    drawn = grid if is_placed else schematic(grid)
    figure, (axes,) = panels(1, 6)
    for number, kv in enumerate(sorted({line.kv for line in grid.lines}, reverse=True)):
        for tree in (tree for tree in trees(drawn).values() if tree.line.kv == kv):
            for key, route in section_routes(drawn, tree).items():
                style = ":" if tree.type_of(tree.sections[key]).kind == "cable" else "-"
                lat, lon = zip(*route, strict=True)
                axes.plot(lon, lat, style, color=f"C{number}")
        axes.plot([], [], color=f"C{number}", label=f"{kv:g} kV")
    points = {name: point for name in drawn.stations if (point := station_point(drawn, name))}
    axes.plot(
        [lon for _, lon in points.values()], [lat for lat, _ in points.values()], "ks", markersize=3
    )
    for name, point in points.items() if len(points) <= _MOST_NAMES else []:
        axes.annotate(literal(name), point[::-1], (3, 3), textcoords="offset points", fontsize=8)
    axes.legend()
    axes.set(
        xlabel="longitude",
        ylabel="latitude",
        aspect=1 / math.cos(math.radians(sum(axes.get_ylim()) / 2)),
    )
    axes.axis("on" if is_placed else "off")
    return figure
