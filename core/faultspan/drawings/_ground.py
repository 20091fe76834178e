"""A small map of the line, with the stretches to search."""

from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from faultspan.crosscheck import Candidate, Event, picture_of
from faultspan.drawings._feeder import feeder_drawing
from faultspan.drawings._svg import add, drawing, markup, points, scale_bar
from faultspan.grid import (
    Grid,
    Place,
    Point,
    coordinates,
    is_large_feeder,
    named_ends,
    offsets_km,
    plan_of,
    section_routes,
    station_point,
    trees,
)
from faultspan.patrol import stretches_of

_WIDTH, _HEIGHT, _MARGIN = 420.0, 230.0, 34.0
_STRETCH_POINTS = 24


def stretch_points(grid: Grid, candidate: Candidate) -> list[list[Point]]:
    """Along the stretch to search, as far as the line has coordinates. A fork starts a new part."""
    tree = trees(grid)[candidate.line]
    stretches, reached = stretches_of(tree, candidate), None
    count = max(_STRETCH_POINTS // max(len(stretches), 1), 1) + 1
    parts: list[list[Point]] = []
    for section, low_km, high_km in stretches:
        places = (Place(section.id, km) for km in np.linspace(low_km, high_km, count).tolist())
        own = [point for place in places if (point := coordinates(grid, tree, place))]
        if own and section.from_node == reached:
            parts[-1] += own[1:]
        elif own:
            parts.append(own)
        reached = section.to_node if own else None
    return [part for part in parts if len(part) > 1]


def _projection(shown: list[Point]) -> tuple[Callable[[Point], tuple[float, float]], float]:
    """From the ground to the drawing, so that these points fill it; and its units to a km."""
    origin = np.array(shown[0])
    north_east = offsets_km(origin, np.array(shown))
    middle = (north_east.max(axis=0) + north_east.min(axis=0)) / 2
    room = np.array([_HEIGHT, _WIDTH]) - 2 * _MARGIN
    per_km = float(np.min(room / np.ptp(north_east, axis=0).clip(min=0.1)))

    def at(point: Point) -> tuple[float, float]:
        north, east = (offsets_km(origin, np.array(point)) - middle) * per_km
        return _WIDTH / 2 + east, _HEIGHT / 2 - north

    return at, per_km


def _station(root: Element, name: str, x: float, y: float) -> None:
    """Its name lies on the side that has room."""
    add(root, "rect", x=x - 4, y=y - 4, width=8, height=8)
    anchor = "start" if x < _WIDTH / 4 else "end" if x > 3 * _WIDTH / 4 else "middle"
    x += {"start": -20, "end": 20}.get(anchor, 0)
    y += 19 if y > _HEIGHT / 2 else -10
    add(root, "text", "strong", name, x=x, y=y, text_anchor=anchor)


def map_drawing(grid: Grid, event: Event, miles: bool) -> str | None:
    """North is up. There is none for a line without coordinates, unless it is a large feeder."""
    own = trees(grid).get(event.line or "")
    if own and (is_large_feeder(own) or (own.line.drawing and not section_routes(grid, own))):
        return feeder_drawing(plan_of(grid, own), event, miles)
    picture = picture_of(event)
    places = [visit.place for visit in picture.visits]
    lines = [
        trees(grid)[key] for key in dict.fromkeys([event.line, *(c.line for c in places)]) if key
    ]
    routes = [route for tree in lines for route in section_routes(grid, tree).values()]
    if not routes:
        return None
    at, per_km = _projection([point for route in routes for point in route])
    root = drawing("A map of the line", _HEIGHT, viewBox=f"0 0 {_WIDTH:g} {_HEIGHT:g}")
    for part in (part for place in places for part in stretch_points(grid, place)):
        add(root, "polyline", "stretch", points=points(map(at, part)))
    for route in routes:
        add(
            root,
            "polyline",
            "wire",
            points=points(map(at, route[:: len(route) // 400 + 1] + route[-1:])),
        )
    for node in dict.fromkeys(node for tree in lines for node in named_ends(grid, tree)):
        if point := station_point(grid, node):
            _station(root, node, *at(point))
    for visit in picture.visits:
        if visit.is_numbered and visit.place.lat is not None and visit.place.lon is not None:
            x, y = at((visit.place.lat, visit.place.lon))
            add(root, "text", "fault strong", picture.mark(visit), x=x - 6, y=y - 5)
    scale_bar(root, _WIDTH, _HEIGHT, per_km, miles)
    add(root, "text", "faint", "↑ N", x=_WIDTH - 2, y=12, text_anchor="end")
    return markup(root)
