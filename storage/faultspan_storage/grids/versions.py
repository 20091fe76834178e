"""Versions of the grid. None is ever changed, and each is valid from a date."""

import json
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

from pydantic import BaseModel, ConfigDict
from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan.common import to_datetime
from faultspan.grid import Grid, Renames, Tree, grid_as_plain, renames_between, trees
from faultspan.recordings import content_hash
from faultspan_storage._errors import DamagedError, NotFoundError
from faultspan_storage._fields import Utc
from faultspan_storage._installation import Installation, serialise
from faultspan_storage.grids.renames import rename_all
from faultspan_storage.tables import ChangeRow, GridRow, now
from faultspan_storage.uploads.intake import retry_rejected

DEMO_NOTE = "a simulated grid"
ZONES = "zones "  # begins what a table was read with
NO_GRID = "there is no grid yet; it is analysed as soon as there is one"


class GridVersion(BaseModel):
    model_config = ConfigDict(from_attributes=True)
    id: int
    valid_from: Utc | None
    author: str
    note: str
    created_at: Utc


def versions(session: Session) -> list[GridRow]:
    """By the date that they are valid from; of those with one date, the newest is last."""
    rows = session.scalars(select(GridRow))
    return sorted(rows, key=lambda row: (row.valid_from or datetime.min, row.id))


def eras(session: Session) -> list[tuple[datetime, int]]:
    """From when each version in force is valid. The first also covers all that came before it."""
    newest = {row.valid_from or datetime.min: row.id for row in versions(session)}
    return [(start if n else datetime.min, key) for n, (start, key) in enumerate(newest.items())]


def version_at(in_force: list[tuple[datetime, int]], instant_ns: int | None) -> int | None:
    moment = now() if instant_ns is None else to_datetime(instant_ns)
    return next((key for start, key in reversed(in_force) if start <= moment), None)


def grid_of(site: Installation, grid_id: int) -> Grid:
    if grid_id not in site.grid_cache:
        with site.read() as session:
            row = session.get(GridRow, grid_id)
        if row is None:
            raise NotFoundError(f"There is no grid version {grid_id}.")
        if len(site.grid_cache) > 16:
            site.grid_cache.clear()
        grid = site.grid_cache[grid_id] = Grid.model_validate_json(site.objects.get(row.object_key))
        return grid
    return site.grid_cache[grid_id]


def current_version(site: Installation) -> int | None:
    with site.read() as session:
        return version_at(eras(session), None)


def is_simulated(session: Session) -> bool:
    return session.scalar(select(GridRow.id).filter_by(note=DEMO_NOTE).limit(1)) is not None


def current_grid(site: Installation) -> Grid | None:
    grid_id = current_version(site)
    return None if grid_id is None else grid_of(site, grid_id)


@lru_cache(maxsize=64)
def renames_since(site: Installation, old_id: int, new_id: int) -> Renames:
    if old_id == new_id:
        return Renames({}, {}, {})
    return renames_between(grid_of(site, old_id), grid_of(site, new_id))


def tree_of(site: Installation, grid_id: int, line: str | None) -> Tree | None:
    """A line of one version, by its name there or by today's."""
    lines = trees(grid_of(site, grid_id))
    renamed = renames_since(site, grid_id, current_version(site) or grid_id).lines
    return lines.get(line or "") or next(
        (lines[old] for old, new in renamed.items() if new == line), None
    )


def add_grid(
    site: Installation,
    grid: Grid,
    author: str,
    note: str = "",
    valid_from: datetime | None = None,
    unless_known: bool = False,
) -> GridVersion:
    """With no date, it replaces the version that is valid today.

    `unless_known` keeps a start-up flag from undoing the versions that were added since.
    """
    with site.objects_lock():
        key = site.objects.put(json.dumps(grid_as_plain(grid)).encode())
    earlier = None
    with suppress(DamagedError, NotFoundError):  # a new version is how a damaged one is mended
        earlier = current_grid(site)
    with site.write() as session:
        serialise(session, "grid")
        known, today = versions(session), version_at(eras(session), None)
        valid_from = valid_from or next((row.valid_from for row in known if row.id == today), None)
        rivals = known if unless_known else [r for r in known if r.valid_from == valid_from][-1:]
        row = next((row for row in rivals if row.object_key == key), None)
        if row is None:
            row = GridRow(object_key=key, valid_from=valid_from, author=author, note=note)
            session.add(row)
            session.flush()
            session.add(ChangeRow(subject="grid", action=f"added version {row.id}", author=author))
            if (
                earlier
                and version_at(eras(session), None) == row.id
                and (renames := renames_between(earlier, grid))
            ):
                rename_all(session, renames)
            retry_rejected(session)
        return GridVersion.model_validate(row)


def zones_hash(site: Installation, in_force: list[tuple[datetime, int]]) -> str:
    """Differs if any clock's time zone does, and with it what a table's times mean."""
    zones = []
    for grid in (grid_of(site, key) for _, key in in_force):
        of_stations = [(name, s.timezone) for name, s in grid.stations.items() if s.timezone]
        recorders = (recorder for line in grid.lines for recorder in line.recorders)
        own = [(r.station, r.device, r.timezone) for r in recorders if r.timezone]
        zones += [(grid.timezone, of_stations, own)] if grid.timezone or of_stations or own else []
    return f"{ZONES}{content_hash(repr(zones).encode())[:16]}"
