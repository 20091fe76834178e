"""Runs a Celery worker, and lets others see that it is alive."""

import logging
import os
import signal
import socket
import sys
import threading
import time
import warnings
from contextlib import suppress

import redis

from faultspan_storage import Settings
from faultspan_workers._broker import QUEUES, redis_client

_ALIVE_FOR_S = 6
_STALLED_AFTER_S = 15


def _alive_key(lane: str) -> str:
    return f"faultspan:alive:{lane}"


def has_worker(broker: redis.Redis, lane: str) -> bool:
    return bool(broker.exists(_alive_key(lane)))


def _show_life(settings: Settings, lanes: list[str]) -> None:
    """Also a watchdog: after the broker comes back, Celery sometimes takes no more messages."""
    from celery.worker import state

    broker, taken, busy_at_s = redis_client(settings), 0, time.monotonic()
    while True:
        has_messages = False
        with suppress(redis.RedisError):
            has_messages = any(broker.llen(queue) for lane in lanes for queue in QUEUES[lane])
            for lane in lanes:
                broker.set(_alive_key(lane), 1, ex=_ALIVE_FOR_S)
        if not has_messages or state.active_requests or state.all_total_count[0] != taken:
            taken, busy_at_s = state.all_total_count[0], time.monotonic()
        elif time.monotonic() > busy_at_s + _STALLED_AFTER_S:
            _start_afresh()
        time.sleep(_ALIVE_FOR_S / 4)


def _start_afresh() -> None:
    from billiard.process import active_children

    logging.getLogger(__name__).warning("messages wait while this worker idles; it starts afresh")
    for child in active_children():
        with suppress(ProcessLookupError):
            os.kill(child.pid, signal.SIGKILL)
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


def run_worker(lanes: list[str], processes: int) -> None:
    from celery import signals

    from faultspan_workers._tasks import app, settings

    # The warning is about unpickling as root, and these workers accept JSON alone.
    warnings.filterwarnings("ignore", "You're running the worker with superuser")
    if lanes == ["history"]:
        os.nice(19)  # on a shared host, live faults get the processor first
    life = threading.Thread(target=_show_life, args=(settings, lanes), daemon=True)
    signals.worker_ready.connect(lambda **_: life.start(), weak=False)
    app.worker_main(
        [
            "--quiet",
            "worker",
            f"--queues={','.join(queue for lane in lanes for queue in QUEUES[lane])}",
            f"--concurrency={processes}",
            f"--hostname={os.getpid()}@{socket.gethostname()}",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )
