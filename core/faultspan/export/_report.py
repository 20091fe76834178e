"""One printable, self-contained page for an event."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path

import jinja2

from faultspan.crosscheck import Event, event_time, interval, length, places_to_search, summary
from faultspan.grid import Grid, trees

_MAX_ESTIMATES = 14  # what fits one page; those that were used come first


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("faultspan.export", "."), autoescape=True
    )
    return environment.get_template("report.html")


def report_html(grid: Grid, event: Event, miles: bool = False, remarks: Sequence[str] = ()) -> str:
    tree = trees(grid).get(event.line or "")
    path = tree.route_through(event.section) if tree and event.section else []
    whole_km = sum(section.length_km for section in path) or 1.0
    estimates = sorted(event.estimates, key=lambda estimate: not estimate.used)
    return _template().render(
        event=event,
        time=event_time(event, milliseconds=True),
        summary=summary(event, miles),
        remarks=remarks,
        stretches=[
            c
            for c in places_to_search(event)
            if any(s.id == c.section and c.line == event.line for s in path)
        ],
        sections=[(s, *tree.span_km(s.id), tree.type_of(s).kind) for s in path] if tree else [],
        estimates=estimates[:_MAX_ESTIMATES],
        unlisted=max(len(estimates) - _MAX_ESTIMATES, 0),
        percent=lambda km: round(100 * min(max(km / whole_km, 0), 1), 3),
        length=partial(length, miles=miles),
        interval=partial(interval, miles=miles),
    )


def write_reports(grid: Grid, events: Iterable[Event], folder: Path, miles: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for event in events:
        moment = (event.time or "undated")[:19].replace(":", "")
        (folder / f"{moment}_{event.id}.html").write_text(report_html(grid, event, miles), "utf-8")
