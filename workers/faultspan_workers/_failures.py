"""What a failure costs a job: another try, or being set aside with its reason."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import redis
from sqlalchemy.orm import Session

from faultspan.errors import FaultspanError
from faultspan.recordings import content_hash
from faultspan_storage import Due, Installation, Settings
from faultspan_storage.events import standing
from faultspan_storage.work import jobs
from faultspan_workers import _analysis, _calibrating, _grouping, _preprocessing, _unpacking
from faultspan_workers._delivery import RefusedError

_TRIES = 3
_ANNOUNCEMENT_TRIES = 16  # over about three hours
_LONGEST_BACKOFF_S = 1800
_STARTS_KEPT_S = 86_400
_GIVE_UP: dict[str, Callable[[Installation, Session, str, str], None]] = {
    "unpack": _unpacking.give_up,
    "preprocess": _preprocessing.give_up,
    "group": _grouping.give_up,
    "analyse": _analysis.give_up,
    "calibrate": _calibrating.give_up,
}


class TaskError(FaultspanError):
    """What Celery's tools are shown of a failure. It holds no secret."""


class _CrashError(FaultspanError):
    pass


def cause_of(settings: Settings, error: Exception) -> str:
    return settings.redacted(str(error) if isinstance(error, FaultspanError) else repr(error))[:500]


def _starts_key(task: str, kind: str, keys: list[str]) -> str:
    return f"faultspan:starts:{task}:{kind}:{content_hash(' '.join(keys).encode())[:24]}"


@contextmanager
def counting_starts(broker: redis.Redis, task: str, kind: str, keys: list[str]) -> Iterator[int]:
    """A task that kills its process raises nothing. It shows by starts that never came to an
    end."""
    key = _starts_key(task, kind, keys)
    with broker.pipeline() as pipe:
        pipe.incr(key)
        pipe.expire(key, _STARTS_KEPT_S)
        starts, _ = pipe.execute()
    try:
        if starts > (1 if keys[1:] else _TRIES):
            raise _CrashError("it crashed its worker, or ran out of time")
        yield starts
    except Exception:
        forget_starts(broker, task, kind, keys)
        raise
    forget_starts(broker, task, kind, keys)


def forget_starts(broker: redis.Redis, task: str, kind: str, keys: list[str]) -> None:
    with suppress(redis.RedisError):
        broker.delete(_starts_key(task, kind, keys))


def failed(site: Installation, job: jobs.Job, error: Exception) -> float | None:
    """In how many seconds to try again, or None if the job was set aside."""
    tries = _ANNOUNCEMENT_TRIES if job.kind == "announce" else _TRIES
    cause = cause_of(site.settings, error)
    with site.write(durable=False) as session:
        if job.attempts + 1 < tries and not isinstance(error, _CrashError | RefusedError):
            retry_in_s = min(2.0**job.attempts, _LONGEST_BACKOFF_S)
            jobs.note_failure(session, job, cause, retry_in_s)
            return retry_in_s
        reason = (
            cause if isinstance(error, RefusedError) else f"set aside after {tries} tries: {cause}"
        )
        if job.kind == "analyse":
            standing.hold(session)
        if jobs.set_aside(session, job, reason) and job.kind in _GIVE_UP:
            _GIVE_UP[job.kind](site, session, job.key, reason)
        if job.kind == "preprocess" and job.batch:
            jobs.send(session, Due("group", job.lane, [job.batch]))
    return None
