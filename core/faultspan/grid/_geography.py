"""Where a place on a line lies on the ground, and between which towers."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from faultspan.grid._schema import GridFields, Tower
from faultspan.grid._tree import Place, Tree

Point = tuple[float, float]  # latitude and longitude, in degrees
_KM_PER_DEGREE = 111.195


def offsets_km(start: NDArray[np.float64], end: NDArray[np.float64]) -> NDArray[np.float64]:
    """North and east from one point to another; the earth is flat over a few spans."""
    north = end[..., 0] - start[..., 0]
    east = (end[..., 1] - start[..., 1] + 180) % 360 - 180
    east = east * np.cos(np.radians((start[..., 0] + end[..., 0]) / 2))
    return np.stack([north, east], axis=-1) * _KM_PER_DEGREE


def ground_km(one: Point, other: Point) -> float:
    return float(np.linalg.norm(offsets_km(np.array(one), np.array(other))))


def chainage_km(route: Sequence[Point]) -> NDArray[np.float64]:
    points = np.array(route, dtype=np.float64)
    return np.concatenate(
        [[0.0], np.cumsum(np.linalg.norm(offsets_km(points[:-1], points[1:]), axis=-1))]
    )


def point_at(route: Sequence[Point], fraction: float) -> Point:
    chainage = chainage_km(route)
    lat, lon = (
        float(np.interp(fraction * chainage[-1], chainage, axis))
        for axis in zip(*route, strict=True)
    )
    return lat, lon


def stretch_of(route: Sequence[Point], start: float, end: float) -> list[Point]:
    """The part of a route between two fractions of its length."""
    chainage = chainage_km(route)
    inside = (chainage > start * chainage[-1]) & (chainage < end * chainage[-1])
    return [
        point_at(route, start),
        *(route[int(n)] for n in np.flatnonzero(inside)),
        point_at(route, end),
    ]


def nearest_on(route: Sequence[Point], point: Point) -> tuple[float, float]:
    """The fraction of the route that comes nearest to a point, and how near in km."""
    points, chainage = np.array(route, dtype=np.float64), chainage_km(route)
    along, toward = offsets_km(points[:-1], points[1:]), offsets_km(points[:-1], np.array(point))
    share = np.clip((along * toward).sum(1) / np.maximum((along**2).sum(1), 1e-18), 0, 1)
    miss_km = np.linalg.norm(toward - share[:, None] * along, axis=1)
    best = int(miss_km.argmin())
    reached_km = chainage[best] + share[best] * (chainage[best + 1] - chainage[best])
    return float(reached_km / max(chainage[-1], 1e-9)), float(miss_km[best])


def station_point(grid: GridFields, node: str | None) -> Point | None:
    station = grid.stations.get(node or "")
    if station is None or station.lat is None or station.lon is None:
        return None
    return station.lat, station.lon


def node_points(grid: GridFields, tree: Tree) -> dict[str, Point]:
    """Nodes from stations and routes; a joint or tap without either is put between its
    neighbours."""
    points = {n: point for n in tree.node_km if (point := station_point(grid, n))}
    for section in tree.line.sections:
        if section.route:
            points |= {section.from_node: section.route[0], section.to_node: section.route[-1]}
    if not tree.is_feeder and not all(end in points for end in tree.ends):
        return points
    placed = placed_between(tree, {node: complex(*point) for node, point in points.items()})
    return {node: (point.real, point.imag) for node, point in placed.items()}


def placed_between(tree: Tree, known: dict[str, complex]) -> dict[str, complex]:
    """Adds the nodes that lie between known ones, as if each section were a spring."""
    # What lies beyond a node pulls on it as one spring: its stiffness, and that times its anchor.
    stiffness, pull = dict.fromkeys(tree.node_km, 0.0), dict.fromkeys(tree.node_km, 0j)
    ways = dict.fromkeys(tree.node_km, 0)  # onward, that lead to a known node
    for s in reversed(tree.outwards):
        if s.to_node in known:
            own, anchor = 1 / s.length_km, known[s.to_node]
        elif ways[s.to_node]:
            own = 1 / (s.length_km + 1 / stiffness[s.to_node])
            anchor = pull[s.to_node] / stiffness[s.to_node]
        else:
            continue
        stiffness[s.from_node] += own
        pull[s.from_node] += own * anchor
        ways[s.from_node] += 1
    points = dict(known)
    for s in tree.outwards:
        if (node := s.to_node) in known:
            continue
        if s.from_node in points and ways[node]:
            back = 1 / s.length_km
            points[node] = (pull[node] + back * points[s.from_node]) / (stiffness[node] + back)
        elif ways[node] > 1:
            points[node] = pull[node] / stiffness[node]
    return points


def section_routes(grid: GridFields, tree: Tree) -> Mapping[str, list[Point]]:
    """The surveyed route of each section, else a straight one, where its nodes are known."""
    key = ("section_routes", tree.line.id)
    if key not in grid._cache:
        points = node_points(grid, tree)
        grid._cache[key] = {
            s.id: s.route or [points[s.from_node], points[s.to_node]]
            for s in tree.line.sections
            if s.from_node in points and s.to_node in points
        }
    return MappingProxyType(grid._cache[key])


def coordinates(grid: GridFields, tree: Tree, place: Place) -> Point | None:
    section = tree.sections[place.section]
    into_km = place.distance_km - tree.node_km[section.from_node]
    surveyed = [
        (t.km, t.lat, t.lon) for t in section.towers if t.lat is not None and t.lon is not None
    ]
    if len(surveyed) > 1 and surveyed[0][0] <= into_km <= surveyed[-1][0]:
        km, lat, lon = np.array(surveyed).T
        return float(np.interp(into_km, km, lat)), float(np.interp(into_km, km, lon))
    route = section_routes(grid, tree).get(section.id)
    return point_at(route, into_km / section.length_km) if route else None


def towers_around(
    tree: Tree, place: Place, low_km: float, high_km: float
) -> tuple[Tower, Tower] | None:
    """The towers that enclose a stretch of the place's section, as far as it has towers."""
    towers, start_km = tree.sections[place.section].towers, tree.span_km(place.section)[0]
    positions = [start_km + tower.km for tower in towers]
    if len(towers) < 2 or not positions[0] - 1e-6 <= place.distance_km <= positions[-1] + 1e-6:
        return None
    first = min(max(bisect_right(positions, low_km) - 1, 0), len(towers) - 2)
    return towers[first], towers[
        min(max(bisect_right(positions, high_km), first + 1), len(towers) - 1)
    ]
