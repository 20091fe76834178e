"""Finds all that new recordings could share an event with, and locks just that.

Recordings of different days share none, unless a doubtful date joins them, or a person has declared
them one event (their `party`). So each transaction locks its stretches of time and its declared
events, and others group side by side.
"""

import zlib
from collections.abc import Iterator

from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan.identify import MAX_GAP_S, MAX_ZONE_S, ROLLOVER_S, SAME_FAULT_S, ZONE_STEP_S
from faultspan_storage import lock_parts
from faultspan_storage.events.revisions import triggers_in
from faultspan_storage.tables import InstantRow, MemberRow, RecordingRow
from faultspan_workers._preprocessing import seconds_of

_GAP_S = int(MAX_GAP_S + SAME_FAULT_S) + 2
REACH_S = MAX_ZONE_S + _GAP_S
_STRETCH_S = 2 * 86_400  # longer than twice the reach, and a GPS week rollover is a multiple of it
_LOCKS = 512  # they divide the stretches of a rollover evenly, and fit PostgreSQL's table of locks


class ContendedError(Exception):
    """An event reaches into a stretch that another transaction holds."""


def _locks(recordings: list[RecordingRow], reach_s: int) -> set[int]:
    seconds = seconds_of([trigger for row in recordings for trigger in triggers_in(row)])
    stretches = {int((s + by) // _STRETCH_S) for s in seconds for by in (-reach_s, reach_s)}
    # An undated recording has no stretch, so each is locked by its declared event or by itself.
    names = {
        row.party or row.id for row in recordings if row.party or not seconds_of(triggers_in(row))
    }
    return {key % _LOCKS for key in stretches | {zlib.crc32(name.encode()) for name in names}}


def locked_neighbourhood(
    session: Session, seeds: list[RecordingRow]
) -> tuple[list[RecordingRow], set[str]]:
    """The recordings to group afresh, and the events that they are in now."""
    held = _locks(seeds, REACH_S)
    lock_parts(session, "grouping", held)
    while True:
        recordings, event_ids = _neighbourhood(session, seeds)
        if not (further := _locks(recordings, 0) - held):
            return recordings, event_ids
        if not lock_parts(session, "grouping", further, wait=False):
            raise ContendedError
        held |= further


def _near_in_time(session: Session, seconds: set[int]) -> Iterator[str]:
    """Recordings of the same minute, in any time zone, or a GPS week rollover away."""
    seconds = {second + turns * ROLLOVER_S for second in seconds for turns in (-1, 0, 1)}
    runs: list[list[int]] = []
    for second in sorted(seconds):
        if runs and second - runs[-1][0] < 2 * MAX_ZONE_S:
            runs[-1].append(second)
        else:
            runs.append([second])
    for run in runs:
        window = InstantRow.second.between(run[0] - REACH_S, run[-1] + REACH_S)
        for key, theirs in session.execute(
            select(InstantRow.recording_id, InstantRow.second).where(window)
        ):
            if any(
                abs(theirs - ours) <= REACH_S
                and (theirs - ours + _GAP_S) % ZONE_STEP_S <= 2 * _GAP_S
                for ours in run
            ):
                yield key


def _neighbourhood(
    session: Session, seeds: list[RecordingRow]
) -> tuple[list[RecordingRow], set[str]]:
    """The seeds, what is near them in time, and the whole of their events, found or declared."""
    found: dict[str, RecordingRow] = {}
    fresh = {seed.id for seed in seeds} | set(
        _near_in_time(session, seconds_of([s for seed in seeds for s in triggers_in(seed)]))
    )
    seen, event_ids = set[str](), set[str]()
    while fresh:
        seen |= fresh
        found |= {
            r.id: r
            for r in session.scalars(
                select(RecordingRow)
                .where(RecordingRow.id.in_(fresh))
                .execution_options(populate_existing=True)
            )
        }
        events = set(
            session.scalars(select(MemberRow.event_id).where(MemberRow.recording_id.in_(fresh)))
        )
        declared = {found[key].party for key in fresh} - {None}
        event_ids |= events
        fresh = set(
            session.scalars(select(MemberRow.recording_id).where(MemberRow.event_id.in_(events)))
        )
        fresh |= set(
            session.scalars(select(RecordingRow.id).where(RecordingRow.party.in_(declared)))
        )
        fresh -= seen
    members = set(
        session.scalars(select(MemberRow.recording_id).where(MemberRow.event_id.in_(event_ids)))
    )
    # Those of a batch that is still being read wait for the rest of it.
    batches = {seed.batch for seed in seeds}
    return [
        r for r in found.values() if r.id in members or (r.state == "read" and r.batch in batches)
    ], event_ids
