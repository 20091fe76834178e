"""The fleet page in Chromium, with 100,000 events in the database."""

import shutil
import time
from datetime import timedelta

import numpy as np
from playwright.sync_api import expect, sync_playwright
from sqlalchemy import insert, select

from benchmarks.measure import seconds, show
from faultspan.simulate import demo_faults, demo_world, record
from faultspan_storage._tables import EstimatesRow, EventRow, RemarkRow
from support.bench import Bench
from support.processes import serving

EVENTS = 100_000


def _fill(bench):
    """The demo's analysed events, and copies of their rows strewn over ten years."""
    bench.upload(
        {
            name: data
            for world, fault in demo_faults()
            for name, data in record(world, fault).items()
        },
        history=True,
    )
    random = np.random.default_rng(0)
    with bench.site.write() as session:
        events, estimates, remarks = (
            [dict(row) for row in session.execute(select(t.__table__)).mappings()]
            for t in (EventRow, EstimatesRow, RemarkRow)
        )
        for copy in range(EVENTS // len(events)):
            moved = [
                e
                | {
                    "id": f"{e['id']}-{copy}",
                    "time": e["time"] - timedelta(days=random.uniform(0, 3300)),
                }
                for e in events
            ]
            session.connection().execute(insert(EventRow), moved)
            for table, rows in ((EstimatesRow, estimates), (RemarkRow, remarks)):
                copies = [
                    {k: v for k, v in row.items() if k != "id"}
                    | {"event_id": f"{row['event_id']}-{copy}"}
                    for row in rows
                ]
                session.connection().execute(insert(table), copies)
    return events[0]["id"]


def hundred_thousand_events(folder, _):
    event_id = _fill(Bench(folder / "data").set_grid(demo_world().grid))
    with serving(folder) as api, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-sandbox"]
        )
        sizes = {}

        def new_page():
            page = browser.new_context(
                base_url=api.url, bypass_csp=True, viewport={"width": 1600, "height": 1000}
            ).new_page()
            page.on(
                "response",
                lambda r: sizes.__setitem__(
                    (r.url, len(sizes)), int(r.headers.get("content-length", 0))
                ),
            )
            return page

        def load(page):
            """Seconds until the table and its filters show, and until the map does too."""
            started, shown_s = time.perf_counter(), []
            page.goto("/", wait_until="commit")
            for part in ("#events tbody tr", ".map .point"):
                page.wait_for_function("part => document.querySelector(part)", arg=part)
                shown_s.append(time.perf_counter() - started)
            return shown_s

        def choose(page, line):
            page.get_by_label("Line").select_option(line)
            page.wait_for_function(
                "line => document.querySelector('#events td:nth-child(2)').textContent === line",
                arg=line,
            )

        cold = []
        for _ in range(5):
            page = new_page()
            cold.append(load(page))
            page.context.close()
        page = new_page()
        warm = [load(page) for _ in range(6)][1:]
        print(f"        with {api.get('/events')['total']:,} events")
        for visit, loads in (("a first visit", cold), ("a later visit", warm)):
            table_s, map_s = np.median(loads, axis=0)
            show(
                f"seconds until the fleet page is usable, on {visit}",
                table_s,
                at_most=2,
                basis=f"its map is drawn after {map_s:.2f} s",
            )
        times = []
        for line in ("Ridge", "Lake", "Farms", "Twin", "Coast"):
            page.wait_for_timeout(700)
            times.append(seconds(lambda name=line: choose(page, name)))
        show("seconds for a filter to answer, at worst", max(times), at_most=1)
        for path in (
            "/agreement",
            "/lines",
            "/line/Ridge",
            "/recorders",
            "/upload",
            f"/event/{event_id}",
        ):
            page.goto(path)
            expect(page.locator("main .card").first).to_be_visible(timeout=30_000)
        show("MB in the largest response, as sent", max(sizes.values()) / 1e6, at_most=2)
