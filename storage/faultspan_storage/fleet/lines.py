"""Each line's record: how often it faults, and where it does so again and again."""

from collections import defaultdict

from pydantic import BaseModel, Field
from sqlalchemy import case, func, select
from sqlalchemy.orm import Session

from faultspan.grid import Grid, trees
from faultspan.trends import Spot, spots_on
from faultspan_storage._errors import NotFoundError
from faultspan_storage.events.listing import IS_OUT, EventBrief, EventFilter, EventQuery, briefs
from faultspan_storage.tables import EventRow


class LineRecord(BaseModel):
    id: str
    kv: float
    length_km: float
    faults: int
    years: float  # from the fleet's first event to its last, and at least one
    per_100_km_year: float
    sustained_outages: int
    momentary_outages: int
    is_out: bool


class Outages(BaseModel):
    line: str
    cause: str | None = Field(description="As the patrol gave it")
    sustained: int
    momentary: int


class LineDetail(LineRecord):
    spots: list[Spot]
    events: list[EventBrief]  # the newest 2000


def line_records(session: Session, grid: Grid) -> list[LineRecord]:
    shown = EventRow.verdict.is_not(None)
    counts = dict(
        session.execute(
            select(EventRow.line, func.count()).where(shown).group_by(EventRow.line)
        ).all()
    )
    first, last = session.execute(
        select(func.min(EventRow.time), func.max(EventRow.time)).where(shown)
    ).one()
    years = max((last - first).days / 365.25, 1.0) if first and last else 1.0
    outages = {
        (line, kind): count
        for line, kind, count in session.execute(
            select(EventRow.line, EventRow.outage, func.count())
            .where(shown, EventRow.outage.is_not(None))
            .group_by(EventRow.line, EventRow.outage)
        )
    }
    out = set(session.scalars(select(EventRow.line).where(IS_OUT)))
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
            is_out=key in out,
        )
        for key, tree in trees(grid).items()
    ]


def outages_by_cause(session: Session, chosen: EventFilter) -> list[Outages]:
    cause = func.lower(func.trim(EventRow.patrol_cause)).label("cause")
    counts = (
        func.count().filter(EventRow.outage == kind).label(kind)
        for kind in ("sustained", "momentary")
    )
    rows = session.execute(
        select(EventRow.line, cause, *counts)
        .where(*chosen.conditions(), EventRow.outage.is_not(None))
        .group_by(EventRow.line, "cause")
        .order_by(EventRow.line, "cause")
    )
    return [Outages.model_validate(dict(row)) for row in rows.mappings()]


def line_detail(session: Session, grid: Grid, line_id: str) -> LineDetail:
    record = next((record for record in line_records(session, grid) if record.id == line_id), None)
    if record is None:
        raise NotFoundError(f"The grid has no line {line_id}.")
    return LineDetail(
        **record.model_dump(),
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
