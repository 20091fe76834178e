"""The feeder on an event's page: where to go first, and what its devices showed."""

from collections import defaultdict
from typing import Any

from dash import html

from faultspan.crosscheck import MOST_NUMBERED, Event
from faultspan.grid import Grid, Tree, is_large_feeder, plan_of
from faultspan.identify import reporting_devices
from faultspan_dashboard._widgets import card, choice, form
from faultspan_dashboard.figures import feeder_diagram, graph, search_plan
from faultspan_storage.events.detail import EventDetail

_STATES = {None: "unknown", True: "operated", False: "not-operated"}
_MOST_DEVICES = 12  # in the open; the others that can tell something are folded away

_Devices = dict[str, tuple[str, str]]  # kinds and sections, by id


def _telling(tree: Tree, event: Event, operated: dict[str, bool]) -> _Devices:
    """Of many devices: those reported, and those before a candidate, the most telling first."""
    devices = reporting_devices(tree)
    if len(devices) <= _MOST_DEVICES:
        return devices
    chances = defaultdict[str, float](float)
    for candidate in (c for c in event.candidates if c.line == tree.line.id):
        for section in candidate.sections or [candidate.section]:
            chances[section] += candidate.probability / (len(candidate.sections) or 1)
    beyond, best = tree.summed_beyond(chances), event.check_first and event.check_first.id
    useful = [key for key, (_, section) in devices.items() if beyond[section] or key in operated]
    useful.sort(
        key=lambda key: (key != best, key not in operated, abs(beyond[devices[key][1]] - 0.5))
    )
    return {key: devices[key] for key in useful}


def _report_form(tree: Tree, event: Event, devices: _Devices, operated: dict[str, bool]) -> Any:
    fields = [
        choice(
            f"{kind.capitalize()} {key}",
            f"devices.{n}.state",
            _STATES.values(),
            _STATES[operated.get(key)],
            None,
        )
        for n, (key, (kind, _)) in enumerate(devices.items())
    ]
    if folded := fields[_MOST_DEVICES:]:
        more = [html.Summary(f"{len(folded)} more devices"), html.Div(folded, className="row")]
        fields = [*fields[:_MOST_DEVICES], html.Details(more)]
    fixed = {"line": tree.line.id, "devices": {n: {"id": key} for n, key in enumerate(devices)}}
    return form(fields, "Report and narrow", "PUT", f"/events/{event.id}/devices", fixed=fixed)


def feeder_card(grid: Grid, tree: Tree | None, detail: EventDetail) -> Any:
    event = detail.event
    if tree is None or not tree.is_feeder or not event.candidates:
        return None
    operated = detail.operated.get(tree.line.id, {})
    devices = _telling(tree, event, operated)
    hint = "The numbers give the order to visit"
    hint += f", for the first {MOST_NUMBERED}. " if event.candidates[MOST_NUMBERED:] else ". "
    if is_large_feeder(tree):
        drawn = search_plan(plan_of(grid, tree), event, devices, operated)
        hint += "The question mark is the device to check first. " if event.check_first else ""
    else:
        drawn = feeder_diagram(tree, event, operated)
    if devices:
        hint += "Report what the indicators and fuses show, to narrow it."
    report = _report_form(tree, event, devices, operated) if devices else None
    return card("The feeder", html.Div([graph(drawn), report], id="feeder"), hint)
