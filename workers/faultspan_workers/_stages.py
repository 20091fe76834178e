"""The links of an event's chain. Each loads, calls one stage of the library, and stores.

What one link hands to the next lies in the broker, under the job's version. A link that finds
nothing there leaves that event alone: it was asked for again, and another chain has it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol, cast

import redis

from faultspan.common import from_json, to_json
from faultspan.crosscheck import cross_check, quiet_recordings
from faultspan.identify import Region, Sectioning, identify_section
from faultspan.locators import Outcome
from faultspan.pipeline import find_estimates, find_region, tell_of_trip
from faultspan.protection import Observed, observe
from faultspan_storage import Installation
from faultspan_storage.events.revisions import Answer
from faultspan_storage.grids.versions import grid_of
from faultspan_storage.work import jobs
from faultspan_workers._analysis import Basis, conclude, event_of, shortcut
from faultspan_workers._cases import load_cases
from faultspan_workers._reprocessing import store_drafts
from faultspan_workers._telemetry import logging_about

_KEPT_S = 3600
_KINDS: dict[str, type[Any]] = {
    "basis": Basis,
    "region": Region,
    "observed": Observed,
    "sectioning": Sectioning,
    "outcome": Outcome,
    "answer": Answer,
}


class Shelf(Protocol):
    def put(self, items: dict[str, bytes]) -> None: ...
    def get(self, names: list[str]) -> list[bytes | None]: ...
    def drop(self, names: list[str]) -> None: ...


@dataclass(frozen=True)
class BrokerShelf:
    broker: redis.Redis

    def put(self, items: dict[str, bytes]) -> None:
        with self.broker.pipeline(transaction=False) as pipe:
            for name, data in items.items():
                pipe.set(name, data, ex=_KEPT_S)
            pipe.execute()

    def get(self, names: list[str]) -> list[bytes | None]:
        return cast(list[bytes | None], self.broker.mget(names))

    def drop(self, names: list[str]) -> None:
        self.broker.delete(*names)


def _name(job: jobs.Job, part: str) -> str:
    return f"faultspan:stage:{job.kind}:{job.key}:{job.version}:{part}"


def _hand_on(shelf: Shelf, job: jobs.Job, **parts: object) -> None:
    shelf.put({_name(job, part): to_json(value) for part, value in parts.items()})


def _handed_on(
    shelf: Shelf, due: list[jobs.Job], *parts: str
) -> Iterator[tuple[jobs.Job, list[Any]]]:
    for job in due:
        found = shelf.get([_name(job, part) for part in parts])
        if all(found):
            yield (
                job,
                [
                    from_json(_KINDS[part], data or b"")
                    for part, data in zip(parts, found, strict=True)
                ],
            )


def renew_records(site: Installation, due: list[jobs.Job]) -> None:
    """Preprocesses again those recordings of a run's events whose channels or method have
    changed."""
    for _ in load_cases(site, list(map(event_of, due))):
        pass


def run_region(site: Installation, shelf: Shelf, due: list[jobs.Job]) -> None:
    by_event = {event_of(job): job for job in due}
    for case in load_cases(site, list(by_event)):
        job, basis = by_event.pop(case.row.id), Basis.of(case)
        with logging_about(event=case.row.id):
            if answer := shortcut(case):
                _hand_on(shelf, job, basis=basis, answer=answer)
                continue
            region = find_region(case.grid, case.given)
        if region.kind == "no-fault":
            _hand_on(
                shelf, job, basis=basis, answer=basis.answer(case.grid, quiet_recordings(region))
            )
        else:
            observed = observe(case.grid, region, case.given.records)
            _hand_on(shelf, job, basis=basis, region=region, observed=observed)
    if by_event:  # they were merged away or deleted
        with site.write(durable=False) as session:
            for job in by_event.values():
                jobs.finish(session, job)


def run_section(site: Installation, shelf: Shelf, due: list[jobs.Job]) -> None:
    for job, (basis, region) in _handed_on(shelf, due, "basis", "region"):
        _hand_on(shelf, job, sectioning=identify_section(grid_of(site, basis.grid_id), region))


def run_locate(site: Installation, shelf: Shelf, due: list[jobs.Job]) -> None:
    for job, (basis, region, sectioning) in _handed_on(shelf, due, "basis", "region", "sectioning"):
        with logging_about(event=event_of(job)):
            grid = grid_of(site, basis.grid_id)
            outcome = find_estimates(grid, region, sectioning, basis.observations)
        _hand_on(shelf, job, outcome=outcome)


def run_cross_check(site: Installation, shelf: Shelf, due: list[jobs.Job]) -> None:
    answers = {}
    parts = "basis", "observed", "region", "sectioning", "outcome"
    for job, (basis, observed, region, sectioning, outcome) in _handed_on(shelf, due, *parts):
        grid = grid_of(site, basis.grid_id)
        event = cross_check(grid, event_of(job), region, sectioning, outcome, basis.choice)
        event = tell_of_trip(grid, event, observed, basis.observations, basis.headers)
        answers[job] = basis, basis.answer(grid, event)
    for job, (basis, answer) in _handed_on(
        shelf, [job for job in due if job not in answers], "basis", "answer"
    ):
        answers[job] = basis, answer
    if answers:
        (store_drafts if due[0].kind == "reprocess" else conclude)(site, answers)
        shelf.drop([_name(job, part) for job in answers for part in _KINDS])
