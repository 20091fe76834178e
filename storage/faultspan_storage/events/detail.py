"""All that is known of one event."""

from typing import Any

from pydantic import BaseModel, ConfigDict
from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan.common import from_plain
from faultspan.crosscheck import Choice, Event
from faultspan_storage._errors import NotFoundError
from faultspan_storage._fields import Utc
from faultspan_storage.events.lightning import Stroke, matching_strokes
from faultspan_storage.events.revisions import stored_event
from faultspan_storage.tables import ChangeRow, EventRow, FileRow, JobRow, RecordingRow, RevisionRow


class Patrol(BaseModel):
    line: str | None
    section: str | None
    distance_km: float | None
    cause: str | None
    note: str | None
    author: str


class Revision(BaseModel):
    number: int
    created_at: Utc
    cause: str
    author: str | None
    grid_id: int
    verdict: str
    distance_km: float | None


class Change(BaseModel):
    model_config = ConfigDict(from_attributes=True)
    created_at: Utc
    subject: str
    action: str
    author: str


class RawFile(BaseModel):
    id: int
    name: str
    recording: str
    part: str  # of the recording, such as cfg or dat
    station: str | None
    device: str | None


class EventDetail(BaseModel):
    event: Event
    revision: int
    grid_id: int
    working: bool  # a new revision is due
    withdrawn: bool  # its recordings show no fault after all, or went to another event
    merged_into: str | None
    corrections: dict[str, Any]
    operated: dict[str, dict[str, bool]]  # reported of indicators and fuses, by line and id
    choice: Choice | None
    patrol: Patrol | None
    lightning: list[Stroke]
    revisions: list[Revision]
    changes: list[Change]
    files: list[RawFile]


def event_row(session: Session, event_id: str, for_update: bool = False) -> EventRow:
    row = session.get(EventRow, event_id, with_for_update=for_update or None)
    if row is None or not row.revision:
        raise NotFoundError(f"There is no event {event_id}.")
    return row


def event_state(session: Session, event_id: str) -> str:
    """Differs whenever the event's page would."""
    row = event_row(session, event_id)
    return f"{row.revision} {row.updated_at} {_is_working(session, event_id)}"


def _is_working(session: Session, event_id: str) -> bool:
    return (
        session.scalar(select(JobRow.id).filter_by(kind="analyse", key=event_id, state="open"))
        is not None
    )


def event_detail(session: Session, event_id: str, number: int | None = None) -> EventDetail:
    row = event_row(session, event_id)
    history = session.scalars(
        select(RevisionRow).filter_by(event_id=event_id).order_by(RevisionRow.number)
    ).all()
    answers = {r.number: stored_event(session, event_id, r.number) for r in history}
    number = number or row.revision
    if number not in answers:
        raise NotFoundError(f"Event {event_id} has no revision {number}.")
    patrol = row.patrol_author and Patrol(
        line=row.patrol_line,
        section=row.patrol_section,
        distance_km=row.patrol_km,
        cause=row.patrol_cause,
        note=row.patrol_note,
        author=row.patrol_author,
    )
    return EventDetail(
        event=answers[number],
        revision=number,
        grid_id=history[number - 1].grid_id,
        working=_is_working(session, event_id),
        withdrawn=row.verdict is None,
        merged_into=row.merged_into,
        corrections=row.corrections or {},
        operated=row.operated or {},
        choice=from_plain(Choice, row.choice) if row.choice else None,
        patrol=patrol or None,
        lightning=matching_strokes(session, answers[number]),
        revisions=[
            Revision(
                number=r.number,
                created_at=r.created_at,
                cause=r.cause,
                author=r.author,
                grid_id=r.grid_id,
                verdict=answers[r.number].verdict,
                distance_km=answers[r.number].distance_km,
            )
            for r in history
        ],
        changes=changes(session, f"event {event_id}"),
        files=_raw_files(
            session, [r["id"] for r in answers[number].evidence.get("recordings", [])]
        ),
    )


def changes(session: Session, subject: str | None = None) -> list[Change]:
    query = select(ChangeRow).order_by(ChangeRow.id.desc()).limit(200)
    return [
        Change.model_validate(row)
        for row in session.scalars(query.filter_by(subject=subject) if subject else query)
    ]


def _raw_files(session: Session, recording_ids: list[str]) -> list[RawFile]:
    files = []
    for recording in session.scalars(
        select(RecordingRow).where(RecordingRow.id.in_(recording_ids))
    ):
        for part, key in sorted(recording.parts.items()):
            first = (
                select(FileRow)
                .filter_by(recording_id=recording.id, object_key=key)
                .order_by(FileRow.id)
                .limit(1)
            )
            files += [
                RawFile(
                    id=f.id,
                    name=f.name,
                    recording=recording.id,
                    part=part,
                    station=recording.station,
                    device=recording.device,
                )
                for f in session.scalars(first)
            ]
    return files


def raw_file(session: Session, file_id: int) -> tuple[str, str]:
    """Its name, and its key in the object store."""
    file = session.get(FileRow, file_id)
    if file is None or file.object_key is None:
        raise NotFoundError(f"There is no file {file_id}.")
    return file.name, file.object_key
