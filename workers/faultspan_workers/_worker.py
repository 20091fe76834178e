"""Watches over Celery's worker, runs its beat, and lets others see that they are alive."""

import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import cast

import redis

from faultspan_storage import Settings
from faultspan_workers._broker import BROKER_OUTAGES, QUEUES, make_app, redis_client

_ALIVE_FOR_S = 10
_LOOK_EVERY_S = 1.5
_STALLED_AFTER_S = 15
THREADS = {"deliveries": 8, "collection": 96}  # of the lanes that only wait for other servers
_RUNNING_SINCE, _LONGEST_PAUSE_S = "faultspan:running-since", 60
_STARTED_AFRESH = "_FAULTSPAN_STARTED_AFRESH"  # in the environment, which outlasts the program

was_ready = threading.Event()


def show_life(broker: redis.Redis, services: list[str]) -> None:
    for service in services:
        broker.set(f"faultspan:alive:{service}", 1, ex=_ALIVE_FOR_S)


def is_alive(broker: redis.Redis, service: str) -> bool:
    """Of a lane's workers, or of the scheduler."""
    return bool(broker.exists(f"faultspan:alive:{service}"))


def running_s(broker: redis.Redis) -> float:
    """For how long this has been called with no long pause."""
    broker.set(_RUNNING_SINCE, time.time(), nx=True)
    return time.time() - float(cast(bytes, broker.getex(_RUNNING_SINCE, ex=_LONGEST_PAUSE_S)))


def needs_a_collector(broker: redis.Redis) -> bool:
    """An installation with no sources is spared that worker's memory."""
    with suppress(redis.RedisError):
        return bool(broker.llen("collection")) and not is_alive(broker, "collection")
    return False


def watch_over_worker(settings: Settings, queues: list[str]) -> None:
    was_ready.set()
    threading.Thread(target=_watch, args=(settings, queues), daemon=True).start()


def is_asked_to_stop() -> bool:
    from celery.worker import state

    return state.should_stop is not None or state.should_terminate is not None


def _watch(settings: Settings, queues: list[str]) -> None:
    """Also a watchdog: after the broker comes back, Celery sometimes takes no more messages."""
    from celery.worker import state

    broker, taken, busy_at_s = redis_client(settings), 0, time.monotonic()
    has_threads = any(set(QUEUES[lane]) & set(queues) for lane in THREADS)
    while not is_asked_to_stop():
        has_messages = False
        with suppress(redis.RedisError):
            has_messages = any(broker.llen(queue) for queue in queues)
            show_life(broker, [lane for lane, own in QUEUES.items() if set(own) <= set(queues)])
        if not has_messages or state.active_requests or state.all_total_count[0] != taken:
            taken, busy_at_s = state.all_total_count[0], time.monotonic()
        elif time.monotonic() > busy_at_s + _STALLED_AFTER_S:
            start_afresh("messages wait while this worker idles")
        # Celery cannot stop a thread. The process is replaced, and its other tasks are sent again.
        if has_threads and (hung := _longest_running(settings.task_limit_s)):
            start_afresh(f"{hung} has run for more than {settings.task_limit_s:g} s")
        time.sleep(_LOOK_EVERY_S)


def _longest_running(limit_s: float) -> str | None:
    """The name of a task that has outlasted the limit."""
    from celery.worker import state

    with suppress(RuntimeError):  # a task began or ended while they were listed
        for request in list(state.active_requests):
            if request.time_start and time.time() > request.time_start + limit_s:
                return str(request.name)
    return None


def start_afresh(reason: str) -> None:
    from billiard.process import active_children

    logging.getLogger(__name__).warning("%s; the worker starts afresh", reason)
    for child in active_children():
        with suppress(ProcessLookupError):
            os.kill(child.pid, signal.SIGKILL)
    os.environ[_STARTED_AFRESH] = str(os.getpid())
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


def has_started_afresh() -> bool:
    return os.environ.get(_STARTED_AFRESH) == str(os.getpid())


def run_beat(settings: Settings) -> None:
    """Celery beat, in the calling thread."""
    from celery.beat import Service

    app = make_app(settings)
    service = Service(app, scheduler_cls=app.conf.beat_scheduler)
    while True:
        try:
            service.start()
        except BROKER_OUTAGES as error:
            logging.getLogger(__name__).warning("the scheduler waits for the broker (%r)", error)
            time.sleep(1)
