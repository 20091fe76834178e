"""Starts Celery's worker for some lanes."""

import os
import socket
import warnings
from contextlib import suppress

from faultspan_workers._broker import QUEUES
from faultspan_workers._worker import THREADS, has_started_afresh, is_asked_to_stop, was_ready

# Beside a live fault, history gets a fifth of a processor: enough to advance however busy the host.
_HISTORY_NICENESS = 6


def run_worker(lanes: list[str], processes: int) -> None:
    from faultspan_workers._tasks import app  # which reads the settings

    # The warning is about unpickling as root, and these workers accept JSON alone.
    warnings.filterwarnings("ignore", "You're running the worker with superuser")
    if has_started_afresh():  # the process keeps its niceness, and its ended children
        _reap_children()
    elif lanes == ["history"]:
        os.nice(_HISTORY_NICENESS)
    pool = (
        ["--pool=threads", f"--concurrency={THREADS[lanes[0]]}", "--prefetch-multiplier=64"]
        if lanes[0] in THREADS
        else [f"--concurrency={processes}"]
    )
    app.worker_main(
        [
            "--quiet",
            "worker",
            f"--queues={','.join(queue for lane in lanes for queue in QUEUES[lane])}",
            *pool,
            f"--hostname={'+'.join(lanes)}-{os.getpid()}@{socket.gethostname()}",
            "--without-gossip",
            "--without-mingle",
        ]
    )
    if not (was_ready.is_set() or is_asked_to_stop()):
        raise SystemExit(1)  # Celery has logged the cause, and would end with status 0


def _reap_children() -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
