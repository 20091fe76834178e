"""Reads each recording once, and keeps its digest for as long as that digest's inputs hold."""

import zlib
from datetime import datetime
from typing import Any

from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from faultspan._pipeline import PREPROCESSING_VERSION
from faultspan._serial import from_json, to_json, to_plain
from faultspan._time import NS_PER_S
from faultspan.errors import InputError
from faultspan.files import _limits
from faultspan.grid._schema import Grid
from faultspan.identify._sightings import Sighting, sightings_of
from faultspan.preprocess._digest import Digest, Header
from faultspan.preprocess._matching import bindings_of
from faultspan.preprocess._preprocess import preprocess
from faultspan.recordings._bundles import content_hash, parse_parts
from faultspan.recordings._model import Recording
from faultspan_storage import _jobs as jobs
from faultspan_storage._grids import eras, grid_of, version_at
from faultspan_storage._installation import Installation
from faultspan_storage._tables import InstantRow, RecordingRow


def _inputs(grid: Grid, header: Header) -> str:
    """Line data are not among them, so a corrected impedance reads no file again."""
    selections = sorted({binding.selection for binding in bindings_of(grid, header)})
    return content_hash(repr((PREPROCESSING_VERSION, grid.frequency_hz, selections)).encode())[:16]


def _parsed(site: Installation, row: RecordingRow) -> Recording:
    parts = {kind: site.objects.get(key) for kind, key in row.parts.items()}
    _limits.check_limit("the size in bytes", max(map(len, parts.values())), _limits.MAX_FILE_BYTES)
    return parse_parts(row.name, parts)


def _stored(site: Installation, grid: Grid, digest: Digest) -> dict[str, Any]:
    key = site.objects.put(zlib.compress(to_json(digest), 1))
    return {"digest_key": key, "digest_inputs": _inputs(grid, digest.header)}


def preprocess_batch(site: Installation, claims: list[jobs.Claim]) -> None:
    with site.read() as session:
        in_force = eras(session)
        rows = {
            r.id: r
            for r in session.scalars(
                select(RecordingRow).where(RecordingRow.id.in_([c.key for c in claims]))
            )
        }
    outcomes = [_preprocessed(site, rows[claim.key], in_force) for claim in claims]
    with site.write(durable=False) as session:
        grid_has_changed, done, instants = eras(session) != in_force, [], []
        for claim, (fields, sightings) in zip(claims, outcomes, strict=True):
            if grid_has_changed and fields["state"] == "rejected":
                jobs.release(session, claim, 0, None)
            elif jobs.finish(session, claim):
                done.append({"id": claim.key, **fields})
                instants += [
                    {"recording_id": claim.key, "second": s} for s in seconds_of(sightings)
                ]
        if done:
            session.execute(update(RecordingRow), done)
            session.execute(
                delete(InstantRow).where(InstantRow.recording_id.in_([d["id"] for d in done]))
            )
        if instants:
            session.connection().execute(insert(InstantRow), instants)
        jobs.notify(session, "group", claims[0].lane)


def _preprocessed(
    site: Installation, row: RecordingRow, in_force: list[tuple[datetime, int]]
) -> tuple[dict[str, Any], list[Sighting]]:
    fields: dict[str, Any] = {}
    try:
        recording = _parsed(site, row)
        fields = {"station": _storable(recording.station), "device": _storable(recording.device)}
        grid_id = version_at(in_force, recording.start_ns)
        if grid_id is None:
            raise InputError("there is no grid yet; it is analysed as soon as one is uploaded")
        grid = grid_of(site, grid_id)
        digest = preprocess(grid, recording, row.id)
    except InputError as error:
        return fields | {"state": "rejected", "reason": _storable(str(error))}, []
    sightings = sightings_of(grid, digest)
    fields |= {"state": "read", "sightings": [to_plain(sighting) for sighting in sightings]}
    return fields | _stored(site, grid, digest), sightings


def _storable(text: str) -> str:
    return text.replace("\x00", " ")[:2000]


def seconds_of(sightings: list[Sighting]) -> set[int]:
    return {
        round(start_ns / NS_PER_S + sighting.onset_s)
        for sighting in sightings
        for start_ns in (sighting.start_ns, sighting.other_start_ns)
        if start_ns is not None
    }


def current_digest(site: Installation, grid: Grid, row: RecordingRow) -> Digest:
    """The stored one, unless the grid now chooses other channels. Raises InputError if none fit."""
    if row.digest_key and site.objects.has(row.digest_key):
        data = zlib.decompress(site.objects.get(row.digest_key))
        try:
            digest = from_json(Digest, data)
        except ValueError:
            pass  # written by another version of the preprocessing
        else:
            if row.digest_inputs == _inputs(grid, digest.header):
                return digest
    digest = preprocess(grid, _parsed(site, row), row.id)
    fields = _stored(site, grid, digest)
    with site.write(durable=False) as session:
        session.execute(update(RecordingRow).filter_by(id=row.id).values(fields))
    return digest


def give_up(site: Installation, session: Session, recording_id: str, reason: str) -> None:
    session.execute(
        update(RecordingRow).filter_by(id=recording_id).values(state="rejected", reason=reason)
    )
