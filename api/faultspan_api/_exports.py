"""Tables as CSV and Excel, places as GeoJSON and KML, and an event's report."""

import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, Literal

from apiflask import APIBlueprint
from flask import Response
from pydantic import BaseModel, Field

from faultspan.crosscheck import Candidate, candidate_text
from faultspan.export import (
    Feature,
    csv_lines,
    event_features,
    geojson,
    kml,
    other_places,
    report_html,
    workbook,
)
from faultspan_api._context import download, required_grid, site
from faultspan_api._events import WhichRevision
from faultspan_storage import Installation, agreement, event_detail, fleet, lines, recorders, runs
from faultspan_storage.grids import current_grid, grid_of

routes = APIBlueprint("exports", __name__)

_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "geojson": "application/geo+json",
    "kml": "application/vnd.google-earth.kml+xml",
}
_MAPS = download(f"{_TYPES['geojson']} {_TYPES['kml']}", "The places")


class TableQuery(agreement.AgreementQuery):
    table: Literal["events", "methods", "pairs", "lines", "recorders", "run"] = "events"
    format: Literal["csv", "xlsx"] = "csv"
    run: int = Field(default=0, ge=0, lt=2**31, description="For the table `run`")


class MapFormat(BaseModel):
    format: Literal["geojson", "kml"] = "geojson"


class MapQuery(fleet.EventFilter, MapFormat):
    pass


def _attachment(body: bytes | Iterator[str], name: str, kind: str) -> Response:
    return Response(
        body,
        mimetype=_TYPES[kind],
        headers={"Content-Disposition": f"attachment; filename={name}.{kind}"},
    )


def _streamed(installation: Installation, chosen: fleet.EventFilter) -> Iterator[fleet.EventBrief]:
    with installation.read() as session:
        yield from fleet.all_briefs(session, chosen)


def _table(query: TableQuery) -> tuple[type[BaseModel], Iterable[BaseModel]]:
    if query.table == "events":
        return fleet.EventBrief, _streamed(site(), query)
    grid = required_grid() if query.table == "lines" else current_grid(site())
    with site().read() as session:
        if query.table == "lines" and grid:
            return lines.LineRecord, lines.line_records(session, grid)
        if query.table == "recorders":
            return recorders.Device, recorders.recorder_health(session, grid).devices
        if query.table == "run":
            return runs.Difference, runs.comparison(session, query.run, most=None).differences
        found = agreement.agreement(session, query)
    return (
        (agreement.Pair, found.pairs)
        if query.table == "pairs"
        else (agreement.MethodRecord, found.methods)
    )


def _listed(item: Any) -> str:
    return candidate_text(item) if isinstance(item, Candidate) else f"{item.code} x{item.count}"


def _cell(value: Any) -> object:
    if isinstance(value, list):
        return "; ".join(map(_listed, value))
    return value.isoformat(" ") if isinstance(value, datetime) else value


@routes.get("/exports/table")
@routes.input(TableQuery, location="query")
@routes.doc(responses=download(f"{_TYPES['csv']} {_TYPES['xlsx']}", "The table"))
def table(query_data: TableQuery) -> Response:
    """Any filtered table, whole"""
    model, records = _table(query_data)
    headings = [name for name in model.model_fields if name != "offsets"]
    rows = ([_cell(getattr(record, name)) for name in headings] for record in records)
    body = csv_lines(headings, rows) if query_data.format == "csv" else workbook(headings, rows)
    return _attachment(body, query_data.table, query_data.format)


def _map(features: Iterable[Feature], name: str, kind: str) -> Response:
    return _attachment(
        kml(features) if kind == "kml" else json.dumps(geojson(features)).encode(), name, kind
    )


def _places_of(event: fleet.EventBrief) -> Iterator[Feature]:
    shown = {"id", "time", "verdict", "fault_type", "distance_km", "low_km", "high_km", "span"}
    if event.lat is not None and event.lon is not None:
        about = event.model_dump(mode="json", include=shown)
        yield Feature(f"Fault on {event.line or event.bus}", [(event.lat, event.lon)], about)
    yield from other_places(event.id, event.candidates or [])


@routes.get("/exports/map")
@routes.input(MapQuery, location="query")
@routes.doc(responses=_MAPS)
def places(query_data: MapQuery) -> Response:
    """The places of filtered events"""
    features = (feature for event in _streamed(site(), query_data) for feature in _places_of(event))
    return _map(features, "faults", query_data.format)


@routes.get("/events/<event_id>/map")
@routes.input(MapFormat, location="query")
@routes.doc(responses=_MAPS)
def place(event_id: str, query_data: MapFormat) -> Response:
    """One fault's place and the stretch to search, for the crew"""
    with site().read() as session:
        detail = event_detail(session, event_id)
    return _map(
        event_features(grid_of(site(), detail.grid_id), detail.event),
        f"fault-{event_id}",
        query_data.format,
    )


@routes.get("/events/<event_id>/report")
@routes.input(WhichRevision, location="query")
@routes.doc(responses=download("text/html", "The report"))
def report(event_id: str, query_data: WhichRevision) -> Response:
    """A self-contained, printable page"""
    with site().read() as session:
        detail = event_detail(session, event_id, query_data.revision)
    remarks = [f"Revision {detail.revision}."]
    remarks += [
        f"Lightning struck {s.away_km} km away at that instant." for s in detail.lightning[:1]
    ]
    if patrol := detail.patrol:
        place = None if patrol.distance_km is None else f"at {patrol.distance_km:g} km"
        remarks.append(
            f"The patrol found: {'; '.join(p for p in (place, patrol.cause, patrol.note) if p)}"
        )
    page = report_html(
        grid_of(site(), detail.grid_id), detail.event, site().settings.miles, remarks
    )
    return Response(page, mimetype="text/html")
