"""Where every kilometre of a grid is drawn."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from faultspan.grid import (
    Grid,
    Point,
    Section,
    Tree,
    chainage_km,
    node_points,
    once_per_grid,
    section_routes,
    station_point,
    trees,
)


@dataclass(frozen=True)
class Box:
    south: float = -90.0
    west: float = -180.0
    north: float = 90.0
    east: float = 180.0

    def holds(self, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (self.south <= lat) & (lat <= self.north) & (self.west <= lon) & (lon <= self.east)


@dataclass(frozen=True)
class Course:
    """One section's way over the ground. Its kilometres run from the line's first node."""

    tree: Tree
    section: Section
    km: NDArray[np.float64]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]

    def points_at(self, km: list[float] | NDArray[np.float64]) -> list[Point]:
        lat, lon = (np.interp(km, self.km, axis).round(5).tolist() for axis in (self.lat, self.lon))
        return list(zip(lat, lon, strict=True))

    def between(self, low_km: float, high_km: float, most: int) -> list[Point]:
        inside = self.km[(self.km > low_km) & (self.km < high_km)]
        return self.points_at([low_km, *inside[:: math.ceil(len(inside) / most) or 1], high_km])


def _course(tree: Tree, section: Section, route: list[Point]) -> Course:
    """Surveyed towers, as far as there are any, and the route beyond them."""
    chainage = chainage_km(route)
    shares = chainage / chainage[-1] if chainage[-1] else np.linspace(0, 1, len(route))
    rows = np.column_stack([shares * section.length_km, route])
    surveyed = np.array([(t.km, t.lat, t.lon) for t in section.towers if t.lat is not None], float)
    if len(surveyed) > 1:
        before, after = rows[rows[:, 0] < surveyed[0, 0]], rows[rows[:, 0] > surveyed[-1, 0]]
        rows = np.vstack([before, surveyed, after])
    return Course(tree, section, tree.span_km(section.id)[0] + rows[:, 0], rows[:, 1], rows[:, 2])


class Layout:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.courses = {
            (line, key): _course(tree, tree.sections[key], route)
            for line, tree in trees(grid).items()
            for key, route in section_routes(grid, tree).items()
        }
        # All courses end to end, so that one interpolation places any number of faults.
        courses, self._shifts_km, reached_km = list(self.courses.values()), {}, 0.0
        for key, course in self.courses.items():
            self._shifts_km[key] = reached_km - course.km[0]
            reached_km += course.km[-1] - course.km[0] + 1
        self._km = np.concatenate(
            [[-1.0], *(c.km + self._shifts_km[k] for k, c in self.courses.items())]
        )
        self._lat = np.concatenate([[np.nan], *(c.lat for c in courses)])
        self._lon = np.concatenate([[np.nan], *(c.lon for c in courses)])
        self._boxes = np.array(
            [(c.lat.min(), c.lon.min(), c.lat.max(), c.lon.max()) for c in courses]
        ).reshape(-1, 4)

    @cached_property
    def buses(self) -> dict[str, Point]:
        """The ends of lines. A feeder's many loose ends count only where they are stations."""
        return {
            node: point
            for tree in trees(self.grid).values()
            for node, point in node_points(self.grid, tree).items()
            if node in tree.ends
            and (not tree.is_feeder or node == tree.root or station_point(self.grid, node))
        }

    def courses_in(self, box: Box) -> list[Course]:
        south, west, north, east = self._boxes.T
        meets = (
            (south <= box.north) & (north >= box.south) & (west <= box.east) & (east >= box.west)
        )
        return [c for c, is_in in zip(self.courses.values(), meets, strict=True) if is_in]

    def places(
        self, faults: list[tuple[str | None, str | None, float | None, str | None]]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Latitudes and longitudes from line, section, km and bus. NaN is nowhere on the map.

        A fault with no distance is drawn in the middle of its line's first section.
        """
        along_km, at_buses = np.full(len(faults), np.nan), {}
        for row, (line, section, km, bus) in enumerate(faults):
            if bus in self.buses and not line:
                at_buses[row] = self.buses[bus]
            elif line and (tree := trees(self.grid).get(line)):
                key = line, section if section in tree.sections else tree.line.sections[0].id
                if key in self.courses:
                    low_km, high_km = tree.span_km(key[1])
                    own_km = (low_km + high_km) / 2 if km is None else min(max(km, low_km), high_km)
                    along_km[row] = own_km + self._shifts_km[key]
        lat, lon = (np.interp(along_km + 1e-7, self._km, axis) for axis in (self._lat, self._lon))
        for row, point in at_buses.items():
            lat[row], lon[row] = point
        return lat, lon

    def stretches(
        self, line: str, section: str, low_km: float, high_km: float
    ) -> list[list[Point]]:
        """A stretch to patrol, which may run over joints and into branches."""
        if (line, section) not in self.courses:
            return []
        within = trees(self.grid)[line].sections_within(section, low_km, high_km)
        courses = [self.courses[line, s.id] for s in within if (line, s.id) in self.courses]
        return [c.between(max(low_km, c.km[0]), min(high_km, c.km[-1]), 24) for c in courses]


@once_per_grid
def layout_of(grid: Grid) -> Layout:
    return Layout(grid)
