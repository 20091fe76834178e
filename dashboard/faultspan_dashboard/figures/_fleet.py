"""The fleet's map and its timeline."""

import math
from calendar import monthrange
from collections.abc import Callable
from typing import Any

from faultspan.grid import (
    Grid,
    Place,
    Point,
    coordinates,
    node_points,
    section_routes,
    station_point,
    trees,
)
from faultspan_dashboard._widgets import VERDICTS, address, fault_time, length
from faultspan_dashboard.figures._style import GREY, Figure, axis, figure, plain
from faultspan_storage.fleet import Bar, EventBrief

_PERIODS = {10: (1, "%Y-%m-%d"), 7: (30, "%B %Y"), 4: (365, "%Y")}  # by the length of their names
_MOST_LABELS = 60
_MOST_ROUTE_POINTS = 20_000


def placed_lines(grid: Grid) -> int:
    return sum(
        len(section_routes(grid, tree)) == len(tree.sections) for tree in trees(grid).values()
    )


def _point(grid: Grid, event: EventBrief, is_schematic: bool) -> Point | None:
    if not is_schematic and event.lat is not None and event.lon is not None:
        return event.lat, event.lon
    if station := station_point(grid, event.bus):
        return station
    tree = trees(grid).get(event.line or "")
    if tree is None:
        return None
    section = event.section if event.section in tree.sections else tree.line.sections[0].id
    km = sum(tree.span_km(section)) / 2 if event.distance_km is None else event.distance_km
    return coordinates(grid, tree, tree.settle(Place(section, km)))


def _trace(points: list[Point | None], on_tiles: bool, **more: Any) -> dict[str, Any]:
    lat, lon = ([point and round(point[n], 5) for point in points] for n in (0, 1))
    return (
        {"type": "scattermap", "lat": lat, "lon": lon} if on_tiles else {"x": lon, "y": lat}
    ) | more


def _network(grid: Grid, on_tiles: bool) -> tuple[list[dict[str, Any]], list[Point]]:
    routes = [
        (tree, tree.sections[key], route)
        for tree in trees(grid).values()
        for key, route in section_routes(grid, tree).items()
    ]
    stride = math.ceil(sum(len(route) for _, _, route in routes) / _MOST_ROUTE_POINTS) or 1
    traces = []
    for kind, line in (
        ("overhead", {"width": 1.6}),
        ("cable", {"width": 5} | ({} if on_tiles else {"dash": "dot"})),
    ):
        points, names = list[Point | None](), list[str]()
        for tree, section, route in routes:
            if tree.type_of(section).kind == kind:
                kept = [*route[:-1:stride], route[-1], None]
                points = points + kept
                names = names + [f"{plain(tree.line.id)}, {tree.line.kv:g} kV"] * len(kept)
        if points:
            traces.append(
                _trace(
                    points,
                    on_tiles,
                    name=kind,
                    mode="lines",
                    line=line | {"color": GREY},
                    text=names,
                    hoverinfo="text",
                )
            )
    buses = {
        end: point
        for tree in trees(grid).values()
        for end, point in node_points(grid, tree).items()
        if end in tree.ends
    }
    mode = "markers+text" if len(buses) <= _MOST_LABELS and not on_tiles else "markers"
    marker = {"size": 6, "color": GREY}
    traces.append(
        _trace(
            list(buses.values()),
            on_tiles,
            mode=mode,
            text=[plain(name) for name in buses],
            textposition="top center",
            marker=marker,
            hoverinfo="text",
            showlegend=False,
        )
    )
    return traces, [point for _, _, route in routes for point in route[::stride]] or [(0.0, 0.0)]


def fleet_map(
    grid: Grid, events: list[EventBrief], is_schematic: bool, tiles: str | None
) -> Figure:
    on_tiles = bool(tiles) and not is_schematic
    traces, extent = _network(grid, on_tiles)
    for name, (colour, symbol, sign) in VERDICTS.items():
        placed = [
            (e, point)
            for e in events
            if e.verdict == name and (point := _point(grid, e, is_schematic))
        ]
        sizes = [17 if e.urgency else 10 if len(events) < 300 else 6 for e, _ in placed]
        marker = {"color": colour, "size": sizes} | (
            {} if on_tiles else {"symbol": symbol, "opacity": 0.9, "line": {"width": 0}}
        )
        traces.append(
            _trace(
                [point for _, point in placed],
                on_tiles,
                name=f"{sign} {name}" if on_tiles else name,
                mode="markers",
                marker=marker,
                hoverinfo="text",
                text=[
                    f"{name}: {plain(e.line or e.bus)} {length(e.distance_km)}<br>{fault_time(e)}"
                    for e, _ in placed
                ],
                customdata=[address(f"/event/{e.id}") for e, _ in placed],
            )
        )
    lats, lons = zip(*extent, strict=True)
    middle = {"lat": (min(lats) + max(lats)) / 2, "lon": (min(lons) + max(lons)) / 2}
    if on_tiles:
        degrees = max(max(lons) - min(lons), 2 * (max(lats) - min(lats)), 0.01)
        layers = [{"below": "traces", "sourcetype": "raster", "source": [tiles]}]
        return figure(
            traces,
            None,
            map={
                "style": {"version": 8, "sources": {}, "layers": []},
                "layers": layers,
                "center": middle,
                "zoom": math.log2(360 / degrees),
            },
        )
    stretch = 1 / max(math.cos(math.radians(middle["lat"])), 0.05)
    return figure(
        traces,
        None,
        dragmode="pan",
        xaxis={"visible": False},
        yaxis={"visible": False, "scaleanchor": "x", "scaleratio": stretch},
    )


def _days_of(period: str) -> tuple[str, str]:
    if len(period) == 7:
        return f"{period}-01", f"{period}-{monthrange(int(period[:4]), int(period[5:]))[1]}"
    return (period, period) if len(period) == 10 else (f"{period}-01-01", f"{period}-12-31")


def timeline(bars: list[Bar], search: Callable[..., str]) -> Figure:
    traces, patterns = [], ("", "/", "x", ".", "-")
    for (name, (colour, _, _)), pattern in zip(VERDICTS.items(), patterns, strict=True):
        own = sorted(
            (bar for bar in bars if bar.verdict == name and bar.period[0].isdigit()),
            key=lambda bar: bar.period,
        )
        spans = [_days_of(bar.period) for bar in own]
        days, time_format = _PERIODS[len(own[0].period) if own else 10]
        traces.append(
            {
                "type": "bar",
                "name": name,
                "x": [first for first, _ in spans],
                "y": [bar.count for bar in own],
                "width": 86_400_000 * 0.8 * days,
                "xhoverformat": time_format,
                "customdata": [
                    "/" + search(since=first, until=last, offset=None) for first, last in spans
                ],
                "marker": {
                    "color": colour,
                    "pattern": {"shape": pattern, "fillmode": "overlay", "size": 6},
                },
            }
        )
    whole_numbers = {"dtick": 1} if sum(bar.count for bar in bars) < 12 else {}
    return figure(
        traces,
        None,
        barmode="stack",
        xaxis=axis(type="date", showgrid=False),
        yaxis=axis("faults", **whole_numbers),
    )
