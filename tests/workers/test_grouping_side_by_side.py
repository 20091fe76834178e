"""On PostgreSQL, only recordings that could share an event wait for each other."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import event, text

from faultspan.simulate import Fault, Flaws, record
from faultspan_storage.work import jobs
from faultspan_workers import _grouping
from support.bench import Bench
from support.cluster import database
from support.faults import on_day, part, world_of
from support.processes import wait_until

WORLD = world_of("Coast")
FAULT = Fault("Coast", "s1", 20)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grouping")
    with database(folder) as url:
        made = Bench(folder / "data", database_url=url).set_grid(WORLD.grid)
        yield made
        made.site.engine.dispose()


def ready_to_group(bench, files, **options):
    earlier = {job.key for job in all_due(bench)}
    bench.send("/uploads", files, history=True, **options)
    while bench.step("unpack") or bench.step("preprocess"):
        pass
    return next(job for job in all_due(bench) if job.key not in earlier)


def all_due(bench):
    with bench.site.read() as session:
        return jobs.due_before(session, "group", "history", 1e12, 100)


def waiting(bench):
    with bench.site.read() as session:
        return session.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted"))


@pytest.mark.parametrize(
    ("day", "late_s", "party", "must_wait", "events"),
    [
        pytest.param(110, 30 * 86_400, None, False, 2, id="another month"),
        pytest.param(200, 0, None, True, 1, id="the other end"),
        pytest.param(300, -13 * 3600, None, True, 1, id="another time zone"),
        pytest.param(400, -1024 * 7 * 86_400, None, True, 1, id="a week rollover"),
        pytest.param(500, 30 * 86_400, "p", True, 1, id="one party"),
    ],
)
def test_who_waits_while_one_end_is_being_grouped(
    bench, monkeypatch, day, late_s, party, must_wait, events
):
    files = record(replace(WORLD, flaws={"Harbour/Coast-Relay": Flaws(late_s)}), on_day(FAULT, day))
    options = {"party": party} if party else {}
    first, second = (
        ready_to_group(bench, part(files, end), **options) for end in ("Northgate", "Harbour")
    )
    before, is_inside, may_go, file = (
        len(bench.events()),
        threading.Event(),
        threading.Event(),
        _grouping.file_groups,
    )

    def held_up(*arguments):
        if not is_inside.is_set():
            is_inside.set()
            may_go.wait(60)
        return file(*arguments)

    monkeypatch.setattr(_grouping, "file_groups", held_up)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(_grouping.group, bench.site, first)
        assert is_inside.wait(60)
        other = pool.submit(_grouping.group, bench.site, second)
        wait_until(lambda: other.done() or waiting(bench))
        has_waited = not other.done()
        may_go.set()
        slow.result(), other.result()
    bench.drain()
    assert (has_waited, len(bench.events()) - before) == (must_wait, events)


def test_an_upload_that_gets_more_to_read_while_it_is_taken_along_goes_on_waiting(bench):
    site = bench.site
    with site.write() as session:
        jobs.record(session, "group", ["ready", "grows"], "live")

    def add_a_recording(connection, cursor, statement, *_):
        """Between the choice of the waiting jobs and their taking."""
        if "FOR UPDATE" in statement:
            with site.write() as other:
                jobs.record(other, "preprocess", ["late"], "live", "grows")

    with site.write() as session:
        event.listen(session.connection(), "after_cursor_execute", add_a_recording)
        assert jobs.take_waiting(session, "group", "live", 10) == ["ready"]
    with site.write() as session:
        jobs.finish_all(session, jobs.still_due(session, "preprocess", ["late"]))
        assert jobs.take_waiting(session, "group", "live", 10) == ["grows"]
