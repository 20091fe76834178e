"""The queue of work, which lives in the database. The broker only says that there is some.

A worker claims jobs for a lease, and renews it while it works. If the worker dies, the lease runs
out and another claims them. A result is stored only by the claim that still holds the job.
"""

import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import ColumnElement, and_, delete, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from faultspan_storage._installation import upsert
from faultspan_storage._tables import JobRow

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
class Claim:
    kind: str
    key: str
    lane: str
    batch: str | None
    token: str
    attempts: int
    error: str | None  # of the attempt before


def enqueue(
    session: Session,
    kind: str,
    keys: Iterable[str],
    lane: str,
    batch: str | None = None,
    delay_s: float = 0,
) -> None:
    """Asking again for a job that is being worked on voids that claim, as its inputs have
    changed."""
    fresh = {
        "state": "open",
        "ready_at": time.time() + delay_s,
        "token": None,
        "attempts": 0,
        "error": None,
        "batch": batch,
    }
    rows = [{"kind": kind, "key": key, "lane": lane, **fresh} for key in sorted(set(keys))]
    if rows:
        again: dict[str, Any] = fresh | ({"lane": lane} if lane == "live" else {})
        statement = upsert(session, JobRow).on_conflict_do_update(
            index_elements=["kind", "key"], set_=again
        )
        session.connection().execute(statement, rows)
        if not delay_s:
            notify(session, kind, lane, len(rows))


def notify(session: Session, kind: str, lane: str, count: int = 1) -> None:
    session.info["new_jobs"][kind, lane] += count


def _ready(kind: str, lane: str) -> ColumnElement[bool]:
    due = and_(
        JobRow.kind == kind,
        JobRow.lane == lane,
        JobRow.state == "open",
        JobRow.ready_at <= time.time(),
    )
    if kind != "group":
        return due
    # A batch is grouped once all of it is read, so that no answer rests on half an upload.
    earlier = aliased(JobRow)
    return due & ~exists().where(
        earlier.batch == JobRow.key,
        earlier.kind.in_(("unpack", "preprocess")),
        earlier.state == "open",
    )


def any_ready(session: Session, kind: str, lane: str) -> bool:
    return session.scalar(select(JobRow.id).where(_ready(kind, lane)).limit(1)) is not None


def claim(session: Session, kind: str, lane: str, most: int, lease_s: float) -> list[Claim]:
    """The oldest jobs. One that has failed before goes alone, so that it takes no other with it."""
    query = select(JobRow).where(_ready(kind, lane)).order_by(JobRow.id).limit(most)
    jobs = list(session.scalars(query.with_for_update(skip_locked=True, of=JobRow)))
    jobs = jobs[:1] if jobs and jobs[0].attempts else [job for job in jobs if not job.attempts]
    token = uuid.uuid4().hex
    claims = [Claim(kind, j.key, lane, j.batch, token, j.attempts + 1, j.error) for j in jobs]
    if jobs:
        session.execute(
            update(JobRow)
            .where(JobRow.id.in_([job.id for job in jobs]))
            .values(token=token, ready_at=time.time() + lease_s, attempts=JobRow.attempts + 1)
        )
    return claims


def _held(held: Claim) -> ColumnElement[bool]:
    return and_(JobRow.kind == held.kind, JobRow.key == held.key, JobRow.token == held.token)


def renew(session: Session, token: str, lease_s: float) -> bool:
    renewal = update(JobRow).where(JobRow.token == token).values(ready_at=time.time() + lease_s)
    return bool(session.connection().execute(renewal).rowcount)


def finish(session: Session, held: Claim) -> bool:
    """False if the claim has lapsed; its result must then be dropped."""
    return bool(session.connection().execute(delete(JobRow).where(_held(held))).rowcount)


def release(session: Session, held: Claim, delay_s: float, error: str | None) -> None:
    """With no error, the attempt does not count."""
    outcome: dict[str, Any] = {"error": error} if error else {"attempts": JobRow.attempts - 1}
    session.execute(
        update(JobRow)
        .where(_held(held))
        .values(token=None, ready_at=time.time() + delay_s, **outcome)
    )


def set_aside(session: Session, held: Claim, reason: str) -> bool:
    failure = update(JobRow).where(_held(held)).values(state="failed", token=None, error=reason)
    return bool(session.connection().execute(failure).rowcount)


def free_all(session: Session) -> None:
    """For a single host that starts again: whoever held a claim is gone."""
    session.execute(update(JobRow).where(JobRow.token.is_not(None)).values(token=None, ready_at=0))


def depths(session: Session) -> list[tuple[str, str, str, int]]:
    """How many jobs there are of each kind, lane and state."""
    columns = (JobRow.kind, JobRow.lane, JobRow.state)
    return [
        (k, lane, s, n)
        for k, lane, s, n in session.execute(select(*columns, func.count()).group_by(*columns))
    ]
