"""Celery's configuration, and the messages that stand for jobs."""

import logging
from contextlib import suppress

import redis
from celery import Celery, chain
from celery.schedules import crontab
from kombu.exceptions import KombuError

from faultspan.pipeline import FIRST_STAGE, LATER_STAGES
from faultspan_storage import OUTAGES, Due, Installation, Settings
from faultspan_storage.work import jobs

# A lane's first queue holds the later links of chains, so that what has begun ends before more
# begins.
QUEUES = {
    "live": ["chain", "live"],
    "history": ["history-chain", "history"],
    "deliveries": ["upkeep", "deliveries"],
    "collection": ["collection"],
}
BROKER_OUTAGES = (KombuError, redis.RedisError, ConnectionError)
_EVENT_CHAIN = [FIRST_STAGE, *(stage.name for stage in LATER_STAGES)]
# The tasks that do each kind of job, in order. A new recording is preprocessed before it is grouped
# into the event that runs the rest.
_TASKS = {"analyse": _EVENT_CHAIN, "reprocess": ["preprocess", *_EVENT_CHAIN]}
_HISTORY_BATCHES = {"preprocess": 24, "analyse": 16, "reprocess": 16}
RESEND_EVERY_S = 2.0
POLL_EVERY_S = 2.0
_LONGEST_COUNTDOWN_S = 3600

_log = logging.getLogger(__name__)


def tasks_of(kind: str) -> list[str]:
    return _TASKS.get(kind, [kind])


def queues_of(kind: str, lane: str) -> list[str]:
    return QUEUES["deliveries" if kind == "announce" else lane]


def batches(kind: str, lane: str, keys: list[str]) -> list[list[str]]:
    """Nobody waits for one event of history, and a batch costs less."""
    size = _HISTORY_BATCHES.get(kind, 1) if lane == "history" else 1
    return [keys[start : start + size] for start in range(0, len(keys), size)]


def make_app(settings: Settings) -> Celery:
    app = Celery("faultspan", broker=settings.broker, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_ignore_result=True,
        task_queues={name: {"routing_key": name} for names in QUEUES.values() for name in names},
        task_default_queue="live",
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_time_limit=settings.task_limit_s,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_connection_timeout=2,
        broker_transport_options={
            "queue_order_strategy": "priority",
            "socket_connect_timeout": 2,
            "max_retries": 0,
            "priority_steps": [0],
            # Longer than any task runs or waits, as the broker would then hand it out a second
            # time.
            "visibility_timeout": settings.task_limit_s + _LONGEST_COUNTDOWN_S,
        },
        beat_scheduler="celery.beat:Scheduler",  # which keeps no file
        beat_schedule={
            "resend": {
                "task": "faultspan.resend",
                "schedule": RESEND_EVERY_S,
                "options": {"queue": "upkeep"},
            },
            "poll_sources": {
                "task": "faultspan.poll_sources",
                "schedule": POLL_EVERY_S,
                "options": {"queue": "upkeep", "expires": 10 * POLL_EVERY_S},
            },
            "tidy": {
                "task": "faultspan.tidy",
                "schedule": crontab(minute=17, hour="*/6"),
                "options": {"queue": "upkeep"},
            },
        },
        worker_consumer="faultspan_workers._consumer:Consumer",
        worker_prefetch_multiplier=1,
        worker_lost_wait=2,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_send_task_events=True,
        worker_hijack_root_logger=False,
        worker_proc_alive_timeout=60,
        worker_max_memory_per_child=600_000,  # kB
    )
    return app


def redis_client(settings: Settings, as_text: bool = True) -> redis.Redis:
    url = settings.broker.replace("redis+socket://", "unix://")
    client: redis.Redis = redis.Redis.from_url(
        url, socket_connect_timeout=2, socket_timeout=5, decode_responses=as_text
    )
    return client


def send(
    app: Celery,
    kind: str,
    lane: str,
    keys: list[str],
    delay_s: float = 0.0,
    version: str | None = None,
) -> None:
    """One message: the chain of tasks that does these jobs."""
    later, first = queues_of(kind, lane)
    first = later if kind == "unpack" else first  # it may hold news, so no backlog comes before it
    # An event is asked for again with each recording that joins it. Only the last chain runs.
    only = {"version": version} if kind == "analyse" else {}
    links = [
        app.signature(
            f"faultspan.{name}",
            (kind, keys),
            only,
            immutable=True,
            queue=later if number else first,
        )
        for number, name in enumerate(tasks_of(kind))
    ]
    (chain(*links, app=app) if links[1:] else links[0]).apply_async(countdown=delay_s or None)


def connect(site: Installation, app: Celery | None = None) -> Installation:
    """From now on, each job that is committed gets its message."""
    sender = app or make_app(site.settings)

    def send_due(due: Due) -> None:
        try:
            if due.whole_batch:
                sender.send_task("faultspan.send_batch", (due.whole_batch, 0), queue=due.lane)
            for keys in batches(due.kind, due.lane, due.keys):
                send(sender, due.kind, due.lane, keys, due.delay_s, due.version)
        except BROKER_OUTAGES as error:
            _log.warning("the broker is away; the scheduler will send this again (%r)", error)
            if not due.delay_s:
                with suppress(*OUTAGES), site.write(durable=False) as session:
                    jobs.note_lost(session, due.kind, due.keys)

    site.on_due = send_due
    return site
