"""The Celery tasks. Each takes keys, looks which of them are still due, does those, and stores."""

import logging
from dataclasses import replace
from functools import cache
from typing import Any

import redis
from celery import Task, signals

from faultspan_storage import OUTAGES, Installation, load_settings
from faultspan_storage.collection import schedule
from faultspan_storage.grids.editing import bring_lists_up_to_date
from faultspan_storage.people.access_log import forget_old_accesses
from faultspan_storage.upkeep import deletions
from faultspan_storage.upkeep.sweep import sweep
from faultspan_storage.work import jobs
from faultspan_workers._broker import BROKER_OUTAGES, batches, connect, make_app, redis_client, send
from faultspan_workers._collecting import poll
from faultspan_workers._failures import TaskError, cause_of, counting_starts, failed, forget_starts
from faultspan_workers._resending import resend_lost
from faultspan_workers._stages import BrokerStageCache
from faultspan_workers._telemetry import log_as_json, logging_about, timed
from faultspan_workers._work import WORK
from faultspan_workers._worker import running_s, show_life, watch_over_worker

_OUTAGE_PAUSE_S = 1.0
_SILENCES_SOUGHT, _SEEK_SILENCES_EVERY_S = "faultspan:silences-sought", 10
_SENT_AT_ONCE = 2000  # of a large run's jobs, so that the broker holds little

settings = load_settings()
app = make_app(settings)
_log = logging.getLogger(__name__)


@cache
def _connections() -> tuple[Installation, redis.Redis]:
    """Made on first use, so that each worker process has its own."""
    return connect(Installation(settings), app), redis_client(settings, as_text=False)


def _register(name: str) -> None:
    @app.task(name=f"faultspan.{name}", bind=True, max_retries=None)  # type: ignore[untyped-decorator]
    def run(task: Task, kind: str, keys: list[str], version: str | None = None) -> None:
        about = {"job": name} | ({"event": keys[0]} if kind == "analyse" and len(keys) == 1 else {})
        try:
            with logging_about(**about):
                _attempt(task, name, kind, keys, version)
        except (*OUTAGES, *BROKER_OUTAGES) as error:
            cause = str(getattr(error, "orig", error))[:300]  # without its statement, which varies
            _log.warning("%s waits for a service that is away (%s)", name, cause)
            raise task.retry(countdown=_OUTAGE_PAUSE_S) from None


def _attempt(task: Task, name: str, kind: str, keys: list[str], version: str | None) -> None:
    site, broker = _connections()
    with site.read() as session:
        due = jobs.still_due(session, kind, keys, version)
    if not due:
        task.request.chain = None
        return
    try:
        with timed(broker, {name, kind}), counting_starts(broker, name, kind, keys) as starts:
            due = [replace(job, was_cut_short=starts > 1) for job in due]
            WORK[name](site, BrokerStageCache(broker), due)
    except (*OUTAGES, *BROKER_OUTAGES):
        raise
    except Exception as error:
        failure = TaskError(cause_of(settings, error))
        if due[1:]:  # each goes by itself, so that one bad job cannot take the others down again
            for job in due:
                send(app, kind, job.lane, [job.key])
        elif (retry_in_s := failed(site, due[0], error)) is not None:
            _log.warning("%s failed, and is tried again", name, exc_info=True)
            raise task.retry(exc=failure, countdown=retry_in_s) from None
        _log.exception("%s failed", name)
        raise failure from None


for _name in WORK:
    _register(_name)


@app.task(
    name="faultspan.send_batch",
    autoretry_for=OUTAGES,
    max_retries=None,
    default_retry_delay=_OUTAGE_PAUSE_S,
)  # type: ignore[untyped-decorator]
def send_batch(batch: str, after_id: int) -> None:
    """Sends some of a run's jobs, and then itself to follow them."""
    site, _ = _connections()
    with site.read() as session:
        due = jobs.of_batch(session, batch, after_id, _SENT_AT_ONCE)
    if due:
        for keys in batches(due[0].kind, due[0].lane, [job.key for job in due]):
            send(app, due[0].kind, due[0].lane, keys)
        send_batch.apply_async((batch, due[-1].id), queue=due[0].lane)


@app.task(name="faultspan.resend", acks_late=False)  # type: ignore[untyped-decorator]
def resend() -> None:
    site, broker = _connections()
    try:
        show_life(broker, ["scheduler"])
        resend_lost(site, app, broker)
        bring_lists_up_to_date(site)
    except (*OUTAGES, *BROKER_OUTAGES) as error:
        _log.warning("lost jobs cannot be sought just now (%s)", type(error).__name__)


@app.task(name="faultspan.poll_sources", acks_late=False)  # type: ignore[untyped-decorator]
def poll_sources() -> None:
    """Sends a message for each source that is due. One that is lost is sent again after its
    lease."""
    site, broker = _connections()
    try:
        for source_id in schedule.claim_due(site):
            collect.apply_async((source_id,), queue="collection", expires=schedule.LEASE_S)
        if broker.set(_SILENCES_SOUGHT, 1, nx=True, ex=_SEEK_SILENCES_EVERY_S):
            schedule.announce_silences(site, running_s(broker))
    except (*OUTAGES, *BROKER_OUTAGES) as error:
        _log.warning("the sources cannot be polled just now (%s)", type(error).__name__)


@app.task(name="faultspan.collect", acks_late=False)  # type: ignore[untyped-decorator]
def collect(source_id: int) -> None:
    site, _ = _connections()
    try:
        poll(site, source_id)
    except OUTAGES as error:
        _log.warning("a poll waits for a service that is away (%s)", type(error).__name__)


@app.task(name="faultspan.tidy", acks_late=False)  # type: ignore[untyped-decorator]
def tidy() -> None:
    site, _ = _connections()
    deletions.apply_retention(site)
    deletions.purge(site)
    forget_old_accesses(site)
    _log.info("%d orphaned objects were swept", sweep(site))


@signals.setup_logging.connect  # type: ignore[untyped-decorator]
def _log_as_json(**_: Any) -> None:
    log_as_json(settings)


@signals.worker_ready.connect  # type: ignore[untyped-decorator]
def _watch_over(**_: Any) -> None:
    watch_over_worker(settings, list(app.amqp.queues.consume_from))


@signals.worker_shutting_down.connect  # type: ignore[untyped-decorator]
def _excuse_running_tasks(**_: Any) -> None:
    """A task that a clean stop cuts short has crashed nothing."""
    from celery.worker import state

    for request in list(state.active_requests):
        if (name := request.name.removeprefix("faultspan.")) in WORK:
            forget_starts(redis_client(settings), name, *request.args)
