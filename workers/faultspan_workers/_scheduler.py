"""Calls the workers for jobs that no message stands for: lost, lapsed, or only now due."""

import logging

import redis

from faultspan_storage import OUTAGES, Installation, jobs
from faultspan_workers._broker import BROKER_OUTAGES, batch_size

PERIOD_S = 1.0
_CALLS = 4

_log = logging.getLogger(__name__)


def call_for_waiting_jobs(site: Installation, broker: redis.Redis) -> None:
    try:
        for lane in jobs.LANES:
            with site.read() as session:
                waiting = [kind for kind in jobs.KINDS if jobs.any_ready(session, kind, lane)]
            # While messages wait, the workers are busy, and more would only pile up.
            if waiting and broker.llen(lane) < 16 * _CALLS:
                for kind in waiting:
                    site.on_jobs(kind, lane, _CALLS * batch_size(kind, lane))
    except (*OUTAGES, *BROKER_OUTAGES) as error:
        _log.warning("jobs cannot be scheduled just now (%s)", type(error).__name__)
