"""Sorts an upload's files into recordings, opening its archives."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple, cast

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from faultspan.errors import InputError
from faultspan.files import NamedFile, Rejection, extension, is_archive
from faultspan.observations import is_observation_table
from faultspan.recordings import TABLE, Bundle, bundle_files, recording_id, stated_starts_ns
from faultspan_storage import Installation, in_chunks, upsert
from faultspan_storage.objects import Batch
from faultspan_storage.tables import FileRow, RecordingRow, UploadRow
from faultspan_storage.uploads import triage
from faultspan_storage.uploads.intake import (
    are_stored,
    history_batch,
    note_came_live,
    note_mended,
    read_again,
)
from faultspan_storage.work import jobs
from faultspan_workers._headers import add_header, join_headers
from faultspan_workers._pairing import Parts, pair_halves, read_file

_REGISTERED_AT_ONCE = 1000  # a statement may have only so many parameters


class _Way(NamedTuple):
    lane: str
    came_live: bool


def unpack(site: Installation, job: jobs.Job) -> None:
    with site.read() as session:
        upload = session.get_one(UploadRow, job.key)
        received = session.scalars(
            select(FileRow).filter_by(upload_id=upload.id, state="received").order_by(FileRow.id)
        ).all()
    with site.objects_lock(), site.objects.batch() as objects:
        sorted_out = list(_sorted(site, objects, upload.id, list(received)))
    stored = [*received, *(file for parts in sorted_out for file in parts.values())]
    note_mended(site, filter(None, (file.object_key for file in stored)))
    bundled = {id(file) for parts in sorted_out for file in parts.values()}
    headers = [row for row in received if extension(row.name) == "hdr" and id(row) not in bundled]
    # As much as can be is done before the transaction, for which other writers wait.
    lone = [parts for parts in sorted_out if _main(parts).state == "waiting"]
    whole = [_marked(p) for p in sorted_out if _main(p).state != "waiting" and "" not in p]
    ways = _ways(site, upload, whole, {row.name for row in received})
    with site.write(durable=False) as session:
        if not jobs.finish(session, job):
            return
        session.add_all(stored)
        session.flush()
        pairs = list(map(_marked, pair_halves(site, session, whole, lone)))
        whole, ways = whole + pairs, ways | _ways(site, upload, pairs, set())
        by_way = defaultdict(list)
        for parts in whole:
            by_way[ways.get(id(parts), _Way(upload.lane, upload.lane == "live"))].append(parts)
        for way in sorted(by_way, key=lambda way: way.lane != "live"):
            for chunk in in_chunks(by_way[way], _REGISTERED_AT_ONCE):
                _register(session, upload, way, chunk)
        join_headers(
            session,
            headers,
            [parts["cfg"] for parts in whole if "cfg" in parts and "hdr" not in parts],
        )


def _main(parts: Parts) -> FileRow:
    return next(iter(parts.values()))


def _marked(parts: Parts) -> Parts:
    """As the files of one recording."""
    key = recording_id({kind: row.object_key or "" for kind, row in parts.items()})
    _main(parts).state = "recording"
    for row in parts.values():
        row.recording_id = key
    return parts


def _ways(
    site: Installation, upload: UploadRow, bundles: list[Parts], sent_names: set[str]
) -> dict[int, _Way]:
    """By the id of their parts, those of a live upload that must not hold up a live fault."""
    if upload.lane != "live" or upload.party:
        return {}
    tables = [parts for parts in bundles if TABLE in parts]
    ways = {
        id(p): _Way("history", True) for p in tables if p[TABLE].size > triage.LARGE_TABLE_BYTES
    }
    recordings = [parts for parts in bundles if TABLE not in parts]
    # What a terminal's capture or a meter's file holds is one device's.
    by_file = defaultdict(list)
    for parts in recordings:
        name = _main(parts).name
        if name not in sent_names and not is_archive(holder := name.rpartition("/")[0]):
            by_file[holder if holder in sent_names else name].append(parts)
    together = [(own, True) for own in by_file.values() if own[1:]]
    are_of_many = (upload.recordings_in_all or 0) > triage.MOST_OF_ONE_TRIP
    if are_of_many or recordings[triage.MOST_OF_ONE_TRIP :]:
        together.append((recordings, False))
    for own, are_of_one_device in together:
        starts_ns = [
            stated_starts_ns(
                {k: NamedFile(r.name, partial(read_file, site, r)) for k, r in p.items()}
            )
            for p in own
        ]
        with site.read() as session:
            are_known = are_stored(session, [_main(parts).recording_id or "" for parts in own])
        are_old = triage.history_among(
            starts_ns, are_known, upload.created_at, are_of_one_device, are_of_many
        )
        ways |= {id(parts): _Way("history", False) for parts in compress(own, are_old)}
    return ways


def _sorted(
    site: Installation, objects: Batch, upload_id: str, received: list[FileRow]
) -> Iterator[Parts]:
    named = [NamedFile(row.name, partial(read_file, site, row)) for row in received]
    rows = dict(zip(map(id, named), received, strict=True))
    by_name = {row.name: row for row in received}
    for row in received:
        row.state = "part"  # as an archive or a companion stays

    def stored(file: NamedFile) -> FileRow:
        if id(file) in rows:
            return rows[id(file)]
        data = file.read()
        if problem := triage.size_problem(site.settings, file.name, len(data)):
            raise InputError(problem)
        return FileRow(
            upload_id=upload_id,
            name=file.name,
            object_key=objects.put(data),
            size=len(data),
            state="part",
        )

    unused: list[NamedFile] = []
    for item in bundle_files(named, is_observation_table, unused.append):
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
    for file in (file for file in unused if id(file) not in rows):  # of archives, which keep them
        yield {"": FileRow(upload_id=upload_id, name=file.name, state="part")}


def _register(session: Session, upload: UploadRow, way: _Way, bundles: list[Parts]) -> None:
    # News is grouped once it is read, without waiting for the history beside it.
    batch = upload.id if way.lane == upload.lane else history_batch(upload.id)
    described: dict[str, dict[str, object]] = {}
    for parts in bundles:
        keys = {kind: row.object_key or "" for kind, row in parts.items()}
        described.setdefault(recording_id(keys), {"name": _main(parts).name, "parts": keys})
    # A new recording starts as rejected, and so takes the way of one that is sent again.
    fresh: dict[str, object] = {"state": "rejected", "batch": batch, "lane": way.lane}
    fresh |= {"came_live": way.came_live}
    rows = [{"id": key, **fresh, **fields} for key, fields in sorted(described.items())]
    session.connection().execute(upsert(session, RecordingRow).on_conflict_do_nothing(), rows)
    due = []
    for recording in session.scalars(
        select(RecordingRow)
        .where(RecordingRow.id.in_(described))
        .order_by(RecordingRow.id)
        .with_for_update()
    ):
        is_hurried = recording.state in ("pending", "read") and (recording.lane, way.lane) == (
            "history",
            "live",
        )
        is_declared_anew = upload.party is not None and upload.party != recording.party
        keys = cast(dict[str, str], described[recording.id]["parts"])
        if "hdr" in keys and "hdr" not in recording.parts:
            add_header(session, recording, keys["hdr"])
        is_unused = recording.state in ("rejected", "deleted")
        if is_unused:
            recording.name = str(described[recording.id]["name"])  # the grid may match by path
            recording.came_live, recording.received_at = way.came_live, upload.created_at
        if TABLE in keys:  # its rows are looked at again, as some may have been deleted
            recording.parts, recording.digest_inputs, recording.party = keys, None, upload.party
        if is_unused or is_hurried or is_declared_anew or TABLE in keys:
            recording.party = upload.party or recording.party
            due.append(recording)
    if way.came_live:
        note_came_live(session, list(described))
    read_again(session, due, batch, way.lane)


def give_up(site: Installation, session: Session, upload_id: str, reason: str) -> None:
    session.execute(
        update(FileRow)
        .filter_by(upload_id=upload_id, state="received")
        .values(state="rejected", reason=reason)
    )
