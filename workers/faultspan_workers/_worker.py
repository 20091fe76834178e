"""Runs a Celery worker, and lets others see that it is alive."""

import os
import socket
import threading
import time
import warnings
from contextlib import suppress

import redis

from faultspan_storage._settings import Settings
from faultspan_workers._broker import QUEUES, redis_client

_ALIVE_FOR_S = 6


def _alive_key(lane: str) -> str:
    return f"faultspan:alive:{lane}"


def has_worker(broker: redis.Redis, lane: str) -> bool:
    return bool(broker.exists(_alive_key(lane)))


def _show_life(settings: Settings, lanes: list[str]) -> None:
    broker = redis_client(settings)
    while True:
        with suppress(redis.RedisError):
            for lane in lanes:
                broker.set(_alive_key(lane), 1, ex=_ALIVE_FOR_S)
        time.sleep(_ALIVE_FOR_S / 4)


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
