"""Why we think so: the independent pieces of evidence, and folded away, all the rest."""

from typing import Any

from dash import dcc, html

from faultspan.crosscheck import Curve, Event
from faultspan.drawings import likelihood_drawings
from faultspan.errors import FaultspanError
from faultspan.grid import Tree
from faultspan.locators import description_of
from faultspan_api import site
from faultspan_dashboard._components import Drawing
from faultspan_dashboard._page import Page
from faultspan_dashboard._widgets import address, card, interval, length, table
from faultspan_dashboard.figures import (
    distance_by_sample,
    error_budget,
    estimate_strip,
    graph,
    lattice,
    lattice_span_s,
    voltage_gradient,
    voltage_profiles,
)
from faultspan_storage.events.detail import EventDetail
from faultspan_storage.events.sentences import found_place
from faultspan_storage.waveforms.aligned import WaveformQuery, waveforms

_PICTURES = (
    (
        "Voltage profiles",
        "Carried along the line from each end, they cross at the fault.",
        voltage_profiles,
    ),
    (
        "Voltage gradient",
        "The residual voltage climbs to the fault, and is flat beyond.",
        voltage_gradient,
    ),
    (
        "R-L distance by sample",
        "Flat for a metallic fault; it sweeps for a resistive one.",
        distance_by_sample,
    ),
    (
        "What the interval is made of",
        "The largest sources of error in the answer, each as one standard deviation (σ).",
        error_budget,
    ),
)


def evidence_card(tree: Tree, detail: EventDetail, page: Page) -> Any:
    event = detail.event
    drawn = likelihood_drawings(tree, event, site().settings.miles) if event.interval_km else []
    heads = [
        html.Span(text, className="quiet wide-only")
        for text in ("", "Along the whole line", "Closer up")
    ]
    pieces = [
        part
        for curve, *pictures in drawn
        for part in (_piece(event, curve), *map(Drawing, pictures))
    ]
    not_run = table(
        ["Method", "~Why not"],
        ([description_of(key).name, why] for key, why in event.not_run.items()),
    )
    body = [
        html.P(f"{event.reason[:1].upper()}{event.reason[1:]}."),
        bool(drawn) and html.Div([*heads, *pieces], className="pieces"),
        bool(event.estimates)
        and html.Details(
            [html.Summary(f"Each estimate ({len(event.estimates)})"), _estimates(event)]
        ),
        html.Details(
            [html.Summary(f"{len(event.not_run)} methods could not run"), not_run],
            open=not event.estimates,
        ),
        bool(event.estimates) and _working_if_asked(tree, detail, page),
    ]
    return card("Why we think so", html.Div(body, id="evidence"))


def _piece(event: Event, curve: Curve) -> Any:
    if curve.method is None:
        return html.Div(
            [
                html.Strong("Their product"),
                html.P("The stretch to search is shaded.", className="quiet"),
            ]
        )
    described = description_of(curve.method)
    origin = f" from {curve.from_node}" * bool(curve.from_node) + f", shot {curve.shot}" * (
        curve.shot > 1
    )
    own = (
        e
        for e in event.estimates
        if (e.method, e.from_node, e.shot) == (curve.method, curve.from_node, curve.shot)
    )
    says = next((f": {length(e.distance_km)}" for e in own), "")
    return html.Div(
        [html.Strong(described.name + origin + says), html.P(described.assumes, className="quiet")]
    )


def _estimates(event: Event) -> Any:
    rows: list[list[Any]] = [
        [
            [
                (html.Strong if e.used else html.Span)(description_of(e.method).name),
                html.Div(e.method, className="quiet"),
            ],
            e.from_node,
            length(e.distance_km),
            interval(*e.interval_km),
            f"{e.reason} {e.remark}",
            description_of(e.method).assumes,
        ]
        for e in event.estimates
    ]
    rows += [
        [
            "The relay's own",
            r.from_node,
            length(r.distance_km),
            "",
            f"{r.stated}. It counts only where there is nothing better.",
            "",
        ]
        for r in event.relay_estimates
    ]
    return table(["Method", "From", ">Distance", ">95% interval", "~Use", "~It assumes"], rows)


def _working_if_asked(tree: Tree, detail: EventDetail, page: Page) -> Any:
    """Plotly's script is large, so it is fetched only for someone who asks."""
    is_asked = "working" in page.query
    link = dcc.Link(
        "Hide the plots" if is_asked else "Plots of each method's working",
        href=address(f"/event/{page.subject}" + page.search(working=None if is_asked else 1)),
        className="stays",
    )
    return html.Div([html.P(link), is_asked and html.Div(_working(tree, detail), id="working")])


def _working(tree: Tree, detail: EventDetail) -> Any:
    event, found = detail.event, found_place(site(), detail)
    drawn_sections = {s.id for s in tree.route_through(event.section)} if event.section else ()
    found_km = found.distance_km if found and found.section in drawn_sections else None
    pictures = [
        card(title, graph(drawn), hint)
        for title, hint, draw in _PICTURES
        if (drawn := draw(tree, event))
    ]
    return [
        html.Div(
            [
                card("Estimates", graph(estimate_strip(tree, event, found_km))),
                _lattice_card(tree, detail),
            ],
            className="tiles",
        ),
        html.Div(pictures, className="tiles"),
    ]


def _lattice_card(tree: Tree, detail: EventDetail) -> Any:
    fronts_ms = [arrival["time_us"] / 1e3 for arrival in detail.event.evidence.get("arrivals", [])]
    if not fronts_ms:
        return None
    span_ms = 1e3 * lattice_span_s(tree, detail.event)
    query = WaveformQuery(
        waves=True, start_ms=min(fronts_ms) - span_ms / 2, end_ms=max(fronts_ms) + span_ms
    )
    try:
        terminals, hint = (
            waveforms(site(), detail, query).terminals,
            "Where a ray meets an end, that end's recording should step.",
        )
    except FaultspanError as error:
        terminals, hint = [], f"The recordings could not be read: {error}"
    return card("Bewley lattice", graph(lattice(tree, detail.event, terminals)), hint)
