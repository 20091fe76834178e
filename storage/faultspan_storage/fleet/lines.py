"""Each line's record: how often it faults, and where it does so again and again."""

from collections import defaultdict
from typing import get_args

from pydantic import BaseModel, Field
from sqlalchemy import Subquery, case, func, select, true
from sqlalchemy.orm import Session

from faultspan.grid import Grid, trees
from faultspan.standing import OutageClass
from faultspan.trends import Spot, spots_on
from faultspan_storage._errors import NotFoundError
from faultspan_storage.events.listing import EventBrief, EventFilter, EventQuery, briefs
from faultspan_storage.events.outages import GOES_ON, CircuitNow, circuits_now
from faultspan_storage.tables import EventRow, SignRow

_CLASSES = get_args(OutageClass)  # the gravest last


class LineRecord(BaseModel):
    id: str
    kv: float
    length_km: float
    faults: int
    years: float  # from the fleet's first event to its last, and at least one
    per_100_km_year: float
    sustained_outages: int
    momentary_outages: int
    unknown_outages: int = Field(description="A reclose may have held while nothing recorded it")
    is_out: bool


class Outages(BaseModel):
    line: str
    cause: str | None = Field(description="As the patrol gave it")
    sustained: int
    momentary: int
    unknown: int


class LineDetail(LineRecord):
    circuits: list[CircuitNow]
    spots: list[Spot]
    events: list[EventBrief]  # the newest 2000


def _outages_of_lines() -> Subquery:
    """One for each event and line that it put out, with the place of its class in `_CLASSES`."""
    rank = func.max(case({name: n for n, name in enumerate(_CLASSES)}, value=SignRow.outage))
    return (
        select(SignRow.event_id, SignRow.line, rank.label("rank"))
        .where(SignRow.settled_at.is_not(None))
        .group_by(SignRow.event_id, SignRow.line)
        .subquery()
    )


def line_records(session: Session, grid: Grid) -> list[LineRecord]:
    shown = EventRow.verdict.is_not(None)
    counts = dict(
        session.execute(
            select(EventRow.line, func.count())
            .where(shown, EventRow.kind == "fault")
            .group_by(EventRow.line)
        ).all()
    )
    first, last = session.execute(
        select(func.min(EventRow.time), func.max(EventRow.time)).where(shown)
    ).one()
    years = max((last - first).days / 365.25, 1.0) if first and last else 1.0
    of_lines = _outages_of_lines()
    outages = {
        (line, _CLASSES[rank]): count
        for line, rank, count in session.execute(
            select(of_lines.c.line, of_lines.c.rank, func.count()).group_by("line", "rank")
        )
    }
    out = set(session.scalars(select(SignRow.line).where(GOES_ON)))
    return [
        LineRecord(
            id=key,
            kv=tree.line.kv,
            length_km=tree.length_km,
            faults=counts.get(key, 0),
            years=round(years, 2),
            per_100_km_year=round(100 * counts.get(key, 0) / tree.length_km / years, 2),
            sustained_outages=outages.get((key, "sustained"), 0),
            momentary_outages=outages.get((key, "momentary"), 0),
            unknown_outages=outages.get((key, "unknown"), 0),
            is_out=key in out,
        )
        for key, tree in trees(grid).items()
    ]


def outages_by_cause(session: Session, chosen: EventFilter) -> list[Outages]:
    cause, of_lines = (
        func.lower(func.trim(EventRow.patrol_cause)).label("cause"),
        _outages_of_lines(),
    )
    counts = (func.count().filter(of_lines.c.rank == n).label(c) for n, c in enumerate(_CLASSES))
    rows = session.execute(
        select(of_lines.c.line, cause, *counts)
        .join(EventRow, EventRow.id == of_lines.c.event_id)
        .where(*chosen.model_copy(update={"line": None}).conditions())
        .where(of_lines.c.line == chosen.line if chosen.line else true())
        .group_by(of_lines.c.line, "cause")
        .order_by(of_lines.c.line, "cause")
    )
    return [Outages.model_validate(dict(row)) for row in rows.mappings()]


def line_detail(session: Session, grid: Grid, line_id: str) -> LineDetail:
    record = next((record for record in line_records(session, grid) if record.id == line_id), None)
    if record is None:
        raise NotFoundError(f"The grid has no line {line_id}.")
    return LineDetail(
        **record.model_dump(),
        circuits=circuits_now(
            session, [(line_id, n + 1) for n in range(trees(grid)[line_id].line.circuits)]
        ),
        spots=repeat_spots(session, grid, EventFilter(line=line_id)),
        events=briefs(session, EventQuery(line=line_id, order="newest", limit=2000)),
    )


def repeat_spots(session: Session, grid: Grid, chosen: EventFilter) -> list[Spot]:
    """Stretches with more faults than chance would put anywhere on their line."""
    is_found = EventRow.patrol_km.is_not(None) & (EventRow.patrol_line == EventRow.line)
    rows = session.connection().execute(
        select(
            EventRow.line,
            case((is_found, EventRow.patrol_section), else_=EventRow.section),
            case((is_found, EventRow.patrol_km), else_=EventRow.distance_km),
        ).where(*chosen.conditions(), (EventRow.verdict != "disputed") | is_found)
    )
    places = defaultdict(list)
    for line, section, km in rows:
        if line in trees(grid) and section and km is not None:
            places[line].append((section, km))
    return [
        spot for line, own in places.items() for spot in spots_on(trees(grid)[line], sorted(own))
    ]
