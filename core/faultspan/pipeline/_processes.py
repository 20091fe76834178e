"""Shares work among the cores of this machine."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from faultspan.grid import Grid

# Told the stage's name, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]
_Item = TypeVar("_Item")
_Done = TypeVar("_Done")
_worker_grid: Grid | None = None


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
