"""A small map of the line, with the stretches to search."""

import numpy as np

from faultspan.crosscheck import Candidate, Event, places_to_search
from faultspan.drawings._svg import add, drawing, markup, points, round_step
from faultspan.grid import (
    KM_PER_MILE,
    Grid,
    Place,
    Point,
    coordinates,
    offsets_km,
    section_routes,
    station_point,
    trees,
)

_WIDTH, _HEIGHT, _MARGIN = 420.0, 230.0, 34.0
_STRETCH_POINTS = 24


def stretch_points(grid: Grid, candidate: Candidate) -> list[Point]:
    """Along the stretch to search, as far as the line has coordinates."""
    tree = trees(grid)[candidate.line]
    places = (
        Place(candidate.section, km)
        for km in np.linspace(*candidate.interval_km, _STRETCH_POINTS + 1).tolist()
    )
    return [point for place in places if (point := coordinates(grid, tree, tree.settle(place)))]


def map_drawing(grid: Grid, event: Event, miles: bool) -> str | None:
    """North is up. There is none for a line without coordinates."""
    places = places_to_search(event)
    lines = [
        trees(grid)[key] for key in dict.fromkeys([event.line, *(c.line for c in places)]) if key
    ]
    routes = [route for tree in lines for route in section_routes(grid, tree).values()]
    if not routes:
        return None
    origin = np.array(routes[0][0])
    north_east = offsets_km(origin, np.array([point for route in routes for point in route]))
    middle, extent = (
        (north_east.max(axis=0) + north_east.min(axis=0)) / 2,
        np.ptp(north_east, axis=0),
    )
    per_km = float(
        np.min(np.array([_HEIGHT - 2 * _MARGIN, _WIDTH - 2 * _MARGIN]) / extent.clip(min=0.1))
    )

    def at(point: Point) -> tuple[float, float]:
        north, east = (offsets_km(origin, np.array(point)) - middle) * per_km
        return _WIDTH / 2 + east, _HEIGHT / 2 - north

    root = drawing("A map of the line", _HEIGHT, viewBox=f"0 0 {_WIDTH:g} {_HEIGHT:g}")
    for place in (c for c in places if not c.bus):
        add(root, "polyline", "stretch", points=points(map(at, stretch_points(grid, place))))
    for route in routes:
        add(
            root,
            "polyline",
            "wire",
            points=points(map(at, route[:: len(route) // 400 + 1] + route[-1:])),
        )
    for node, point in {
        n: p for tree in lines for n in tree.ends if (p := station_point(grid, n))
    }.items():
        x, y = at(point)
        add(root, "rect", x=x - 4, y=y - 4, width=8, height=8)
        anchor = "start" if x < _WIDTH / 4 else "end" if x > 3 * _WIDTH / 4 else "middle"
        add(
            root,
            "text",
            "strong",
            node,
            x=x + {"start": -20, "end": 20}.get(anchor, 0),
            y=y + (19 if y > _HEIGHT / 2 else -10),
            text_anchor=anchor,
        )
    for number, place in enumerate(places, 1):
        if place.lat is not None and place.lon is not None:
            x, y = at((place.lat, place.lon))
            add(root, "text", "fault strong", f"▼{number}" if places[1:] else "▼", x=x - 6, y=y - 5)
    km_per_unit, unit = (KM_PER_MILE, "mi") if miles else (1.0, "km")
    bar = round_step(_WIDTH / 10 / per_km / km_per_unit)
    bar_px = bar * km_per_unit * per_km
    add(
        root,
        "polyline",
        "rule",
        points=points(
            [
                (4, _HEIGHT - 8),
                (4, _HEIGHT - 3),
                (4 + bar_px, _HEIGHT - 3),
                (4 + bar_px, _HEIGHT - 8),
            ]
        ),
    )
    add(root, "text", "faint", f"{bar:g} {unit}", x=10 + bar_px, y=_HEIGHT - 2)
    add(root, "text", "faint", "↑ N", x=_WIDTH - 2, y=12, text_anchor="end")
    return markup(root)
