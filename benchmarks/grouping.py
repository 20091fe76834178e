"""Grouping on PostgreSQL, by one process and by two."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from sqlalchemy import delete, update

from benchmarks.measure import seconds, show
from faultspan_storage import Installation
from faultspan_storage.tables import EventRow, JobRow, MemberRow, RecordingRow
from faultspan_storage.work import jobs
from faultspan_workers._grouping import _group
from support.bench import Bench
from support.cluster import database
from support.faults import files_of, random_faults, world_of

_UPLOADS, _FAULTS = 16, 25


def _work(settings, alone, due):
    site = Installation(settings)
    return seconds(lambda: [_group(site, job, alone) for job in due])


def _made_due(bench, batches):
    with bench.site.write() as session:
        for table in (JobRow, MemberRow, EventRow):
            session.execute(delete(table))
        session.execute(update(RecordingRow).values(state="read"))
        jobs.enqueue(session, "group", batches, "history")
    with bench.site.read() as session:
        return jobs.due_before(session, "group", "history", time.time() + 1, 100)


def side_by_side(folder, _):
    world, random = world_of("Coast", "Valley"), np.random.default_rng(0)
    with database(folder) as url:
        bench = Bench(folder / "data", database_url=url).set_grid(world.grid)
        for month in range(_UPLOADS):
            faults = random_faults(world, random, _FAULTS, -30.4 * month - 15, 0.1)
            bench.send("/uploads", files_of(world, faults), history=True)
        while bench.step("unpack") or bench.step("preprocess"):
            pass
        with bench.site.read() as session:
            batches = [job.key for job in jobs.due_before(session, "group", "history", 1e12, 100)]
        bench.site.engine.dispose()

        def time_s(processes, alone):
            due = _made_due(bench, batches)
            shares = [due[n::processes] for n in range(processes)]
            return max(pool.map(partial(_work, bench.site.settings, alone), shares))

        with ProcessPoolExecutor(2) as pool:
            list(pool.map(time.sleep, (0.2, 0.2)))
            turns = [[time_s(1, False), time_s(2, True), time_s(2, False)] for _ in range(7)]
        one_s, locked_s, two_s = np.median(turns, axis=0)
    show("ms of grouping for an event", 1e3 * one_s / _UPLOADS / _FAULTS)
    show("two processes against one, under one lock for the fleet", one_s / locked_s)
    show("two processes against one, side by side", one_s / two_s, 1.3)
