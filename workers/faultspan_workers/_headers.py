"""Joins a .hdr that was sent by itself to its recording, whichever of them came first."""

from posixpath import basename

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from faultspan.recordings import stem
from faultspan_storage.tables import FileRow, RecordingRow
from faultspan_storage.uploads.intake import analyse_again, waiting_name
from faultspan_storage.work import jobs

_ASKED_AT_ONCE = 1000


def join_headers(session: Session, lone: list[FileRow], configs: list[FileRow]) -> None:
    """`lone` are the upload's headers, and `configs` its .cfg files that came without one."""
    for header in lone:
        header.waiting_as = waiting_name(header.name)
    names = sorted({waiting_name(file.name, "hdr") for file in lone + configs})
    for start in range(0, len(names), _ASKED_AT_ONCE):
        asked = select(FileRow).where(FileRow.waiting_as.in_(names[start : start + _ASKED_AT_ONCE]))
        for header in session.scalars(asked).all():
            if recording := _only_owner(session, header):
                add_header(session, recording, header.object_key or "")
                header.waiting_as, header.recording_id = None, recording.id


def add_header(session: Session, recording: RecordingRow, key: str) -> None:
    """Its record is then made again, as the header may hold the relay's own location."""
    recording.parts, recording.digest_key = recording.parts | {"hdr": key}, None
    if recording.state == "pending":
        jobs.enqueue(session, "preprocess", [recording.id], recording.lane, recording.batch)
    analyse_again(session, [recording.id], recording.lane)


def _only_owner(session: Session, header: FileRow) -> RecordingRow | None:
    """The one recording of that path that lacks a header; for a bare name, of that name."""
    base = basename(header.name)[: -len("hdr")]
    alike = RecordingRow.name.contains(base, autoescape=True) | func.lower(
        RecordingRow.name
    ).contains(base.lower(), autoescape=True)
    namesakes = [
        recording
        for recording in session.scalars(select(RecordingRow).where(alike))
        if "cfg" in recording.parts
        and basename(stem(recording.name)) == basename(stem(header.name))
    ]
    same_path = [recording for recording in namesakes if stem(recording.name) == stem(header.name)]
    owners = same_path or [r for r in namesakes if "/" not in header.name or "/" not in r.name]
    return owners[0] if len(owners) == 1 and "hdr" not in owners[0].parts else None
