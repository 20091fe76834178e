"""The pieces that pages are made of. React renders all text as text."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any
from urllib.parse import quote, urlencode

from dash import dcc, html
from flask import g

from faultspan.common import time_text
from faultspan.common.palette import VERDICT_SIGNS
from faultspan.crosscheck import KIND_NAMES, MEDIA, candidate_text
from faultspan.crosscheck import interval as interval_text
from faultspan.crosscheck import length as length_text
from faultspan.grid import Grid, line_timezone
from faultspan_api import PREFIX, Need, caller, may, site
from faultspan_dashboard._components import Control
from faultspan_dashboard._page import Page
from faultspan_storage.events.listing import EventBrief, EventFilter
from faultspan_storage.grids.versions import current_grid
from faultspan_storage.maps.fault_cards import STATUSES, gives_the_line_only

_MOST_IN_A_TIP = 8
_EXPORTED_BY = {*EventFilter.model_fields, "quarter", "run"}
_NO_FILTERS = {"offset", "correct", "theme"}  # of what a query may hold


def address(path: str) -> str:
    """As the browser must ask for it, which is below a prefix behind some proxies."""
    return site().settings.url_prefix + path


def field(
    label: str, name: str, value: object = None, kind: str = "text", **attributes: Any
) -> Any:
    extra = {"step": "any"} if kind == "number" else {}
    control = Control(name=name, type=kind, defaultValue=value, **extra, **attributes)
    return html.Label([html.Span(label), control])


def choice(
    label: str,
    name: str,
    options: Iterable[str],
    value: str | None = None,
    blank: str | None = "All",
) -> Any:
    listed = ({"": blank} if blank else {}) | (
        dict(options) if isinstance(options, Mapping) else {option: option for option in options}
    )
    if value and value not in listed:  # an address may hold what the list does not offer
        listed[value] = value
    return html.Label(
        [
            html.Span(label),
            Control(listed, name=name, defaultValue=value or "", **{"aria-label": label}),
        ]
    )


def tick(
    label: str,
    name: str,
    checked: bool = False,
    value: str | None = None,
    hidden_label: bool = False,
) -> Any:
    attributes: dict[str, Any] = {"aria-label": label} | ({"value": value} if value else {})
    box = Control(name=name, type="checkbox", defaultChecked=checked, **attributes)
    return box if hidden_label else html.Label([box, label], className="tick")


def drop(text: str, name: str) -> Any:
    attributes: dict[str, Any] = {"aria-label": name}
    return html.Label(
        [html.Span(text), Control(type="file", multiple=True, **attributes)], className="drop"
    )


def _data(**values: str) -> dict[str, Any]:
    return {f"data-{name}": value for name, value in values.items()}


def form(
    fields: Sequence[Any],
    button: str,
    method: str,
    path: str,
    then: str = "",
    need: Need = "engineer",
    fixed: object = None,
    style: str = "row",
    saves: str = "",
    asks: str = "",
    is_kept_offline: bool = False,
) -> Any:
    """Sent to the API by assets/forms.js. `then` is `clear`, `reload`, or a URL to go to. With
    `saves`, the button first shows what would differ, and then gets that text. `asks` is a question
    to be answered first, in which `{name}` stands for what that field shows."""
    if not may(caller(), need):
        return html.P(f"Your role cannot do this: {button}.", className="quiet") if fields else None
    # What was typed belongs to the form with this key. A draft's form stays itself as it grows.
    key = f"{method} {path} {button} {'' if saves else json.dumps(fixed)}"
    return html.Form(
        [*fields, html.Button(button), html.Output()],
        className=style,
        key=key,
        **_data(
            key=key,
            asks=asks,
            kept="true" * is_kept_offline,
            method=method,
            api=address(PREFIX + path),
            then=address(then) if then.startswith("/") else then,
            fixed=json.dumps(fixed or {}),
            saves=saves,
        ),
    )


def action(
    button: str,
    method: str,
    path: str,
    then: str = "",
    need: Need = "engineer",
    fixed: object = None,
    asks: str = "",
) -> Any:
    return form([], button, method, path, then, need, fixed, asks=asks)


def filters(fields: Sequence[Any], query: Mapping[str, str]) -> Any:
    """Each change goes into the URL. What the URL has besides gets a field too."""
    controls = (part for each in fields if isinstance(each, html.Label) for part in each.children)
    names = {c.properties["attributes"]["name"] for c in controls if isinstance(c, Control)}
    others = [
        field(name.replace("_", " ").capitalize(), name, value, size=10)
        for name, value in query.items()
        if name not in names | _NO_FILTERS
    ]
    return html.Form([*fields, *others], className="row filters", **_data(filters=""))


def shortened(shown: int, total: int, which: str = "first") -> Any:
    """To stand under a list that is not whole."""
    return total > shown and html.P(
        f"These are the {which} {shown:,} of {total:,}.", className="quiet"
    )


def card(
    title: str | None, body: Any, hint: str | None = None, tools: Any = None, style: str = ""
) -> Any:
    heading = html.Div([html.H2(title), tools], className="heading") if title else None
    return html.Section(
        [heading, hint and html.P(hint, className="quiet"), html.Div(body)],
        className=f"card {style}",
    )


def table(
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    empty: str = "None.",
    sorting: Mapping[str, str] | None = None,
) -> Any:
    """A heading that begins with > is of numbers, and with ~ of prose that may wrap. `sorting` has
    the address that a heading leads to."""
    styles = [{">": "number", "~": "prose"}.get(heading[:1], "") for heading in headings]
    body = [
        html.Tr([html.Td(cell, className=style) for cell, style in zip(row, styles, strict=True)])
        for row in rows
    ]
    if not body:
        return html.P(empty, className="quiet")
    texts = [
        dcc.Link(h.lstrip(">~"), href=sorting[h], className="stays")
        if sorting and h in sorting
        else h.lstrip(">~")
        for h in headings
    ]
    head = html.Tr([html.Th(t, className=style) for t, style in zip(texts, styles, strict=True)])
    return html.Div(html.Table([html.Thead(head), html.Tbody(body)]), className="scroll")


def verdict(name: str | None) -> Any:
    colour, _, sign = VERDICT_SIGNS.get(name or "", ("inherit", "", ""))
    return html.Span(
        [html.Span(sign, style={"color": colour}), f" {name or 'no fault'}"], className="verdict"
    )


def stat(number: object, label: Any, style: str = "") -> Any:
    return html.Div(
        [html.Strong(f"{number:,}" if isinstance(number, int) else str(number)), html.Span(label)],
        className=f"stat {style}",
    )


def length(km: float | None, unit: bool = True) -> str:
    return "" if km is None else length_text(km, site().settings.miles, unit)


def small_length(km: float | None) -> str:
    if km is None:
        return ""
    return f"{km * 3280.84:,.0f} ft" if site().settings.miles else f"{km * 1e3:,.0f} m"


def interval(low_km: float | None, high_km: float | None) -> str:
    return (
        ""
        if low_km is None or high_km is None
        else interval_text((low_km, high_km), site().settings.miles)
    )


def moment(time: datetime) -> str:
    """Of something that was done on the platform."""
    return time_text(time, _timezone(None) or "UTC")


def fault_time(event: EventBrief) -> str:
    return local_time(event.time, event.line)


def _grid() -> Grid | None:
    if "grid" not in g:  # a table asks for each of its rows
        g.grid = current_grid(site())
    grid: Grid | None = g.grid
    return grid


def _timezone(line: str | None) -> str | None:
    return line_timezone(grid, line) if (grid := _grid()) else None


def event_link(event_id: str, text: Any = None) -> Any:
    return dcc.Link(text or event_id, href=address(f"/event/{event_id}"))


def line_link(line: str | None, text: str | None = None) -> Any:
    return line and dcc.Link(text or line, href=address(f"/line/{quote(line, safe='')}"))


def breaker_link(line: str, node: str, circuit: int, text: str) -> Any:
    search = urlencode({"line": line, "node": node, "circuit": circuit})
    return dcc.Link(text, href=address(f"/breakers?{search}"))


def recording_link(recording_id: str, text: str) -> Any:
    return dcc.Link(text, href=address(f"/recording/{recording_id}"))


def downloads(table_name: str, query: Mapping[str, object], with_maps: bool = False) -> Any:
    def link(text: str, route: str, kind: str) -> Any:
        chosen = {name: value for name, value in query.items() if name in _EXPORTED_BY}
        search = urlencode(
            chosen | {"format": kind} | ({"table": table_name} if route == "table" else {})
        )
        return html.A(
            text,
            href=address(f"{PREFIX}/exports/{route}?{search}"),
            download="",
        )

    links = [link("CSV", "table", "csv"), link("Excel", "table", "xlsx")]
    return html.Div(
        links + [link("GeoJSON", "map", "geojson"), link("KML", "map", "kml")] * with_maps,
        className="links",
    )


def _span(event: EventBrief) -> str | None:
    if event.candidates and (towers := event.candidates[0].towers_to_patrol):
        return f"towers {' to '.join(towers)}"
    return event.span or (event.section and f"section {event.section}")


def status_cell(event: EventBrief) -> Any:
    return [event.is_out and html.Span("out", className="flag out"), STATUSES[event.status].lower()]


def _distance(event: EventBrief) -> str:
    is_vague = (grid := _grid()) and gives_the_line_only(grid, event)
    return "the line only" if is_vague else length(event.distance_km)


def _to_search(event: EventBrief) -> Any:
    if not event.candidates or len(event.candidates) == 1:
        return interval(event.low_km, event.high_km)
    first, *others = event.candidates
    further = "\n".join(candidate_text(c, site().settings.miles) for c in others[:_MOST_IN_A_TIP])
    further += "\n…" if others[_MOST_IN_A_TIP:] else ""
    return [
        "" if first.bus else f"{interval(*first.interval_km)} ",
        html.Span(f"or {len(others)} more", className="flag", title=further),
    ]


def cause_cell(cause: str | None, is_suggested: bool, basis: str | None = None) -> Any:
    mark = is_suggested and html.Span(" (suggested)", className="quiet")
    return cause and html.Span([cause, mark], title=basis)


def pager(page: Page, offset: int, limit: int, total: int, path: str) -> Any:
    if total <= limit and not offset:
        return None
    turns = {"Previous": max(offset - limit, 0) if offset else None, "Next": offset + limit}
    links = [
        dcc.Link(text, href=address(path + page.search(offset=to or None)))
        for text, to in turns.items()
        if to is not None and to < total
    ]
    shown = f"{min(offset + 1, total):,} to {min(offset + limit, total):,} of {total:,}"
    return html.Div([html.Span(shown, className="quiet"), *links], className="links")


def local_time(time: datetime | None, line: str | None) -> str:
    return time_text(time, _timezone(line)) if time else "undated"


def event_table(events: Iterable[EventBrief], empty: str = "No event fits.") -> Any:
    return table(
        [
            "Time",
            "Line",
            "Verdict",
            ">Distance",
            ">95% interval",
            "Type",
            "~Where",
            "Status",
            ">Found at",
            "~Cause",
        ],
        (
            [
                event_link(e.id, fault_time(e)),
                line_link(e.line) or (e.bus and f"bus {e.bus}"),
                [
                    verdict(e.verdict),
                    e.urgency > 0 and html.Span("!", className="flag", title="Needs a person"),
                ],
                _distance(e),
                _to_search(e),
                e.fault_type if e.kind == "fault" else KIND_NAMES[e.kind],
                html.Strong(MEDIA[e.medium or ""]) if e.medium in MEDIA else _span(e),
                status_cell(e),
                length(e.patrol_km),
                cause_cell(e.cause, e.cause_source == "suggested", e.cause_basis),
            ]
            for e in events
        ),
        empty,
    )
