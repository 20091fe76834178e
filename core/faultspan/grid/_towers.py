"""Reads tower lists, and places each tower on the conductor."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from faultspan.errors import InputError
from faultspan.files import Table, column_key, is_blank
from faultspan.grid._geography import Point, chainage_km, nearest_on
from faultspan.grid._grid import Grid
from faultspan.grid._routes import runs_backwards
from faultspan.grid._schema import Section, Tower
from faultspan.grid._units import KM_PER_MILE

_NAME_COLUMNS = ("tower", "tower_id", "tower_no", "tower_number", "structure", "pole")
_CHAINAGE_COLUMNS = {
    **dict.fromkeys(("km", "chainage_km", "distance_km"), 1.0),
    **dict.fromkeys(("mi", "chainage_mi", "distance_mi"), KM_PER_MILE),
    **dict.fromkeys(("m", "chainage_m", "distance_m"), 1e-3),
}
# Sag and slopes make a conductor a few percent longer than its route. A list that differs by
# more does not run from end to end, and cannot be stretched to fit.
_MAX_STRETCH = 0.1


@dataclass(frozen=True)
class ListedTower:
    name: str
    line: str
    section: str
    route_km: float | None
    point: Point | None


def is_tower_header(cells: list[str]) -> bool:
    keys = {column_key(cell) for cell in cells}
    return bool(keys & set(_NAME_COLUMNS)) and bool(keys & {"lat", "latitude", *_CHAINAGE_COLUMNS})


def read_towers(table: Table) -> list[ListedTower]:
    towers = []
    for number, cells in table.rows:
        row = {
            column_key(h): cell
            for h, cell in zip(table.header, cells, strict=False)
            if not is_blank(cell)
        }
        values = {
            key: table.number(number, key, cell)
            for key, cell in row.items()
            if key in ("lat", "latitude", "lon", "long", "longitude", *_CHAINAGE_COLUMNS)
        }
        name = next((row[key] for key in _NAME_COLUMNS if key in row), None)
        km = next(
            (values[key] * scale for key, scale in _CHAINAGE_COLUMNS.items() if key in values), None
        )
        lat = values.get("lat", values.get("latitude"))
        lon = values.get("lon", values.get("long", values.get("longitude")))
        point = None if lat is None or lon is None else (lat, lon)
        if name is None or (km is None and point is None):
            raise InputError(
                f"{table.name}, row {number}: a tower needs a name, and km or lat and lon"
            )
        if len(name) > 200 or (point and not (abs(point[0]) <= 90 and abs(point[1]) <= 180)):
            raise InputError(
                f"{table.name}, row {number}: give a short name, and lat and lon in degrees"
            )
        towers.append(ListedTower(name, row.get("line", ""), row.get("section", ""), km, point))
    return towers


def lay_towers(
    grid: Grid, line_id: str, run: list[Section], listed: list[ListedTower]
) -> dict[str, list[Tower]]:
    listed = [tower for tower in listed if tower.line.casefold() in ("", line_id.casefold())]
    if not any(tower.section for tower in listed):
        return _lay_along(grid, run, listed) if listed else {}
    laid: dict[str, list[Tower]] = {}
    for section in run:
        if own := [tower for tower in listed if tower.section.casefold() == section.id.casefold()]:
            laid |= _lay_along(grid, [section], own)
    return laid


def _lay_along(grid: Grid, run: list[Section], listed: list[ListedTower]) -> dict[str, list[Tower]]:
    if any(near.to_node != far.from_node for near, far in pairwise(run)):
        raise InputError("the towers of a branched line need a section column")
    starts_km = [0.0, *accumulate(section.length_km for section in run)]
    placed = sorted(
        zip(_conductor_km(grid, run, listed, starts_km), listed, strict=True), key=lambda p: p[0]
    )
    positions = [km for km, _ in placed]
    laid = {}
    for section, (start_km, end_km) in zip(run, pairwise(starts_km), strict=True):
        # A span that crosses a joint belongs to both sections.
        first = max(int(np.searchsorted(positions, start_km, "right")) - 1, 0)
        laid[section.id] = [
            Tower(
                name=t.name,
                km=km - start_km,
                lat=t.point[0] if t.point else None,
                lon=t.point[1] if t.point else None,
            )
            for km, t in placed[first : int(np.searchsorted(positions, end_km)) + 1]
        ]
    return laid


def _conductor_km(
    grid: Grid, run: list[Section], listed: list[ListedTower], starts_km: list[float]
) -> list[float]:
    points = [tower.point for tower in listed if tower.point]
    surveyed = len(points) == len(listed)
    if surveyed and all(section.route for section in run):
        return [_projected_km(run, starts_km, point) for point in points]
    route_km = [tower.route_km for tower in listed if tower.route_km is not None]
    if len(route_km) < len(listed):
        if not surveyed:
            raise InputError("give km for every tower, or lat and lon for every tower")
        route_km = list(chainage_km(points))
        if runs_backwards(grid, run, points[0], points[-1]):
            route_km = [route_km[-1] - km for km in route_km]
    whole_km = max(route_km)
    if all(section.route for section in run):
        whole_km = max(whole_km, sum(float(chainage_km(section.route)[-1]) for section in run))
    if abs(whole_km / starts_km[-1] - 1) > _MAX_STRETCH:
        raise InputError(
            f"the towers reach {whole_km:.2f} km, but the conductor is {starts_km[-1]:.2f} km "
            "long; "
            "list them from end to end, or give a route as well"
        )
    return [float(km * starts_km[-1] / whole_km) for km in route_km]


def _projected_km(run: list[Section], starts_km: list[float], point: Point) -> float:
    fits = [nearest_on(section.route, point) for section in run]
    best = min(range(len(run)), key=lambda index: fits[index][1])
    return starts_km[best] + fits[best][0] * run[best].length_km
