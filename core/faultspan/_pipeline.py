"""Runs the stages one after another, on all cores. The platform's tasks call the same stages."""

import logging
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from faultspan._findings import Finding
from faultspan.crosscheck._event import cross_check, quiet_recordings
from faultspan.crosscheck._result import Event, QuietRecording, Result, in_order
from faultspan.errors import InputError
from faultspan.files._archives import Rejection
from faultspan.grid._schema import Grid
from faultspan.identify._grouping import Group, group_sightings
from faultspan.identify._region import identify_region
from faultspan.identify._section import identify_section
from faultspan.identify._sightings import sightings_of
from faultspan.identify._views import Correction
from faultspan.locators._registry import run_locators
from faultspan.preprocess._digest import Digest
from faultspan.preprocess._preprocess import preprocess
from faultspan.recordings._bundles import content_hash, parse_parts, recording_id
from faultspan.recordings._paths import DiskFile, bundles_on_disk, find_file_groups

# Raise the first whenever answers may change, and the second too whenever digests may.
ANALYSIS_VERSION = 2
PREPROCESSING_VERSION = 2

# Told the stage's name, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]
_Item = TypeVar("_Item")
_Done = TypeVar("_Done")
_log = logging.getLogger(__name__)
_worker_grid: Grid | None = None


def locate(
    grid: Grid,
    paths: Iterable[str | PathLike[str]],
    *,
    one_event: bool = False,
    processes: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Analyses recordings in files, folders and archives. A bad file is listed, and stops nothing.

    `one_event` says that they all show one fault, whatever their clocks say.
    """
    with Workers(grid, processes, progress).started() as workers:
        digests, rejected = read_digests(workers, paths)
        groups = group_digests(grid, digests, one_event)
        jobs = [(group, {key: digests[key] for key in group.recordings}) for group in groups]
        outcomes = list(workers.map("Locating", _analyse_job, jobs))
    events = [outcome for outcome in outcomes if isinstance(outcome, Event)]
    in_events = {name for event in events for name in event.recordings}
    faultless = (q for outcome in outcomes if isinstance(outcome, list) for q in outcome)
    quiet = {q.file: q for q in faultless if q.file not in in_events}
    return Result(in_order(events), rejected, list(quiet.values()))


@dataclass(frozen=True)
class Workers:
    grid: Grid
    processes: int
    progress: Progress | None
    pool: ProcessPoolExecutor | None = None

    @contextmanager
    def started(self) -> Iterator["Workers"]:
        with threadpool_limits(1):
            if self.processes <= 1:
                yield self
                return
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            with ProcessPoolExecutor(
                min(self.processes, 60), context, _start_worker, (self.grid,)
            ) as pool:
                yield replace(self, pool=pool)

    def map(
        self, stage: str, work: Callable[[Grid, _Item], _Done], items: Sequence[_Item]
    ) -> Iterator[_Done]:
        if self.pool and len(items) > 1:
            chunk = max(min(len(items) // (8 * self.processes), 16), 1)
            results = self.pool.map(_in_worker, [work] * len(items), items, chunksize=chunk)
        else:
            results = (work(self.grid, item) for item in items)
        for count, result in enumerate(results, 1):
            if self.progress:
                self.progress(stage, count, len(items))
            yield result


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker(grid: Grid) -> None:
    global _worker_grid
    _worker_grid = grid
    threadpool_limits(1)


def _in_worker(work: Callable[[Any, _Item], _Done], item: _Item) -> _Done:
    return work(_worker_grid, item)


def read_digests(
    workers: Workers, paths: Iterable[str | PathLike[str]]
) -> tuple[dict[str, Digest], list[Rejection]]:
    digests: dict[str, Digest] = {}
    rejected = []
    for items in workers.map("Reading", _digest_files, list(find_file_groups(paths))):
        for item in items:
            if isinstance(item, Rejection):
                rejected.append(item)
            else:
                digests.setdefault(item.id, item)
    return digests, rejected


def _digest_files(grid: Grid, files: list[DiskFile]) -> list[Digest | Rejection]:
    found: list[Digest | Rejection] = []
    for bundle in bundles_on_disk(files):
        if isinstance(bundle, Rejection):
            found.append(bundle)
            continue
        try:
            parts = bundle.load()
            key = recording_id({kind: content_hash(data) for kind, data in parts.items()})
            found.append(preprocess(grid, parse_parts(bundle.name, parts), key))
        except InputError as error:
            found.append(Rejection(bundle.name, str(error)))
        except Exception as error:  # one file never stops the rest
            _log.exception("%s could not be preprocessed", bundle.name)
            found.append(Rejection(bundle.name, f"Faultspan failed on this file: {error!r}"))
    return found


def group_digests(
    grid: Grid, digests: Mapping[str, Digest], one_event: bool = False
) -> list[Group]:
    sightings = [sighting for digest in digests.values() for sighting in sightings_of(grid, digest)]
    return group_sightings(grid, sightings, [list(digests)] if one_event else [])


def event_id(group: Group) -> str:
    first = min((member.recording, member.index) for member in group.shots[0])
    return content_hash(repr(first).encode())[:12]


def analyse(
    grid: Grid,
    group: Group,
    digests: Mapping[str, Digest],
    corrections: Mapping[str, Correction] | None = None,
) -> Event | list[QuietRecording]:
    """One group's event, or its recordings if there is no fault in them."""
    region = identify_region(grid, group, digests, corrections)
    if region.kind == "no-fault":
        return quiet_recordings(region)
    sectioning = identify_section(grid, region)
    return cross_check(
        grid, event_id(group), region, sectioning, run_locators(grid, region, sectioning)
    )


def failed_event(key: str, time: str | None, names: list[str], cause: str) -> Event:
    message = f"The analysis failed: {cause}. The recordings are kept."
    return Event(
        key,
        time,
        "unlocated",
        "the analysis failed",
        message,
        recordings=names,
        findings=[Finding("analysis-failed", message)],
    )


def _analyse_job(grid: Grid, job: tuple[Group, dict[str, Digest]]) -> Event | list[QuietRecording]:
    try:
        return analyse(grid, *job)
    except Exception as error:  # one event never stops the rest
        _log.exception("an event could not be analysed")
        return failed_event(
            event_id(job[0]), None, sorted(d.header.name for d in job[1].values()), repr(error)
        )
