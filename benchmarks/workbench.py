"""An event's page in Chromium, on the utility's files."""

import shutil
from statistics import median

from playwright.sync_api import sync_playwright

from benchmarks.measure import seconds, show
from support.processes import run, serving

_DRAWN = (
    "document.querySelector('.lane[data-samples]') && !document.querySelector('[aria-busy=true]')"
)


def workbench(folder, options):
    suite = options.cases / "field/utility"
    if not suite.exists():
        print(f"        {suite} is not there")
        return
    with serving(folder, "--grid", suite / "grid.yaml") as api, sync_playwright() as playwright:
        run("upload", "--url", api.url, suite / "recordings", "--wait")
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-sandbox"]
        )
        page, sizes = browser.new_page(base_url=api.url, bypass_csp=True), []
        page.on("response", lambda r: sizes.append(int(r.headers.get("content-length", 0))))
        page.goto("/recorders")

        def timed(act, *arguments):
            return seconds(lambda: (act(*arguments), page.wait_for_function(_DRAWN)))

        def click(name):
            page.get_by_role("button", name=name).dispatch_event("click")

        opening, waves, zooms, cursors = [], [], [], []
        for event in api.events():
            opening.append(timed(page.goto, f"/event/{event['id']}"))
            cursors += [timed(page.get_by_label("Cursor A").press, "Shift+ArrowLeft")]
            waves.append(timed(click, "Travelling waves"))
            zooms += [timed(click, name) for name in ("Zoom in", "Whole record", "Zoom in")]
            cursors += [timed(page.get_by_label("Cursor A").press, "Shift+ArrowLeft")]
        for what, times, bar in (
            ("the page and its waveforms are drawn", opening, 2),
            ("the waves are drawn, when first asked for", waves, None),
            ("a zoom into the waves is drawn", zooms, 0.3),
            ("a cursor is answered", cursors, 0.3),
        ):
            basis = f"the median is {median(times):.2f}"
            show(f"seconds until {what}, at worst", max(times), at_most=bar, basis=basis)
        show("MB in the largest response, as sent", max(sizes) / 1e6, at_most=2)
