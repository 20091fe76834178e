"""Reads each recording once, and keeps its preprocessed record for as long as its inputs hold."""

import zlib
from dataclasses import replace
from typing import Any

from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from faultspan.common import NS_PER_S, from_json, to_json, to_ns, to_plain
from faultspan.errors import InputError
from faultspan.files import limits
from faultspan.grid import Grid
from faultspan.identify import Trigger, triggers_of
from faultspan.pipeline import PREPROCESSING_VERSION
from faultspan.preprocess import (
    Header,
    PreprocessedRecord,
    bindings_of,
    clock_timezones,
    preprocess,
)
from faultspan.recordings import TABLE, Recording, content_hash, parse_parts
from faultspan_storage import DamagedError, Due, Installation, NotFoundError, UnreadableError
from faultspan_storage.events.observed import as_observed, stored_rows
from faultspan_storage.grids.versions import NO_GRID, Versions, known_versions
from faultspan_storage.objects import Batch, ObjectStore
from faultspan_storage.tables import InstantRow, ObservationRow, RecordingRow
from faultspan_storage.uploads.tables import TableReader, store_table
from faultspan_storage.work import jobs


def _inputs(grid: Grid, header: Header) -> str:
    """Line data are not among them, so a corrected impedance reads no file again."""
    bindings = bindings_of(grid, header)
    selections = sorted({binding.selection for binding in bindings})
    inputs = (PREPROCESSING_VERSION, grid.frequency_hz, selections, clock_timezones(grid, bindings))
    return content_hash(repr(inputs).encode())[:16]


def _parts(site: Installation, row: RecordingRow) -> dict[str, bytes]:
    try:
        parts = {kind: site.objects.get(key) for kind, key in row.parts.items()}
    except NotFoundError as error:
        raise InputError(f"{error}; send the file again to mend it") from None
    limits.check_limit("the size in bytes", max(map(len, parts.values())), limits.MAX_FILE_BYTES)
    return parts


def _parsed(site: Installation, row: RecordingRow) -> Recording:
    return parse_parts(row.name, _parts(site, row))


def _stored(objects: Batch | ObjectStore, grid: Grid, record: PreprocessedRecord) -> dict[str, Any]:
    key = objects.put(zlib.compress(to_json(record), 1))
    return {"digest_key": key, "digest_inputs": _inputs(grid, record.header)}


def preprocess_batch(site: Installation, due: list[jobs.Job]) -> None:
    with site.read() as session:
        known = known_versions(site, session)
        rows = {
            r.id: r
            for r in session.scalars(
                select(RecordingRow).where(RecordingRow.id.in_([c.key for c in due]))
            )
        }
    due = [job for job in due if not _was_a_table(site, job, rows[job.key])]
    with site.objects.batch() as objects:
        outcomes = {job: _preprocessed(site, objects, rows[job.key], known) for job in due}
    with site.write(durable=False) as session:
        grid_has_changed = known_versions(site, session).latest != known.latest
        for job in due:
            if grid_has_changed and outcomes[job][0]["state"] == "rejected":
                jobs.send(session, Due(job.kind, job.lane, [job.key]))
                del outcomes[job]
        done, instants = [], []
        for job in jobs.finish_all(session, outcomes):
            fields, triggers = outcomes[job]
            done.append({"id": job.key, **fields})
            instants += [{"recording_id": job.key, "second": s} for s in seconds_of(triggers)]
        if done:
            session.execute(update(RecordingRow), done)
            session.execute(
                delete(InstantRow).where(InstantRow.recording_id.in_([d["id"] for d in done]))
            )
        if instants:
            session.connection().execute(insert(InstantRow), instants)
        for batch, lane in {job.batch: job.lane for job in due if job.batch}.items():
            jobs.send(session, Due("group", lane, [batch]))


def _preprocessed(
    site: Installation, objects: Batch, row: RecordingRow, known: Versions
) -> tuple[dict[str, Any], list[Trigger]]:
    fields: dict[str, Any] = {}
    try:
        if not row.parts:
            trigger = _trigger_of_observation(site, row, known)
            return {"state": "read", "sightings": [to_plain(trigger)]}, [trigger]
        if TABLE in row.parts:  # it is here as it could not be read, and this tells why
            TableReader(site).read(row.name, _parts(site, row)[TABLE])
        record = _stored_record(site, row)
        grid = _grid_at(known, record.start_ns) if record else None
        if not (
            record
            and grid
            and record.header.name == row.name
            and row.digest_inputs == _inputs(grid, record.header)
        ):
            recording = _parsed(site, row)
            fields = {
                "station": _storable(recording.station),
                "device": _storable(recording.device),
            }
            grid = _grid_at(known, recording.start_ns)
            record = preprocess(grid, recording, row.id)
            fields |= _stored(objects, grid, record)
    except InputError as error:
        return fields | {"state": "rejected", "reason": _storable(str(error))}, []
    triggers = triggers_of(grid, record)
    fields |= {"state": "read", "sightings": [to_plain(trigger) for trigger in triggers]}
    return fields, triggers


def _was_a_table(site: Installation, job: jobs.Job, row: RecordingRow) -> bool:
    """Does the job if it is a table of observations that can be read."""
    if TABLE not in row.parts:
        return False
    reader = TableReader(site)
    try:
        pieces = reader.read_in_pieces(row.name, _parts(site, row)[TABLE], row.received_at)
        store_table(site, job, reader, pieces)
    except InputError:
        return False
    return True


def _trigger_of_observation(site: Installation, row: RecordingRow, known: Versions) -> Trigger:
    with site.read() as session:
        stated = next(iter(stored_rows(session, ObservationRow.id == row.id)), None)
    if stated is None:
        raise InputError("its table was deleted")
    grid = known.grid_at(to_ns(stated["time"]))
    return as_observed(known, stated, grid).trigger(grid)


def _grid_at(known: Versions, instant_ns: int | None) -> Grid:
    if not known.latest:
        raise InputError(NO_GRID)
    return known.grid_at(instant_ns)


def _stored_record(site: Installation, row: RecordingRow) -> PreprocessedRecord | None:
    """None if it is damaged, or was written by another version of the preprocessing."""
    try:
        return (
            from_json(PreprocessedRecord, zlib.decompress(site.objects.get(row.digest_key)))
            if row.digest_key
            else None
        )
    except (ValueError, NotFoundError, DamagedError, UnreadableError):
        return None


def _storable(text: str) -> str:
    return text.replace("\x00", " ")[:2000]


def seconds_of(triggers: list[Trigger]) -> set[int]:
    return {
        round(start_ns / NS_PER_S + trigger.onset_s)
        for trigger in triggers
        for start_ns in (trigger.start_ns, trigger.other_start_ns)
        if start_ns is not None
    }


def current_record(site: Installation, grid: Grid, row: RecordingRow) -> PreprocessedRecord:
    """The stored one, unless the grid now chooses other channels. Raises InputError if none fit."""
    record = _stored_record(site, row)
    if record and row.digest_inputs == _inputs(grid, record.header):
        return record
    record = preprocess(grid, _parsed(site, row), row.id)
    fields = _stored(site.objects, grid, record)
    with site.write(durable=False) as session:
        session.execute(update(RecordingRow).filter_by(id=row.id).values(fields))
    return record


def record_with_reversed(
    site: Installation, grid: Grid, row: RecordingRow, channels: tuple[str, ...]
) -> PreprocessedRecord:
    """It is not stored, as the correction belongs to one event."""
    recording = _parsed(site, row)
    if unknown := set(channels) - {channel.name for channel in recording.analog}:
        raise InputError(f"it has no channel {min(unknown)} to reverse")
    analog = [replace(c, values=-c.values) if c.name in channels else c for c in recording.analog]
    return preprocess(grid, replace(recording, analog=analog), row.id)


def give_up(site: Installation, session: Session, recording_id: str, reason: str) -> None:
    session.execute(
        update(RecordingRow).filter_by(id=recording_id).values(state="rejected", reason=reason)
    )
