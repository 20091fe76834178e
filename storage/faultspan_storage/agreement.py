"""How the methods agree with each other, with the answer, and with what patrols found."""

from collections import defaultdict
from itertools import combinations_with_replacement
from math import hypot
from statistics import median

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan_storage._fields import Words
from faultspan_storage._tables import EstimatesRow, EventRow
from faultspan_storage.fleet import BRIEF_COLUMNS, EventBrief, EventFilter

NEWEST_EVENTS = 2000  # and as many of those with a patrol's finding, however old
ANSWER = "answer"
_MAD_TO_SIGMA = 1.4826

_Estimate = tuple[float, float, float]  # distance, low and high


class AgreementQuery(EventFilter):
    one: Words | None = Field(
        default=None, description="With `other`, lists the events of one cell"
    )
    other: Words | None = Field(default=None, description="A method, `answer` or `patrol`")


class Pair(BaseModel):
    one: str
    other: str
    events: int
    agreeing: int
    median_gap_km: float


class MethodRecord(BaseModel):
    method: str
    events: int
    bias_km: float  # against the cross-checked answer, as is the spread
    spread_km: float
    patrols: int
    patrol_error_km: float | None
    held: int  # how often its interval held the patrol's place


class CellEvent(BaseModel):
    event: EventBrief
    gap_km: float
    agrees: bool


class Agreement(BaseModel):
    events: int
    methods: list[MethodRecord]
    pairs: list[Pair]
    cell: list[CellEvent]


def _compare(one: _Estimate, other: _Estimate) -> tuple[float, bool]:
    """They agree if they differ by less than their 95% half-widths, added in quadrature."""
    gap_km = one[0] - other[0]
    return gap_km, abs(gap_km) <= hypot(one[2] - one[1], other[2] - other[1]) / 2


def _estimates(
    session: Session, chosen: EventFilter
) -> list[tuple[EventBrief, dict[str, _Estimate]]]:
    query = (
        select(*BRIEF_COLUMNS, EventRow.patrol_line, EstimatesRow.by_method)
        .join(EstimatesRow)
        .where(*chosen.conditions(), EventRow.distance_km.is_not(None))
        .order_by(EventRow.time.desc())
        .limit(NEWEST_EVENTS)
    )
    patrolled = query.where(EventRow.patrol_author > "")
    found = []
    for row in {row.id: row for q in (query, patrolled) for row in session.execute(q)}.values():
        places = {**row.by_method, ANSWER: (row.distance_km, row.low_km, row.high_km)}
        if row.patrol_km is not None and row.patrol_line == row.line:
            places["patrol"] = (row.patrol_km,) * 3
        found.append((EventBrief.model_validate(row), places))
    return found


def agreement(session: Session, query: AgreementQuery) -> Agreement:
    events = _estimates(session, query)
    compared: dict[tuple[str, str], list[tuple[float, bool]]] = defaultdict(list)
    offsets_km, patrols = defaultdict(list), defaultdict(list)
    for _, places in events:
        methods = sorted(places.keys() - {"patrol"})
        for one, other in combinations_with_replacement([m for m in methods if m != ANSWER], 2):
            compared[one, other].append(_compare(places[one], places[other]))
        for method in methods:
            km, low_km, high_km = places[method]
            offsets_km[method].append(km - places[ANSWER][0])
            if truth := places.get("patrol"):
                patrols[method].append((abs(km - truth[0]), low_km <= truth[0] <= high_km))
    cell = [
        CellEvent(event=event, gap_km=gap[0], agrees=gap[1])
        for event, places in events
        if query.one in places and query.other in places
        for gap in [_compare(places[query.one], places[query.other])]
    ]
    return Agreement(
        events=len(events),
        methods=[
            _record(method, offsets_km[method], patrols[method]) for method in sorted(offsets_km)
        ],
        pairs=[
            Pair(
                one=one,
                other=other,
                events=len(gaps),
                agreeing=sum(agrees for _, agrees in gaps),
                median_gap_km=median(abs(km) for km, _ in gaps),
            )
            for (one, other), gaps in sorted(compared.items())
        ],
        cell=sorted(cell, key=lambda entry: (entry.agrees, -abs(entry.gap_km)))[:200],
    )


def _record(
    method: str, offsets_km: list[float], patrols: list[tuple[float, bool]]
) -> MethodRecord:
    bias_km = median(offsets_km)
    return MethodRecord(
        method=method,
        events=len(offsets_km),
        bias_km=bias_km,
        spread_km=_MAD_TO_SIGMA * median(abs(km - bias_km) for km in offsets_km),
        patrols=len(patrols),
        patrol_error_km=median(km for km, _ in patrols) if patrols else None,
        held=sum(held for _, held in patrols),
    )
