"""Celery's configuration, and the messages that tell workers that there are jobs."""

import logging
import math

import redis
from celery import Celery
from kombu.exceptions import KombuError

from faultspan_storage import Installation, Settings

# An event's chain has a queue of its own, served first, so that what has begun ends before more
# begins.
CHAIN_QUEUE = "chain"
QUEUES = {"live": [CHAIN_QUEUE, "live"], "history": ["history"]}
BROKER_OUTAGES = (KombuError, redis.RedisError, ConnectionError)
_HISTORY_BATCHES = {"preprocess": 24, "analyse": 8, "reprocess": 8}
_MOST_CALLS = 32  # a worker that finds a full batch calls for the next itself

_log = logging.getLogger(__name__)


def batch_size(kind: str, lane: str) -> int:
    return _HISTORY_BATCHES.get(kind, 1) if lane == "history" else 1


def make_app(settings: Settings) -> Celery:
    app = Celery("faultspan", broker=settings.broker, backend=settings.broker, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        result_accept_content=["json"],
        task_ignore_result=True,
        result_expires=3600,
        task_default_queue=CHAIN_QUEUE,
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
        },
        worker_prefetch_multiplier=1,
        # Leases, not Celery, bring back lost work, so messages are acknowledged at once.
        task_acks_late=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_proc_alive_timeout=60,
        worker_max_memory_per_child=600_000,  # kB
    )
    return app


def redis_client(settings: Settings) -> redis.Redis:
    url = settings.broker.replace("redis+socket://", "unix://")
    client: redis.Redis = redis.Redis.from_url(
        url, socket_connect_timeout=2, socket_timeout=5, decode_responses=True
    )
    return client


def connect(site: Installation, app: Celery | None = None) -> Installation:
    """From now on, each committed job is announced to the workers."""
    sender = app or make_app(site.settings)

    def call_workers(kind: str, lane: str, count: int) -> None:
        try:
            for _ in range(min(math.ceil(count / batch_size(kind, lane)), _MOST_CALLS)):
                sender.send_task(f"faultspan.{kind}", [lane], queue=lane, ignore_result=True)
        except BROKER_OUTAGES as error:
            _log.warning("the broker is away; the scheduler will call the workers (%r)", error)

    site.on_jobs = call_workers
    return site
