"""The feeder on an event's page: where to go first, and what its devices showed."""

from typing import Any

from dash import html

from faultspan.grid import Tree
from faultspan.identify import reporting_devices
from faultspan_dashboard._widgets import card, choice, form
from faultspan_dashboard.figures import feeder_diagram, graph
from faultspan_storage.events.detail import EventDetail

_STATES = {None: "unknown", True: "operated", False: "not-operated"}
_MOST_DEVICES = 24


def feeder_card(tree: Tree | None, detail: EventDetail) -> Any:
    event = detail.event
    if tree is None or not tree.is_feeder or not event.candidates:
        return None
    operated, devices = detail.operated.get(tree.line.id, {}), reporting_devices(tree)
    if len(devices) > _MOST_DEVICES:  # only those on the way to a candidate can narrow anything
        ways = {
            s.id
            for c in event.candidates
            if c.line == tree.line.id
            for s in tree.route_through(c.section)
        }
        devices = {key: at for key, at in devices.items() if at[1] in ways or key in operated}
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
    fixed = {"line": tree.line.id, "devices": {n: {"id": key} for n, key in enumerate(devices)}}
    report = form(fields, "Report and narrow", "PUT", f"/events/{event.id}/devices", fixed=fixed)
    return card(
        "The feeder",
        html.Div(
            [graph(feeder_diagram(tree, event, operated)), report if fields else None], id="feeder"
        ),
        (
            "The numbers give the order to visit. Report what the indicators and fuses show, to "
            "narrow it."
        ),
    )
