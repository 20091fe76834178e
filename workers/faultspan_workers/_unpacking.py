"""Sorts an upload's files into recordings, opening archives and finding halves that came apart."""

from collections.abc import Iterator
from functools import partial
from posixpath import basename
from typing import cast

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from faultspan.errors import InputError
from faultspan.files import NamedFile, Rejection, extension, limits
from faultspan.recordings import OTHER_HALF, Bundle, bundle_files, parse_parts, recording_id, stem
from faultspan_storage import (
    FileRow,
    Installation,
    RecordingRow,
    UploadRow,
    jobs,
    serialise,
    upsert,
)
from faultspan_storage.uploads import read_again
from faultspan_workers._headers import join_headers

_REGISTERED_AT_ONCE = 1000  # a statement may have only so many parameters
_Parts = dict[str, FileRow]  # by extension, the main file first


def unpack(site: Installation, claims: list[jobs.Claim]) -> None:
    (claim,) = claims
    with site.read() as session:
        upload = session.get_one(UploadRow, claim.key)
        received = session.scalars(
            select(FileRow).filter_by(upload_id=upload.id, state="received").order_by(FileRow.id)
        ).all()
    sorted_out = list(_sorted(site, upload.id, list(received)))
    bundled = {id(file) for parts in sorted_out for file in parts.values()}
    headers = [row for row in received if extension(row.name) == "hdr" and id(row) not in bundled]
    with site.write(durable=False) as session:
        if not jobs.finish(session, claim):
            return
        session.add_all([*received, *(file for parts in sorted_out for file in parts.values())])
        session.flush()
        whole = []
        for parts in sorted_out:
            main = next(iter(parts.values()))
            if main.state == "waiting":
                parts = _reunited(site, session, parts)
            whole += [parts] if parts and main.state != "rejected" else []
        for start in range(0, len(whole), _REGISTERED_AT_ONCE):
            _register(session, upload, whole[start : start + _REGISTERED_AT_ONCE])
        join_headers(
            session,
            upload,
            headers,
            [parts["cfg"] for parts in whole if "cfg" in parts and "hdr" not in parts],
        )


def _sorted(site: Installation, upload_id: str, received: list[FileRow]) -> Iterator[_Parts]:
    named = [NamedFile(row.name, partial(_read, site, row)) for row in received]
    rows = dict(zip(map(id, named), received, strict=True))
    by_name = {row.name: row for row in received}
    for row in received:
        row.state = "part"  # as an archive or a companion stays

    def stored(file: NamedFile) -> FileRow:
        if id(file) in rows:
            return rows[id(file)]
        data = file.read()
        return FileRow(
            upload_id=upload_id,
            name=file.name,
            object_key=site.objects.put(data),
            size=len(data),
            state="part",
        )

    for item in bundle_files(named):
        if isinstance(item, Bundle):
            try:
                parts = {kind: stored(file) for kind, file in item.parts.items()}
                if item.missing_half:
                    main = next(iter(parts.values()))
                    main.state = "waiting"
                    main.reason = (
                        f"there is no .{item.missing_half} file of the same name yet; it is kept "
                        "until one comes"
                    )
                yield parts
                continue
            except InputError as error:
                item = Rejection(item.name, str(error))
        row = by_name.pop(item.file, FileRow(upload_id=upload_id, name=item.file))
        row.state, row.reason = "rejected", item.reason
        yield {"": row}


def _read(site: Installation, row: FileRow) -> bytes:
    limits.check_limit("the size in bytes", row.size, limits.MAX_FILE_BYTES)
    return site.objects.get(row.object_key or "")


def _reunited(site: Installation, session: Session, parts: _Parts) -> _Parts:
    """A lone half with its other one, if that is waiting or they have met before; else nothing."""
    serialise(session, "pairing")
    kind, lone = next(iter(parts.items()))
    base, wanted = basename(stem(lone.name)), OTHER_HALF[kind]
    waiting = session.scalars(
        select(FileRow).filter_by(waiting_as=f"{base}.{wanted}").order_by(FileRow.id)
    ).all()
    # Of several files of that name, it is the one that holds as many samples as were declared.
    fits = {row.id: _fit(site, {kind: lone, wanted: row}) for row in waiting}
    exact = [row for row in waiting if fits[row.id] == "exact"]
    exact.sort(key=lambda row: stem(row.name) != stem(lone.name))
    known = session.scalar(
        select(FileRow.recording_id)
        .where(FileRow.object_key == lone.object_key, FileRow.recording_id.is_not(None))
        .limit(1)
    )
    loose = [
        row
        for row in waiting
        if fits[row.id] == "loose" and stem(row.name) == stem(lone.name) and not known
    ]
    if other := next(
        iter(exact or (loose if len({row.object_key for row in waiting}) == 1 else [])), None
    ):
        pair = parts | {wanted: other}
        whole: _Parts = {k: pair[k] for k in ("cfg", "dat", "hdr") if k in pair}
        key = recording_id({k: row.object_key or "" for k, row in whole.items()})
        for row in (lone, *(row for row in waiting if row.object_key == other.object_key)):
            row.state, row.reason, row.waiting_as, row.recording_id = "recording", None, None, key
        return whole
    if known:
        lone.state, lone.reason, lone.recording_id = "recording", None, known
    else:
        lone.waiting_as = f"{base}.{extension(lone.name)}"
    return {}


def _fit(site: Installation, pair: _Parts) -> str | None:
    try:
        recording = parse_parts("", {kind: _read(site, row) for kind, row in pair.items()})
    except InputError:
        return None
    return "loose" if any(f.code == "sample-count" for f in recording.findings) else "exact"


def _register(session: Session, upload: UploadRow, bundles: list[_Parts]) -> None:
    described: dict[str, dict[str, object]] = {}
    for parts in bundles:
        keys = {kind: row.object_key or "" for kind, row in parts.items()}
        main = next(iter(parts.values()))
        main.state = "recording"
        for row in parts.values():
            row.recording_id = recording_id(keys)
        described.setdefault(recording_id(keys), {"name": main.name, "parts": keys})
    # A new recording starts as rejected, and so takes the way of one that is sent again.
    fresh = {"state": "rejected", "batch": upload.id, "lane": upload.lane}
    rows = [{"id": key, **fresh, **fields} for key, fields in sorted(described.items())]
    session.connection().execute(upsert(session, RecordingRow).on_conflict_do_nothing(), rows)
    due = []
    for recording in session.scalars(
        select(RecordingRow)
        .where(RecordingRow.id.in_(described))
        .order_by(RecordingRow.id)
        .with_for_update()
    ):
        is_hurried = recording.state in ("pending", "read") and (recording.lane, upload.lane) == (
            "history",
            "live",
        )
        joins_party = upload.party is not None and upload.party != recording.party
        keys = cast(dict[str, str], described[recording.id]["parts"])
        if gains_header := "hdr" in keys and "hdr" not in recording.parts:
            recording.parts = recording.parts | {"hdr": keys["hdr"]}
        if recording.state == "rejected":
            recording.name = str(described[recording.id]["name"])  # the grid may match by path
        if recording.state == "rejected" or is_hurried or joins_party or gains_header:
            recording.party = upload.party or recording.party
            due.append(recording)
    read_again(session, due, upload.id, upload.lane)


def give_up(site: Installation, session: Session, upload_id: str, reason: str) -> None:
    session.execute(
        update(FileRow)
        .filter_by(upload_id=upload_id, state="received")
        .values(state="rejected", reason=reason)
    )
