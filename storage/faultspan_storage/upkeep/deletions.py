"""Deletes uploads and events, in a way that can be undone for a time and is then made final."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

from pydantic import BaseModel
from sqlalchemy import ColumnElement, delete, exists, select, update
from sqlalchemy.orm import Session

from faultspan_storage._errors import ConflictError, NotFoundError
from faultspan_storage._fields import Utc
from faultspan_storage._installation import Due, Installation, in_chunks, serialise, upsert
from faultspan_storage._settings import Settings
from faultspan_storage.events import standing
from faultspan_storage.events.announcements import announce_later
from faultspan_storage.events.families import event_row, heirs_of
from faultspan_storage.events.revisions import withdraw
from faultspan_storage.tables import (
    AssessmentRow,
    ChangeRow,
    CitationRow,
    DecisionRow,
    DeletionRow,
    DraftRow,
    EstimatesRow,
    EventRow,
    FileRow,
    InstantRow,
    JobRow,
    MemberRow,
    ObservationRow,
    OperationRow,
    OutageRow,
    RecordingRow,
    RemarkRow,
    RevisionRow,
    SignRow,
    SourceRow,
    UploadRow,
    now,
)
from faultspan_storage.upkeep._table_rows import held_by, mark_deleted, orphans_of
from faultspan_storage.uploads.intake import new_id, read_again, waiting_name
from faultspan_storage.work import jobs

RETENTION = "retention"  # as an author
_EXPIRED_AT_ONCE = 200
_OF_AN_EVENT = (
    RevisionRow,
    EstimatesRow,
    RemarkRow,
    OperationRow,
    AssessmentRow,
    OutageRow,
    DraftRow,
    CitationRow,
    SignRow,
    DecisionRow,
)


class Deletion(BaseModel):
    id: int
    subject: str
    recordings: int
    author: str
    created_at: Utc
    undo_until: Utc


def _described(settings: Settings, row: DeletionRow) -> Deletion:
    fields = {name: getattr(row, name) for name in ("id", "subject", "author", "created_at")}
    until = row.created_at + timedelta(days=settings.undo_days)
    return Deletion(**fields, recordings=len(row.recordings), undo_until=until)


def recent_deletions(site: Installation) -> list[Deletion]:
    with site.read() as session:
        rows = session.scalars(select(DeletionRow).order_by(DeletionRow.id.desc()).limit(200))
        return [_described(site.settings, row) for row in rows]


def take_out(
    session: Session, settings: Settings | None, chosen: ColumnElement[bool]
) -> list[dict[str, Any]]:
    """Takes the chosen members from their events, and returns their rows.

    An event that is left with none is withdrawn, and with `settings` that is announced.
    """
    standing.hold(session)
    rows = [
        dict(row) for row in session.execute(select(MemberRow.__table__).where(chosen)).mappings()
    ]
    event_ids = sorted({row["event_id"] for row in rows})
    events = session.scalars(
        select(EventRow).where(EventRow.id.in_(event_ids)).order_by(EventRow.id).with_for_update()
    ).all()
    session.execute(delete(MemberRow).where(chosen))
    kept = set(session.scalars(select(MemberRow.event_id).where(MemberRow.event_id.in_(event_ids))))
    for event in events:
        event.inputs, event.next_cause = None, "recordings were taken out"
        if event.id not in kept:
            withdraw(session, event)
            session.execute(delete(JobRow).filter_by(kind="analyse", key=event.id))
            if settings:
                announce_later(settings, session, event)
    standing.settle(session, events, {event.id: [] for event in events if event.id not in kept})
    jobs.enqueue(session, "analyse", kept, "live")
    return rows


def retire(session: Session, recording_ids: list[str], reason: str) -> None:
    own = RecordingRow.id.in_(recording_ids)
    session.execute(update(RecordingRow).where(own).values(state="deleted", reason=reason))
    unread = delete(JobRow).where(JobRow.kind == "preprocess", JobRow.key.in_(recording_ids))
    # Their batches may have been waiting for these alone.
    for lane, batch in set(session.execute(unread.returning(JobRow.lane, JobRow.batch))):
        jobs.send(session, Due("group", lane, [batch or ""]))


def _deleted(site: Installation, session: Session, row: DeletionRow) -> Deletion:
    retire(session, row.recordings, reason := f"it was deleted by {row.author}")
    for chunk in in_chunks(orphans_of(session, row.recordings)):
        taken = take_out(session, site.settings, MemberRow.recording_id.in_(chunk))
        row.members = [*row.members, *taken]
        retire(session, chunk, reason)
        mark_deleted(site, session, chunk, True)
    mark_deleted(site, session, row.recordings, True)
    session.add_all([row, ChangeRow(subject=row.subject, action="deleted it", author=row.author)])
    session.flush()
    return _described(site.settings, row)


def _of_events(
    site: Installation, session: Session, event_ids: list[str], subject: str, author: str
) -> Deletion:
    """A recording that also shows another fault stays with that."""
    members = take_out(
        session, None if author == RETENTION else site.settings, MemberRow.event_id.in_(event_ids)
    )
    if not members:
        raise ConflictError(f"The {subject} is deleted or merged already.")
    own = {member["recording_id"] for member in members}
    own -= set(
        session.scalars(select(MemberRow.recording_id).where(MemberRow.recording_id.in_(own)))
    )
    return _deleted(
        site,
        session,
        DeletionRow(subject=subject, recordings=sorted(own), members=members, author=author),
    )


def delete_event(site: Installation, event_id: str, author: str) -> Deletion:
    with site.write() as session:
        serialise(session, "grouping")
        return _of_events(
            site, session, [event_row(session, event_id).id], f"event {event_id}", author
        )


def delete_upload(site: Installation, upload_id: str, author: str) -> Deletion:
    """A recording that another upload brought too stays."""
    with site.write() as session:
        serialise(session, "grouping")
        if session.get(UploadRow, upload_id) is None:
            raise NotFoundError(f"There is no upload {upload_id}.")
        if session.scalar(select(exists().where(DeletionRow.upload_id == upload_id))):
            raise ConflictError(f"Upload {upload_id} is deleted already.")
        if session.scalar(
            select(exists().where(FileRow.upload_id == upload_id, FileRow.state == "received"))
        ):
            raise ConflictError(f"Upload {upload_id} is being unpacked. Try again in a moment.")
        own = _only_from(session, upload_id)
        members = take_out(session, site.settings, MemberRow.recording_id.in_(own))
        session.execute(update(FileRow).filter_by(upload_id=upload_id).values(waiting_as=None))
        row = DeletionRow(
            subject=f"upload {upload_id}",
            upload_id=upload_id,
            recordings=own,
            members=members,
            author=author,
        )
        return _deleted(site, session, row)


def _only_from(session: Session, upload_id: str) -> list[str]:
    """Its recordings of which it alone brought some part that they cannot do without."""
    ours = select(FileRow.recording_id).filter_by(upload_id=upload_id)
    gone = select(DeletionRow.upload_id).where(DeletionRow.upload_id.is_not(None))
    elsewhere = select(FileRow.object_key).where(
        FileRow.recording_id.in_(ours),
        FileRow.upload_id != upload_id,
        FileRow.upload_id.not_in(gone),
    )
    kept = set(session.scalars(elsewhere))
    recordings = session.scalars(
        select(RecordingRow).where(RecordingRow.id.in_(ours), RecordingRow.state != "deleted")
    )
    return sorted(
        r.id
        for r in recordings
        if any(kind != "hdr" and key not in kept for kind, key in r.parts.items())
    )


def undo(site: Installation, deletion_id: int, author: str) -> None:
    with site.write() as session:
        serialise(session, "grouping")
        row = session.get(DeletionRow, deletion_id)
        if row is None:
            raise NotFoundError(f"There is no deletion {deletion_id} that can be undone.")
        standing.hold(session)
        named = {*row.recordings, *(member["recording_id"] for member in row.members)}
        recordings = [
            recording
            for chunk in in_chunks(named)
            for recording in session.scalars(select(RecordingRow).where(RecordingRow.id.in_(chunk)))
        ]
        events = [
            event
            for chunk in in_chunks({member["event_id"] for member in row.members})
            for event in session.scalars(select(EventRow).where(EventRow.id.in_(chunk)))
            if not event.merged_into
        ]
        event_ids, known = {event.id for event in events}, {r.id for r in recordings}
        if members := [
            m for m in row.members if m["event_id"] in event_ids and m["recording_id"] in known
        ]:
            session.connection().execute(
                upsert(session, MemberRow).on_conflict_do_nothing(), members
            )
        for event in events:
            event.next_cause, event.next_author = "a deletion was undone", author
        for file in session.scalars(
            select(FileRow).filter_by(upload_id=row.upload_id, state="waiting")
        ):
            file.waiting_as = waiting_name(file.name)
        deleted = [recording for recording in recordings if recording.state == "deleted"]
        read_again(session, deleted, new_id(), "history")
        # A row whose event was deleted by itself stays so.
        apart = select(RecordingRow.id).filter_by(state="deleted")
        for chunk in in_chunks([*known, *held_by(session, row.recordings)]):
            kept_out = set(session.scalars(apart.where(RecordingRow.id.in_(chunk))))
            mark_deleted(site, session, [key for key in chunk if key not in kept_out], False)
        jobs.enqueue(session, "analyse", event_ids, "history")
        session.add(ChangeRow(subject=row.subject, action="undid its deletion", author=author))
        session.delete(row)


def apply_retention(site: Installation) -> None:
    """Deletes the events that are older than the setting allows, and old uploads that have none."""
    if site.settings.retention_days is None:
        return
    limit = now() - timedelta(days=site.settings.retention_days)
    # A clock may be years behind, so an event is kept for as long after its upload too.
    is_recent = exists().where(
        MemberRow.event_id == EventRow.id,
        FileRow.recording_id == MemberRow.recording_id,
        UploadRow.id == FileRow.upload_id,
        UploadRow.created_at >= limit,
    )
    has_recent_table = exists().where(
        MemberRow.event_id == EventRow.id,
        SourceRow.observation_id == MemberRow.recording_id,
        FileRow.recording_id == SourceRow.table_id,
        UploadRow.id == FileRow.upload_id,
        UploadRow.created_at >= limit,
    )
    has_members = exists().where(MemberRow.event_id == EventRow.id)
    expired = select(EventRow.id).where(
        EventRow.time.is_(None) | (EventRow.time < limit),
        has_members,
        ~is_recent,
        ~has_recent_table,
    )
    while True:
        with site.write() as session:
            serialise(session, "grouping")
            if not (event_ids := list(session.scalars(expired.limit(_EXPIRED_AT_ONCE)))):
                break
            _of_events(site, session, event_ids, f"events before {limit:%Y-%m-%d}", RETENTION)
    is_in_use = exists().where(
        FileRow.upload_id == UploadRow.id, MemberRow.recording_id == FileRow.recording_id
    )
    is_cited = exists().where(
        FileRow.upload_id == UploadRow.id,
        SourceRow.table_id == FileRow.recording_id,
        CitationRow.observation_id == SourceRow.observation_id,
    )
    is_deleted = exists().where(DeletionRow.upload_id == UploadRow.id)
    with site.read() as session:
        unused = session.scalars(
            select(UploadRow.id).where(
                UploadRow.created_at < limit, ~is_in_use, ~is_cited, ~is_deleted
            )
        ).all()
    for upload_id in unused:
        with suppress(ConflictError):
            delete_upload(site, upload_id, RETENTION)


def purge(site: Installation) -> None:
    """Makes final the deletions whose time is up. A sweep then removes their objects."""
    limit = now() - timedelta(days=site.settings.undo_days)
    while True:
        with site.write() as session:
            serialise(session, "grouping")
            oldest = (
                select(DeletionRow).where(DeletionRow.created_at <= limit).order_by(DeletionRow.id)
            )
            if (row := session.scalar(oldest.limit(1))) is None:
                return
            _purge(session, row)


def _purge(session: Session, row: DeletionRow) -> None:
    """What was sent again meanwhile is kept."""
    is_empty = ~exists().where(MemberRow.event_id == EventRow.id) & EventRow.merged_into.is_(None)
    for chunk in in_chunks({member["event_id"] for member in row.members}):
        empty = session.scalars(select(EventRow.id).where(EventRow.id.in_(chunk), is_empty))
        events = list(heirs_of(session, empty))
        for table in _OF_AN_EVENT:
            session.execute(delete(table).where(table.event_id.in_(events)))
        session.execute(delete(EventRow).where(EventRow.id.in_(events)))
    is_unused = ~exists().where(MemberRow.recording_id == RecordingRow.id)
    for chunk in in_chunks([*held_by(session, row.recordings), *row.recordings]):
        still = select(RecordingRow.id).where(
            RecordingRow.id.in_(chunk), RecordingRow.state == "deleted", is_unused
        )
        recordings = list(session.scalars(still))
        session.execute(delete(InstantRow).where(InstantRow.recording_id.in_(recordings)))
        session.execute(delete(RecordingRow).where(RecordingRow.id.in_(recordings)))
        session.execute(delete(FileRow).where(FileRow.recording_id.in_(recordings)))
        session.execute(delete(SourceRow).where(SourceRow.table_id.in_(recordings)))
    # A row that a kept table holds stays marked, so that reading that again does not bring it back.
    is_held = exists().where(SourceRow.observation_id == ObservationRow.id)
    session.execute(delete(ObservationRow).where(ObservationRow.is_deleted, ~is_held))
    if row.upload_id:
        session.execute(delete(FileRow).filter_by(upload_id=row.upload_id, recording_id=None))
        is_bare = ~exists().where(FileRow.upload_id == UploadRow.id)
        session.execute(delete(UploadRow).where(UploadRow.id == row.upload_id, is_bare))
    session.add(ChangeRow(subject=row.subject, action="made its deletion final", author=row.author))
    session.delete(row)
