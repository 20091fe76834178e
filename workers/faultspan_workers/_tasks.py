"""The Celery tasks. Each claims the next jobs of its kind; a live event's analysis is a chain."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from typing import Any

import redis
from celery import chain, chord, signals
from sqlalchemy.orm import Session

from faultspan.locators import FAMILIES
from faultspan_storage import OUTAGES, Installation, jobs, load_settings
from faultspan_workers import (
    _analysis,
    _announcing,
    _calibrating,
    _grouping,
    _preprocessing,
    _reprocessing,
    _stages,
    _unpacking,
)
from faultspan_workers._broker import batch_size, connect, make_app, redis_client
from faultspan_workers._leases import holding
from faultspan_workers._telemetry import log_as_json, logging_about

Work = Callable[[Installation, list[jobs.Claim]], None]
GiveUp = Callable[[Installation, Session, str, str], None]  # told the job's key, and the reason

_TRIES = 3
_ANNOUNCEMENT_TRIES = 16  # over about three hours

settings = load_settings()
app = make_app(settings)
signals.setup_logging.connect(lambda **_: log_as_json(), weak=False)
_log = logging.getLogger(__name__)


@cache
def _connections() -> tuple[Installation, redis.Redis]:
    """Made on first use, so that each worker process has its own."""
    return connect(Installation(settings), app), redis_client(settings)


def _job_task(kind: str, work: Work, give_up: GiveUp | None = None, tries: int = _TRIES) -> None:
    def take_jobs(lane: str) -> None:
        site, broker = _connections()
        try:
            claims = _claim(site, kind, lane, give_up, tries)
        except OUTAGES:
            return _log.warning("the database is away; the scheduler will call again")
        if claims:
            with logging_about(job=kind), holding(site, broker, kind, claims):
                work(site, claims)

    app.task(name=f"faultspan.{kind}")(take_jobs)


def _claim(
    site: Installation, kind: str, lane: str, give_up: GiveUp | None, tries: int
) -> list[jobs.Claim]:
    with site.read() as session:
        if not jobs.any_ready(session, kind, lane):
            return []
    with site.write(durable=False) as session:
        claims = jobs.claim(session, kind, lane, batch_size(kind, lane), settings.lease_s)
        if jobs.any_ready(session, kind, lane):
            jobs.notify(session, kind, lane)
        if not claims or claims[0].attempts <= tries:
            return claims
        cause = claims[0].error or "it crashed its worker, or ran out of time"
        reason = f"set aside after {tries} tries: {cause}"
        _log.error("%s of %s was %s", kind, claims[0].key, reason)
        if jobs.set_aside(session, claims[0], reason) and give_up:
            give_up(site, session, claims[0].key, reason)
        return []


def _stage_task(name: str, run: Callable[..., None]) -> Any:
    def run_stage(claimed: dict[str, Any], *arguments: str) -> None:
        site, broker = _connections()
        claim = jobs.Claim(**claimed)
        with logging_about(job=name, event=claim.key), holding(site, broker, name, [claim]):
            run(site, claim, *arguments)

    # The chord counts the locators' results, though they carry nothing.
    return app.task(name=f"faultspan.{name}", ignore_result=name != "locate")(run_stage)


identify_region = _stage_task("identify_region", _stages.run_region)
identify_section = _stage_task("identify_section", _stages.run_section)
locate = _stage_task("locate", _stages.run_locator_family)
cross_check = _stage_task("cross_check", _stages.run_cross_check)


def _analyse(site: Installation, claims: list[jobs.Claim]) -> None:
    if claims[0].lane == "history":  # nobody waits for one event of it, and a batch costs less
        return _analysis.analyse_batch(site, claims)
    claim = asdict(claims[0])
    locators = [locate.si(claim, family) for family in FAMILIES]
    chain(
        identify_region.si(claim),
        identify_section.si(claim),
        chord(locators, cross_check.si(claim)),
    ).apply_async()


_job_task("unpack", _unpacking.unpack, _unpacking.give_up)
_job_task("preprocess", _preprocessing.preprocess_batch, _preprocessing.give_up)
_job_task("group", _grouping.group, _grouping.give_up)
_job_task("analyse", _analyse, _analysis.give_up)
_job_task("announce", _announcing.announce, tries=_ANNOUNCEMENT_TRIES)
_job_task("reprocess", _reprocessing.draft_batch)
_job_task("publish", _reprocessing.publish)
_job_task("calibrate", _calibrating.calibrate, _calibrating.give_up)
