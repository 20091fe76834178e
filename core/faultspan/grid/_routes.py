"""Reads routes from GeoJSON and KML, and lays them along a line's sections."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from faultspan.errors import InputError
from faultspan.files import NamedFile, decode_text, extension, unpack
from faultspan.grid._geography import Point, chainage_km, ground_km, station_point, stretch_of
from faultspan.grid._grid import Grid
from faultspan.grid._schema import Section

Features = list[tuple[set[str], list[Point]]]  # each with the names that it goes by


def read_routes(name: str, data: bytes) -> Features:
    if extension(name) == "kmz":
        members = unpack(NamedFile("route.zip", lambda: data))
        data = b"".join(
            [m.read() for m in members if isinstance(m, NamedFile) and extension(m.name) == "kml"][
                :1
            ]
        )
    text = decode_text(data).lstrip()
    try:
        features = list(_kml(text) if text.startswith("<") else _geojson(json.loads(text), set()))
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        SyntaxError,
    ) as error:
        raise InputError(f"{name}: neither GeoJSON nor KML ({error})") from None
    for _, route in features:
        if not all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in route):
            raise InputError(
                f"{name}: coordinates must be longitude and latitude in degrees (WGS 84)"
            )
    features = [
        (names, route) for names, route in features if len(route) > 1 and chainage_km(route)[-1] > 0
    ]
    if not features:
        raise InputError(f"{name}: holds no line string")
    return features


def _geojson(item: Any, names: set[str]) -> Iterator[tuple[set[str], list[Point]]]:
    labels = [item.get("id"), *(item.get("properties") or {}).values()]
    names = names | {str(label).casefold() for label in labels if label is not None}
    for inner in [*item.get("features", []), *item.get("geometries", []), item.get("geometry")]:
        if inner:
            yield from _geojson(inner, names)
    if item.get("type") in ("LineString", "MultiLineString"):
        for part in [item["coordinates"]] if item["type"] == "LineString" else item["coordinates"]:
            yield names, [(float(point[1]), float(point[0])) for point in part]


def _kml(text: str) -> Iterator[tuple[set[str], list[Point]]]:
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise ValueError("a document type declaration is not allowed")
    for placemark in ElementTree.fromstring(text).iterfind(".//{*}Placemark"):
        names = {placemark.findtext("{*}name", "").strip().casefold()}
        for element in placemark.iterfind(".//{*}LineString/{*}coordinates"):
            points = (
                point.split(",") for point in re.sub(r",\s+", ",", element.text or "").split()
            )
            yield names, [(float(point[1]), float(point[0])) for point in points]


def _of_line(features: Features, line_id: str, run: list[Section]) -> Features:
    """Those that are named after the line, or else after its sections. A lone one needs no name."""
    named = [(names, route) for names, route in features if line_id.casefold() in names]
    if named or len({frozenset(names) for names, _ in features}) <= 1:
        return named or features
    sections = {section.id.casefold() for section in run}
    if named := [(names, route) for names, route in features if sections.intersection(names)]:
        return named
    raise InputError(f"the route file has several features, and none is named {line_id!r}")


def lay_route(
    grid: Grid, line_id: str, run: list[Section], features: Features
) -> dict[str, list[Point]]:
    """Shares a route among consecutive sections, in proportion to their conductor lengths."""
    features = _of_line(features, line_id, run)
    own = {s.id: [route for names, route in features if s.id.casefold() in names] for s in run}
    if all(own.values()) and len(run) > 1:
        laid: dict[str, list[Point]] = {}
        for index, section in enumerate(run):
            joins = [
                route
                for other in run
                if other.to_node == section.from_node
                for route in own[other.id]
            ]
            laid[section.id] = _oriented(
                grid, [section], _joined(own[section.id]), joins if index else []
            )
        return laid
    if any(near.to_node != far.from_node for near, far in itertools.pairwise(run)):
        raise InputError("a branched line needs a route feature named after each section")
    route = _oriented(
        grid,
        run,
        _joined(own[run[0].id] if len(run) == 1 and own[run[0].id] else [r for _, r in features]),
        [],
    )
    total_km, start_km, laid = sum(section.length_km for section in run), 0.0, {}
    for section in run:
        laid[section.id] = stretch_of(
            route, start_km / total_km, (start_km + section.length_km) / total_km
        )
        start_km += section.length_km
    return laid


def _joined(parts: list[list[Point]]) -> list[Point]:
    """Pieces in order, each turned to continue from the last."""
    route = parts[0]
    for part in parts[1:]:
        pairs = ((ours, theirs) for ours in (route, route[::-1]) for theirs in (part, part[::-1]))
        ours, theirs = min(pairs, key=lambda pair: ground_km(pair[0][-1], pair[1][0]))
        route = ours + theirs
    return route


def runs_backwards(grid: Grid, run: list[Section], first: Point, last: Point) -> bool:
    """Whether something drawn from `first` to `last` goes against the sections, by their
    stations."""
    for node, near, far in ((run[0].from_node, first, last), (run[-1].to_node, last, first)):
        if station := station_point(grid, node):
            return ground_km(station, far) < ground_km(station, near)
    return False


def _oriented(
    grid: Grid, run: list[Section], route: list[Point], joins: list[list[Point]]
) -> list[Point]:
    if joins:
        tips = [tip for other in joins for tip in (other[0], other[-1])]
        return min(
            (route, route[::-1]), key=lambda way: min(ground_km(way[0], tip) for tip in tips)
        )
    return route[::-1] if runs_backwards(grid, run, route[0], route[-1]) else route
