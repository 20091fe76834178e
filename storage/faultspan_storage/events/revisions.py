"""Stores an analysis as an event's next revision. Nothing is overwritten."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from faultspan.common import from_json, from_plain, iso_to_ns, to_datetime, to_json, to_plain
from faultspan.crosscheck import Event, Operation
from faultspan.grid import Ground
from faultspan.history import grid_of_answer
from faultspan.identify import Group, Member, Trigger
from faultspan.patrol import visit_numbers
from faultspan.standing import LoadSeen, signs_of
from faultspan_storage._installation import Installation
from faultspan_storage.events._reviewed import reviewed
from faultspan_storage.events.standing import Signs, settle
from faultspan_storage.grids.places import move_event
from faultspan_storage.grids.versions import GridView, known_versions, listed_grid
from faultspan_storage.tables import (
    AssessmentRow,
    Base,
    CitationRow,
    EstimatesRow,
    EventRow,
    MemberRow,
    OperationRow,
    RecordingRow,
    RemarkRow,
    RevisionRow,
    now,
)

_BRIEF_FIELDS = (
    "verdict",
    "kind",
    "line",
    "bus",
    "section",
    "distance_km",
    "fault_type",
    "medium",
    "span",
    "lat",
    "lon",
    "reclose",
    "resistance_ohm",
)
_NewRows = dict[type[Base], list[dict[str, Any]]]


@dataclass(frozen=True)
class Remark:
    station: str
    device: str
    code: str
    clock_offset_s: float | None = None


@dataclass(frozen=True)
class Answer:
    """An event's analysis, with what it was made from."""

    inputs: str
    grid_id: int
    analysis_version: int
    unchanged: bool = False  # its inputs are those of the latest revision, so it was not redone
    event: Event | None = None  # None where the recordings show no fault
    kv: float | None = None
    quiet: dict[str, str] = field(default_factory=dict)  # why not, by recording
    remarks: list[Remark] = field(default_factory=list)
    recorded_ns: int | None = None  # dates recordings that show no fault
    load: LoadSeen = field(default_factory=LoadSeen)
    circuits: int = 1  # of the event's line
    grid_at: datetime | None = None

    @property
    def view(self) -> GridView:
        return GridView(self.grid_id, self.grid_at)


def triggers_in(row: RecordingRow) -> list[Trigger]:
    return [from_plain(Trigger, plain) for plain in row.sightings or []]


def groups_of(session: Session, event_ids: list[str]) -> dict[str, Group]:
    shots: dict[str, dict[int, list[Member]]] = {}
    for m in session.execute(
        select(MemberRow.__table__)
        .where(MemberRow.event_id.in_(event_ids))
        .order_by(MemberRow.shot, MemberRow.position)
    ):
        member = Member(m.recording_id, m.sighting, m.onset_s, m.shift_ns)
        shots.setdefault(m.event_id, {}).setdefault(m.shot, []).append(member)
    return {key: Group(list(by_shot.values())) for key, by_shot in shots.items()}


def stored_event(session: Session, event_id: str, number: int) -> Event:
    return from_json(Event, session.get_one(RevisionRow, (event_id, number)).result)


def store_answers(
    site: Installation,
    session: Session,
    answers: list[tuple[EventRow, Answer]],
    cause: str | None = None,
    author: str | None = None,
) -> None:
    """The caller holds the standing's lock."""
    known = known_versions(site, session)
    listed = listed_grid(site, session) if answers and known.latest else None

    def ground_of(answer: Answer) -> Ground | None:
        if listed is None or answer.unchanged or answer.grid_id not in known.saved:
            return None
        grid = grid_of_answer(
            known.grid(answer.view), answer.event.evidence if answer.event else {}
        )
        return None if grid is listed else Ground(grid, listed)

    new_rows: _NewRows = defaultdict(list)
    stored = {
        row.id: _store(session, row, answer, ground_of(answer), cause, author, new_rows)
        for row, answer in answers
    }
    for table, rows in new_rows.items():
        if rows:
            session.connection().execute(insert(table), rows)
    signs = {key: each for key, each in stored.items() if each is not None}
    settle(session, [row for row, _ in answers], signs)


def _store(
    session: Session,
    row: EventRow,
    answer: Answer,
    ground: Ground | None,
    cause: str | None,
    author: str | None,
    new_rows: _NewRows,
) -> Signs | None:
    """Adds to the rows that are to be inserted. Returns the answer's signs, if it is a new one."""
    cause, author = cause or row.next_cause or "recordings arrived", author or row.next_author
    row.grid_id, row.grid_at = answer.grid_id, answer.grid_at
    row.analysis_version = answer.analysis_version
    row.next_cause = row.next_author = None
    if answer.unchanged:
        return None
    for recording_id, reason in answer.quiet.items():
        session.execute(update(RecordingRow).filter_by(id=recording_id).values(reason=reason))
    withdraw(session, row)
    row.inputs = answer.inputs
    if (event := answer.event) is None:
        if answer.recorded_ns is None:
            return []
        row.time = to_datetime(answer.recorded_ns)
        return _signs(row, answer, ground)
    _write_brief(row, event)
    row.kv, row.revision = answer.kv, row.revision + 1
    by_method = move_event(row, _by_method(event), ground) if ground else _by_method(event)
    new_rows[RevisionRow].append(
        {
            "event_id": row.id,
            "number": row.revision,
            "result": to_json(event).decode(),
            "grid_id": answer.grid_id,
            "grid_at": answer.grid_at,
            "analysis_version": answer.analysis_version,
            "cause": cause,
            "author": author,
        },
    )
    new_rows[EstimatesRow].append({"event_id": row.id, "by_method": by_method})
    for table, rows in _rows_to_query(row, event, answer.remarks, ground):
        new_rows[table] += rows
    return _signs(row, answer, ground)


def _write_brief(row: EventRow, event: Event) -> None:
    """The columns that lists and maps are made from."""
    for name in _BRIEF_FIELDS:
        setattr(row, name, getattr(event, name))
    instant_ns = iso_to_ns(event.time or "")
    is_impossible = any(finding.code == "impossible-time" for finding in event.findings)
    row.time = None if instant_ns is None or is_impossible else to_datetime(instant_ns)
    row.low_km, row.high_km = event.interval_km or (None, None)
    visits = zip(event.candidates, visit_numbers(event), strict=False)
    row.candidates = [to_plain(candidate) | {"visit": visit} for candidate, visit in visits]
    row.finding_codes = sorted({finding.code for finding in event.findings})
    row.suggested_cause = to_plain(event.suggested_cause) if event.suggested_cause else None
    row.assessments = sorted({operation.assessment for operation in event.operations}) or None


def _rows_to_query(
    row: EventRow, event: Event, remarks: list[Remark], ground: Ground | None
) -> Iterator[tuple[type[Base], list[dict[str, Any]]]]:
    """What the pages of breakers, protection, recorders and uploads look up in an answer."""
    yield OperationRow, [_opening(row, o, ground) for o in event.operations if _has_opened(o)]
    ids = {source["name"]: source["id"] for source in event.evidence.get("recordings", [])}
    assessed = [
        _assessment(row, o, ground) | {"recording_id": ids.get(o.recording)}
        for o in event.operations
    ]
    yield AssessmentRow, assessed
    yield RemarkRow, [{"event_id": row.id, **vars(remark)} for remark in remarks]
    cited = [citation.id for citation in event.observations if citation.kind != "waveform"]
    yield CitationRow, [{"event_id": row.id, "observation_id": key} for key in cited]


def _signs(row: EventRow, answer: Answer, ground: Ground | None) -> Signs:
    # Of a line that was split, it is the part with the fault. Beyond a tie, it is what tripped.
    event = answer.event
    own = {event.line: row.line} if event and "topology" not in event.evidence else {}
    signs = signs_of(answer.event, row.time, answer.load, answer.circuits) if row.time else []
    if ground is None:
        return signs
    return [
        ((own.get(line) or ground.line(line), circuit), sign) for (line, circuit), sign in signs
    ]


def _has_opened(operation: Operation) -> bool:
    """A stuck breaker's current stops too, when others have opened."""
    is_own = operation.assessment != "failed" and operation.interrupter is None
    return bool(operation.opened_ms) and is_own


def _about(row: EventRow, operation: Operation, ground: Ground | None) -> dict[str, Any]:
    end = operation.line, operation.node
    line, node = ground.end(*end) if ground else end
    return {
        "event_id": row.id,
        "time": row.time,
        "line": line,
        "node": node,
        "circuit": operation.circuit,
        "shot": operation.shot,
    }


def _opening(row: EventRow, operation: Operation, ground: Ground | None) -> dict[str, Any]:
    copied = ("fault_current_a", "clearing_ms", "breaker_ms")
    return {
        **_about(row, operation, ground),
        "poles": "".join(operation.opened_ms),
        **{name: getattr(operation, name) for name in copied},
        **{f"i2t_{pole.lower()}_ka2s": operation.i2t_ka2s.get(pole, 0.0) for pole in "ABC"},
    }


def _assessment(row: EventRow, operation: Operation, ground: Ground | None) -> dict[str, Any]:
    return {
        **_about(row, operation, ground),
        **{name: getattr(operation, name) for name in ("breaker", "operated", "evidence")},
        "found": operation.assessment,
        **reviewed(operation.assessment, None),
    }


def withdraw(session: Session, row: EventRow) -> None:
    """Takes an event off the lists. Its revisions stay. The caller settles it."""
    if row.revision:
        for table in (EstimatesRow, RemarkRow, OperationRow, CitationRow, AssessmentRow):
            session.connection().execute(delete(table).where(table.event_id == row.id))
    row.verdict, row.inputs, row.updated_at = None, None, now()


def _by_method(event: Event) -> dict[str, Any]:
    widest_first = sorted(event.estimates, key=lambda e: e.interval_km[0] - e.interval_km[1])
    return {e.method: [e.distance_km, *e.interval_km] for e in widest_first}
