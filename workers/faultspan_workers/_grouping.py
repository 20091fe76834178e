"""Files new recordings in events, by grouping them afresh with all that could belong with them."""

from bisect import bisect
from collections import defaultdict
from datetime import datetime

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from faultspan.common import NS_PER_S, to_datetime
from faultspan.identify import (
    ROLLOVER_S,
    Group,
    Trigger,
    group_observations,
)
from faultspan_storage import Installation, lock_parts, serialise
from faultspan_storage.events.observed import (
    events_that_may_lose_reports,
    in_names_of,
    triggers_by_key,
)
from faultspan_storage.events.revisions import groups_of, triggers_in
from faultspan_storage.grids.versions import known_versions
from faultspan_storage.tables import RecordingRow, now
from faultspan_storage.work import jobs
from faultspan_workers._filing import file_groups
from faultspan_workers._neighbourhood import REACH_S, ContendedError, locked_neighbourhood

_SEEDS_AT_ONCE = 120  # bounds how long other writers wait
_UPLOADS_AT_ONCE = 60


def group(site: Installation, job: jobs.Job) -> None:
    try:
        _group(site, job, alone=False)
    except ContendedError:
        _group(site, job, alone=True)


def _group(site: Installation, job: jobs.Job, alone: bool) -> None:
    with site.write(durable=False) as session:
        if alone:
            serialise(session, "grouping")
        lock_parts(session, "grouping", set())
        if not jobs.finish(session, job):
            return
        batches = [job.key]
        if job.lane == "live" and not (job.attempts or job.was_cut_short):
            # In a storm uploads queue up, and each would regroup the same events once more. After
            # trouble a job goes alone, as another's recordings may have caused it.
            batches += jobs.take_waiting(session, "group", "live", _UPLOADS_AT_ONCE)
        waiting = (
            select(RecordingRow)
            .where(RecordingRow.state == "read", RecordingRow.batch.in_(batches))
            .order_by(RecordingRow.name, RecordingRow.id)
        )
        seeds = list(session.scalars(waiting.limit(_SEEDS_AT_ONCE)))
        if len(seeds) == _SEEDS_AT_ONCE:
            jobs.enqueue(session, "group", batches, job.lane)
        if seeds:
            # Two ends of one fault may be read at once. The second to get here sees the first.
            recordings, event_ids = locked_neighbourhood(session, seeds)
            changed = file_groups(
                site,
                session,
                _regrouped(site, session, recordings),
                groups_of(session, sorted(event_ids)),
                triggers_by_key(recordings),
            )
            earlier = events_that_may_lose_reports(site, session, triggers_by_key(seeds).values())
            jobs.enqueue(session, "analyse", [*changed, *sorted(earlier - set(changed))], job.lane)
            filed = RecordingRow.id.in_([seed.id for seed in seeds]) & (
                RecordingRow.state == "read"
            )
            session.execute(update(RecordingRow).where(filed).values(state="filed"))


def _regrouped(site: Installation, session: Session, recordings: list[RecordingRow]) -> list[Group]:
    known, declared = known_versions(site, session), defaultdict(list)
    alike: dict[int, list[Trigger]] = defaultdict(list)  # by how the grid was wired
    instants: dict[int, datetime] = {}
    wiring_of_declared: dict[str, int] = {}
    starts_s = sorted((triggers_in(row)[0].start_ns or 0) // NS_PER_S for row in recordings)
    for row in sorted(recordings, key=lambda row: row.id):
        triggers = triggers_in(row)
        start_ns = triggers[0].start_ns
        rolled_s = (start_ns or 0) // NS_PER_S + ROLLOVER_S
        if start_ns and bisect(starts_s, rolled_s - REACH_S) < bisect(starts_s, rolled_s + REACH_S):
            start_ns += ROLLOVER_S * NS_PER_S  # it is grouped on the grid of its true day
        instant = now() if start_ns is None else to_datetime(start_ns)
        instants.setdefault(wiring := known.history.wiring_at(instant), instant)
        if row.party:
            declared[row.party].append(row.id)
            wiring = wiring_of_declared.setdefault(row.party, wiring)
        alike[wiring] += triggers
    return [
        group
        for wiring, triggers in alike.items()
        for grid in [known.history.lazily_at(instants[wiring])]
        for group in group_observations(grid, in_names_of(known, grid, triggers), declared.values())
    ]


def give_up(site: Installation, session: Session, batch: str, reason: str) -> None:
    session.execute(
        update(RecordingRow)
        .filter_by(state="read", batch=batch)
        .values(state="rejected", reason=f"its grouping was {reason}")
    )
