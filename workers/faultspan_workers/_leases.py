"""Holds claimed jobs while they are worked on, and decides what a failure costs them."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis

from faultspan.errors import FaultspanError
from faultspan_storage import OUTAGES, Installation, jobs
from faultspan_workers._broker import BROKER_OUTAGES
from faultspan_workers._telemetry import count_stage

_OUTAGE_PAUSE_S = 1.0
_LONGEST_BACKOFF_S = 1800

_log = logging.getLogger(__name__)


@contextmanager
def holding(
    site: Installation, broker: redis.Redis, stage: str, claims: list[jobs.Claim]
) -> Iterator[None]:
    """Renews the lease meanwhile. On an error, it gives the jobs back, and swallows the error."""
    over, started, failed = threading.Event(), time.perf_counter(), True
    threading.Thread(target=_renew, args=(site, claims[0].token, over), daemon=True).start()
    try:
        yield
        failed = False
    except (*OUTAGES, *BROKER_OUTAGES) as error:
        _log.warning("%s waits for a service that is away (%s)", stage, str(error)[:200])
        _give_back(site, claims, _OUTAGE_PAUSE_S, None)
    except Exception as error:
        _log.exception("%s failed", stage)
        backoff_s = min(2.0 ** (claims[0].attempts - 1), _LONGEST_BACKOFF_S)
        _give_back(
            site,
            claims,
            backoff_s,
            (str(error) if isinstance(error, FaultspanError) else repr(error))[:500],
        )
    finally:
        over.set()
        count_stage(broker, stage, time.perf_counter() - started, failed)


def _renew(site: Installation, token: str, over: threading.Event) -> None:
    while not over.wait(site.settings.lease_s / 4):
        with suppress(*OUTAGES), site.write(durable=False) as session:
            jobs.renew(session, token, site.settings.lease_s)


def _give_back(
    site: Installation, claims: list[jobs.Claim], delay_s: float, error: str | None
) -> None:
    """Waits for the database if need be: a lease that lapses would count against the jobs."""
    while True:
        try:
            with site.write(durable=False) as session:
                for claim in claims:
                    jobs.release(session, claim, delay_s, error)
            return
        except OUTAGES:
            time.sleep(_OUTAGE_PAUSE_S)
