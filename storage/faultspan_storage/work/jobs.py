"""What is due. Celery is the queue; this is the record by which nothing that it loses stays lost.

A job is written in the transaction that causes it, and its message is sent after the commit. It is
deleted in the transaction that stores its result, so a message that comes twice finds nothing to
do.
"""

import time
import uuid
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

from sqlalchemy import ColumnElement, and_, delete, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from faultspan_storage._installation import Due, in_chunks, upsert
from faultspan_storage.tables import JobRow

Lane = Literal["live", "history"]
LANES: tuple[Lane, ...] = ("live", "history")
KINDS = (
    "unpack",
    "preprocess",
    "group",
    "analyse",
    "announce",
    "reprocess",
    "publish",
    "calibrate",
)


@dataclass(frozen=True)
class Job:
    id: int
    kind: str
    key: str
    lane: str
    batch: str | None
    version: str | None
    attempts: int
    # Its task began before and never ended, as when its process crashed.
    was_cut_short: bool = field(default=False, compare=False)


_FIELDS = (
    JobRow.id,
    JobRow.kind,
    JobRow.key,
    JobRow.lane,
    JobRow.batch,
    JobRow.version,
    JobRow.attempts,
)


def enqueue(
    session: Session,
    kind: str,
    keys: Iterable[str],
    lane: str,
    batch: str | None = None,
    delay_s: float = 0,
) -> None:
    """Records the jobs, and has their messages sent."""
    listed = sorted(set(keys))
    version = record(session, kind, listed, lane, batch, delay_s)
    by_lane = {lane: listed}
    if listed and lane != "live":  # a job that was live stays so
        live = set(session.scalars(select(JobRow.key).filter_by(kind=kind, lane="live")))
        by_lane = {"live": sorted(live.intersection(listed))}
        by_lane[lane] = [key for key in listed if key not in live]
    for own_lane, own in by_lane.items():
        if own:
            send(session, Due(kind, own_lane, own, delay_s, version=version))


def record(
    session: Session,
    kind: str,
    keys: list[str],
    lane: str,
    batch: str | None = None,
    delay_s: float = 0,
) -> str:
    """Asking again makes a new version of a job, so that work on its old inputs is not stored.
    Returns that version."""
    version = uuid.uuid4().hex[:16]
    fresh = {
        "state": "open",
        "due_at": time.time() + delay_s,
        "version": version,
        "attempts": 0,
        "error": None,
        "batch": batch,
    }
    if keys:
        again: dict[str, Any] = fresh | ({"lane": lane} if lane == "live" else {})
        statement = upsert(session, JobRow).on_conflict_do_update(
            index_elements=["kind", "key"], set_=again
        )
        session.connection().execute(
            statement, [{"kind": kind, "key": key, "lane": lane, **fresh} for key in keys]
        )
    return version


def send(session: Session, due: Due) -> None:
    """Once this transaction has committed."""
    session.info["due"].append(due)


@cache
def _can_run(kind: str) -> ColumnElement[bool]:
    is_open = and_(JobRow.kind == kind, JobRow.state + "" == "open")
    if kind != "group":
        return is_open
    # A batch is grouped once all of it is read, so that no answer rests on half an upload.
    earlier = aliased(JobRow)
    return is_open & ~exists().where(
        earlier.batch == JobRow.key,
        earlier.kind.in_(("unpack", "preprocess")),
        earlier.state == "open",
    )


def still_due(
    session: Session, kind: str, keys: list[str], version: str | None = None
) -> list[Job]:
    """With a version, those that have been asked for again are left to their newer message."""
    query = select(*_FIELDS).where(_can_run(kind), JobRow.key.in_(keys)).order_by(JobRow.id)
    return [Job(*row) for row in session.execute(query) if version in (None, row.version)]


def take_waiting(session: Session, kind: str, lane: str, most: int) -> list[str]:
    """Finishes the oldest jobs that could run and have never failed, and returns their keys. The
    caller does their work in this transaction."""
    query = select(JobRow.key).filter_by(lane=lane, attempts=0).where(_can_run(kind))
    oldest = query.order_by(JobRow.id).limit(most).with_for_update(skip_locked=True, of=JobRow)
    if not (keys := list(session.scalars(oldest))):
        return []
    # Asked again, as one may have got more to wait for while it was being locked.
    taken = delete(JobRow).where(_can_run(kind), JobRow.key.in_(keys)).returning(JobRow.key)
    return list(session.connection().scalars(taken))


def due_before(session: Session, kind: str, lane: str, moment: float, most: int) -> list[Job]:
    query = (
        select(*_FIELDS)
        .filter_by(lane=lane, state="open")
        .where(_can_run(kind), JobRow.due_at <= moment)
    )
    return [Job(*row) for row in session.execute(query.order_by(JobRow.id).limit(most))]


def of_batch(session: Session, batch: str, after_id: int, most: int) -> list[Job]:
    query = select(*_FIELDS).filter_by(batch=batch, state="open").where(JobRow.id > after_id)
    return [Job(*row) for row in session.execute(query.order_by(JobRow.id).limit(most))]


def _unchanged(job: Job) -> ColumnElement[bool]:
    return and_(JobRow.kind == job.kind, JobRow.key == job.key, JobRow.version == job.version)


def finish(session: Session, job: Job) -> bool:
    """False if it is done already, or was asked for again. The result must then be dropped."""
    return bool(finish_all(session, [job]))


def finish_all(session: Session, due: Collection[Job]) -> list[Job]:
    """Those that were neither done already nor asked for again. Jobs that were asked for together
    go in one statement."""
    finished = set[tuple[str, str]]()
    for kind, version in dict.fromkeys((job.kind, job.version) for job in due):
        keys = [job.key for job in due if (job.kind, job.version) == (kind, version)]
        own = delete(JobRow).filter_by(kind=kind, version=version).where(JobRow.key.in_(keys))
        finished |= {(kind, key) for key in session.connection().scalars(own.returning(JobRow.key))}
    return [job for job in due if (job.kind, job.key) in finished]


def note_failure(session: Session, job: Job, error: str, retry_in_s: float) -> None:
    values = {"attempts": JobRow.attempts + 1, "error": error, "due_at": time.time() + retry_in_s}
    session.execute(update(JobRow).where(_unchanged(job)).values(values))


def set_aside(session: Session, job: Job, reason: str) -> bool:
    failure = update(JobRow).where(_unchanged(job)).values(state="failed", error=reason)
    return bool(session.connection().execute(failure).rowcount)


def note_sent(session: Session, sent: list[Job]) -> None:
    session.execute(
        update(JobRow).where(JobRow.id.in_([job.id for job in sent])).values(due_at=time.time())
    )


def note_lost(session: Session, kind: str, keys: list[str]) -> None:
    """Their messages could not be sent, so the scheduler need not wait for a lease to run out."""
    for chunk in in_chunks(keys):
        session.execute(
            update(JobRow).where(JobRow.kind == kind, JobRow.key.in_(chunk)).values(due_at=0)
        )


def note_all_lost(session: Session) -> None:
    """For a broker that has started empty."""
    is_due = JobRow.due_at <= time.time()
    session.execute(update(JobRow).filter_by(state="open").where(is_due).values(due_at=0))


def depths(session: Session) -> list[tuple[str, str, str, int]]:
    """How many jobs there are of each kind, lane and state."""
    columns = (JobRow.kind, JobRow.lane, JobRow.state)
    return [
        (k, lane, s, n)
        for k, lane, s, n in session.execute(select(*columns, func.count()).group_by(*columns))
    ]
