"""Takes files in, and sends rejected ones round again."""

import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable
from posixpath import basename
from typing import IO

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from faultspan.errors import InputError
from faultspan.files import extension, is_system_file, safe_name
from faultspan.recordings import stem
from faultspan_storage._errors import NotFoundError
from faultspan_storage._installation import Due, Installation, in_chunks
from faultspan_storage.tables import FileRow, JobRow, MemberRow, RecordingRow, UploadRow
from faultspan_storage.uploads import triage
from faultspan_storage.work import jobs

_IS_REJECTED = (RecordingRow.state == "rejected") | (
    (RecordingRow.state == "filed") & RecordingRow.bad_rows.is_not(None)
)


def new_id() -> str:
    return uuid.uuid4().hex[:16]


def history_batch(upload_id: str) -> str:
    """Of that part of a live upload which waits behind live faults."""
    return f"{upload_id} history"


def receive(
    site: Installation,
    files: Iterable[tuple[str, IO[bytes]]],
    author: str,
    lane: str = "live",
    party: str | None = None,
    recordings_in_all: int | None = None,
) -> str:
    """Returns the upload's id once the files, and the work that they call for, are durable."""
    upload_id, rows, count = new_id(), [], 0
    with site.objects_lock(), site.objects.batch() as objects:
        for name, file in files:
            if not is_system_file(safe_name(name)):
                key, size = objects.put_file(file)
                row = FileRow(
                    upload_id=upload_id, name=safe_name(name)[-1000:], object_key=key, size=size
                )
                if problem := triage.size_problem(site.settings, row.name, size):
                    row.state, row.reason = "rejected", problem
                count += triage.files_within(row.name, file, size)
                rows.append(row)
    if not rows:
        raise InputError("The upload holds no file.")
    with site.write() as session:
        session.add(
            UploadRow(
                id=upload_id,
                lane=lane,
                party=party,
                recordings_in_all=recordings_in_all,
                author=author,
            )
        )
        session.flush()
        session.add_all(rows)
        _start(session, upload_id, "history" if triage.is_slow_to_unpack(count) else lane)
    return upload_id


def note_mended(site: Installation, keys: Iterable[str]) -> None:
    """Of objects that were stored just now. Events that had to do without them are analysed
    again."""
    if mended := site.objects.damaged_keys().intersection(keys):
        with site.write() as session:
            recordings = select(FileRow.recording_id).where(FileRow.object_key.in_(mended))
            analyse_again(session, list(filter(None, session.scalars(recordings))), "history")
        for key in mended:
            site.objects.mark_mended(key)


def analyse_again(session: Session, recording_ids: list[str], lane: str) -> None:
    events = select(MemberRow.event_id).where(MemberRow.recording_id.in_(recording_ids))
    jobs.enqueue(session, "analyse", session.scalars(events), lane)


def _start(session: Session, upload_id: str, lane: str) -> None:
    jobs.enqueue(session, "unpack", [upload_id], lane, upload_id)


def read_again(session: Session, recordings: list[RecordingRow], batch: str, lane: str) -> None:
    # The batch that one leaves may have been waiting for it alone.
    left = {(r.lane, r.batch) for r in recordings if r.state == "pending" and r.batch != batch}
    for old_lane, old_batch in sorted(left):
        jobs.send(session, Due("group", old_lane, [old_batch]))
    for recording in recordings:
        recording.state = "pending"
        recording.reason = None
        recording.batch = batch
        recording.lane = lane
    jobs.enqueue(session, "preprocess", [recording.id for recording in recordings], lane, batch)
    jobs.record(session, "group", [batch] if recordings else [], lane)  # preprocessing sends it


def retry_rejected(session: Session) -> None:
    """A new grid may have the recorder entries that they lacked."""
    batches = defaultdict(list)
    for recording in session.scalars(select(RecordingRow).where(_IS_REJECTED)):
        batches[recording.batch, recording.lane].append(recording)
    for (batch, lane), recordings in batches.items():
        read_again(session, recordings, batch, lane)


def retry_upload(site: Installation, upload_id: str) -> None:
    with site.write() as session:
        upload = session.get(UploadRow, upload_id)
        if upload is None:
            raise NotFoundError(f"There is no upload {upload_id}.")
        own = select(FileRow.recording_id).where(FileRow.upload_id == upload_id)
        rejected = select(RecordingRow).where(RecordingRow.id.in_(own), _IS_REJECTED)
        read_again(session, list(session.scalars(rejected)), upload_id, upload.lane)
        if session.scalar(select(JobRow.state).filter_by(kind="unpack", key=upload_id)) == "failed":
            session.execute(
                update(FileRow).filter_by(upload_id=upload_id).values(state="received", reason=None)
            )
            _start(session, upload_id, upload.lane)


def retry_job(site: Installation, job_id: int) -> None:
    with site.write() as session:
        job = session.get(JobRow, job_id)
        if job is None or job.state != "failed":
            raise NotFoundError(f"No job {job_id} has failed.")
        if job.kind == "preprocess":
            return read_again(
                session, [session.get_one(RecordingRow, job.key)], job.batch or job.key, job.lane
            )
        if job.kind != "unpack":
            return jobs.enqueue(session, job.kind, [job.key], job.lane, job.batch)
    retry_upload(site, job.key)


def unknown_hashes(site: Installation, hashes: list[str]) -> list[str]:
    """A damaged file counts as unknown, so that it is sent again."""
    with site.read() as session:
        taken = select(FileRow.object_key).where(FileRow.object_key.in_(hashes))
        was_too_large = FileRow.reason.contains("FAULTSPAN_MAX_FILE_MB", autoescape=True)
        known = set(session.scalars(taken.where(was_too_large.is_not(True))))
    known -= site.objects.damaged_keys()
    return [key for key in hashes if key not in known]


def own_imports_of(session: Session, hashes: list[str], author: str) -> list[str]:
    """The uploads of history in which this sender sent any of these files."""
    holding = select(FileRow.upload_id).where(FileRow.object_key.in_(hashes))
    own = select(UploadRow.id).filter_by(author=author, lane="history")
    return sorted(session.scalars(own.where(UploadRow.id.in_(holding))))


def are_stored(session: Session, recording_ids: list[str]) -> list[bool]:
    queries = (
        select(RecordingRow.id).where(RecordingRow.id.in_(c)) for c in in_chunks(recording_ids)
    )
    stored = {key for query in queries for key in session.scalars(query)}
    return [key in stored for key in recording_ids]


def waiting_name(name: str, kind: str | None = None) -> str:
    """What a file that waits for the rest of its recording is found by."""
    return f"{basename(stem(name))}.{kind or extension(name)}"


def note_came_live(session: Session, recording_ids: Collection[str]) -> None:
    """What was imported as history and is then sent live is live, as in the other order. What
    came live and was found to be history stays so."""
    imported = RecordingRow.id.in_(recording_ids) & ~RecordingRow.came_live
    imported &= ~RecordingRow.batch.endswith(history_batch(""))
    if keys := session.scalars(select(RecordingRow.id).where(imported)).all():
        session.execute(update(RecordingRow).where(imported).values(came_live=True))
        events = select(MemberRow.event_id).where(MemberRow.recording_id.in_(keys)).distinct()
        jobs.enqueue(session, "analyse", session.scalars(events).all(), "live")
