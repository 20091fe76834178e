"""The grid and its versions."""

from datetime import date, datetime
from typing import Any

from apiflask import APIBlueprint
from pydantic import BaseModel, Field

from faultspan.files import limits, safe_name
from faultspan.grid import grid_as_plain, grid_from_files, grid_warnings
from faultspan_api._context import Done, caller, site
from faultspan_api._uploads import Files
from faultspan_storage import Change, NotFoundError, Words, changes, grids

routes = APIBlueprint("grid", __name__)


class GridOptions(BaseModel):
    valid_from: date | None = Field(
        default=None, description="By default it replaces the version valid today"
    )
    note: Words = ""


class WhichGrid(BaseModel):
    version: int | None = Field(
        default=None, ge=1, lt=2**31, description="By default, the one valid today"
    )


class GridDocument(BaseModel):
    version: int
    grid: dict[str, Any] = Field(description="A self-contained grid file")


class GridReceipt(Done):
    version: int
    warnings: list[str]


class Versions(BaseModel):
    versions: list[grids.GridVersion]


class Changes(BaseModel):
    changes: list[Change]


@routes.get("/grid")
@routes.input(WhichGrid, location="query")
@routes.output(GridDocument)
def grid(query_data: WhichGrid) -> GridDocument:
    """The grid"""
    version = query_data.version or grids.current_version(site())
    if version is None:
        raise NotFoundError("There is no grid yet.")
    return GridDocument(version=version, grid=grid_as_plain(grids.grid_of(site(), version)))


@routes.post("/grid")
@routes.input(Files, location="files")
@routes.input(GridOptions, location="query")
@routes.output(GridReceipt, 201)
def add_grid(files_data: Files, query_data: GridOptions) -> GridReceipt:
    """Add a version of the grid

    Send the grid file or its tables, with any routes and tower lists that it names.
    """
    files = {
        safe_name(f.filename or ""): f.stream.read(limits.MAX_GRID_BYTES + 1)
        for f in files_data.files
    }
    loaded = grid_from_files(files)
    valid_from = (
        datetime.combine(day, datetime.min.time()) if (day := query_data.valid_from) else None
    )
    added = grids.add_grid(site(), loaded, caller().name, query_data.note, valid_from)
    warnings = grid_warnings(loaded)
    message = "\n".join(
        [f"The grid is stored as version {added.id}.", *(f"Warning: {w}" for w in warnings)]
    )
    return GridReceipt(version=added.id, warnings=warnings, message=message)


@routes.get("/grid/versions")
@routes.output(Versions)
def versions() -> Versions:
    """Every version of the grid, and who added it"""
    with site().read() as session:
        return Versions(
            versions=[grids.GridVersion.model_validate(row) for row in grids.versions(session)]
        )


@routes.get("/changes")
@routes.output(Changes)
def recent_changes() -> Changes:
    """The latest changes to grids, events, runs and accounts, and who made them"""
    with site().read() as session:
        return Changes(changes=changes(session))
