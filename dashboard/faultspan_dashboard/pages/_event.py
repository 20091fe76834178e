"""One event: the answer, then every estimate, then the evidence."""

from collections.abc import Iterator
from typing import Any

from dash import MATCH, Dash, Input, Output, State, ctx, dcc, html

from faultspan.crosscheck import Event, distances_from_ends, event_time, patrol_km, summary
from faultspan.grid import Tree, trees
from faultspan_api import PREFIX, WhichRevision, site
from faultspan_dashboard._page import Page, Updates
from faultspan_dashboard._widgets import (
    MEDIA,
    address,
    card,
    event_link,
    interval,
    length,
    line_link,
    stat,
    table,
    verdict,
)
from faultspan_dashboard.figures import (
    distance_by_sample,
    error_budget,
    estimate_strip,
    graph,
    lattice,
    lattice_span_s,
    phasor_diagram,
    voltage_gradient,
    voltage_profiles,
    waveform_rows,
)
from faultspan_dashboard.pages._event_feeder import feeder_card
from faultspan_dashboard.pages._event_record import record_cards
from faultspan_storage import EventDetail, WaveformQuery, event_detail, event_state, waveforms
from faultspan_storage.grids import current_version, grid_of, renames_since

_FIRST_VIEW_MS = {False: (-45.0, 160.0), True: (-0.3, 1.5)}
_MOST_CANDIDATES = 12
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
        "The largest sources of error in the answer.",
        error_budget,
    ),
)


class EventPage(Page):
    def state(self) -> str:
        with site().read() as session:
            return event_state(session, self.subject)

    def updates(self, shown: str) -> Updates:
        """Only a new revision redraws the plots."""
        detail = self._detail()
        if shown.split()[0] != str(detail.revisions[-1].number):
            return super().updates(shown)
        return {"answer": {"children": _answer(detail)}}

    def _detail(self) -> EventDetail:
        with site().read() as session:
            return event_detail(
                session, self.subject, WhichRevision.model_validate(self.query).revision
            )

    def layout(self) -> Any:
        detail = self._detail()
        event, grid = detail.event, grid_of(site(), detail.grid_id)
        tree = trees(grid).get(event.line or "")
        findings = [
            html.P(
                [
                    html.Span(f.code, className="flag"),
                    f"{f.message} ",
                    html.Span(f.recording, className="quiet"),
                ]
            )
            for f in event.findings
        ]
        pictures = [
            card(title, graph(drawn), hint)
            for title, hint, draw in _PICTURES
            if tree and (drawn := draw(tree, event))
        ]
        return [
            html.Div(_answer(detail), id="answer"),
            feeder_card(tree, detail),
            bool(event.findings) and card("Findings", findings),
            tree and _estimates(tree, detail),
            *_waveform_cards(tree, detail),
            html.Div([*pictures, *_phasor_cards(detail)], className="tiles"),
            *record_cards(grid, detail),
        ]


def _figures(event: Event) -> Iterator[Any]:
    for end, km in distances_from_ends(event):
        yield stat(length(km), f"from {end}")
    if event.candidates[1:]:
        yield stat(
            length(patrol_km(event.candidates)), f"to patrol, in {len(event.candidates)} places"
        )
    elif event.interval_km:
        yield stat(interval(*event.interval_km), "95% interval")
    if event.towers_to_patrol and not event.candidates[1:]:
        yield stat(" to ".join(event.towers_to_patrol), "towers to patrol")
    if event.fault_type:
        circuits = " and ".join(map(str, event.circuits or [1]))
        yield stat(event.fault_type, "type" if circuits == "1" else f"circuit {circuits}")
    if event.resistance_ohm is not None:
        yield stat(f"{event.resistance_ohm:.1f} Ω", "resistance")


def _candidates(event: Event) -> Any:
    has_switches = any(c.switch for c in event.candidates)
    rows = (
        [
            number,
            line_link(c.line),
            c.section,
            f"{length(c.distance_km)} from {c.first_node}"
            if event.distance_from_km or event.bus
            else "not known",
            f"bus {c.bus}, or just beyond" if c.bus else interval(*c.interval_km),
            f"{c.probability:.0%}",
            " to ".join(c.towers_to_patrol or []),
            *[c.switch] * has_switches,
        ]
        for number, c in enumerate(event.candidates[:_MOST_CANDIDATES], 1)
    )
    headings = [
        "Visit",
        "Line",
        "Section",
        ">Likeliest place",
        ">Search",
        ">Probability",
        "Towers to patrol",
        *["Switch above"] * has_switches,
    ]
    return html.Div(table(headings, rows), id="candidates") if event.candidates[1:] else None


def _answer(detail: EventDetail) -> Any:
    event, newest = detail.event, detail.revisions[-1].number
    notices = [
        detail.working and "A new revision is being worked out.",
        detail.merged_into and ["This event was merged into ", event_link(detail.merged_into), "."],
        detail.withdrawn
        and not detail.merged_into
        and "This event is withdrawn: it was deleted, or its recordings show no fault.",
        detail.revision < newest
        and [
            f"This is revision {detail.revision}. ",
            event_link(event.id, f"The latest is {newest}."),
        ],
        event.medium in MEDIA and f"The fault is {MEDIA[event.medium or '']}: do not re-energise.",
    ]
    notes = [
        f"Likely cause: lightning. A stroke{f' of {s.peak_ka:g} kA' if s.peak_ka else ''} "
        f"fell {length(s.away_km)} away, within {abs(s.before_ms):.0f} ms of the fault."
        for s in detail.lightning[:1]
    ]
    if patrol := detail.patrol:
        found = (
            patrol.distance_km is not None and f"{patrol.line} at {length(patrol.distance_km)}",
            patrol.cause,
            patrol.note,
        )
        notes.append(
            f"The patrol found: {'; '.join(part for part in found if part)} (recorded by "
            f"{patrol.author})."
        )
    base = address(f"{PREFIX}/events/{event.id}")
    links = [html.A("Report", href=f"{base}/report?revision={detail.revision}", target="_blank")]
    if event.lat is not None:
        links += [
            html.A(name, href=f"{base}/map?format={name.lower()}", download="")
            for name in ("GeoJSON", "KML")
        ]
        links.append(
            html.A(f"{event.lat:.5f}, {event.lon:.5f}", href=f"geo:{event.lat},{event.lon}")
        )
    title = [
        verdict(event.verdict),
        line_link(_line_today(detail)) or (event.bus and f"Bus {event.bus}"),
        html.Span(
            f"{event_time(event, milliseconds=True)} · revision {detail.revision}",
            className="quiet",
        ),
    ]
    return card(
        None,
        [
            html.Div([html.H1(title), html.Div(links, className="links")], className="heading"),
            *(html.P(notice, className="notice") for notice in notices if notice),
            html.P(summary(event, site().settings.miles), className="sentence"),
            html.Div(list(_figures(event)), className="stats"),
            _candidates(event),
            *map(html.P, notes),
        ],
    )


def _estimates(tree: Tree, detail: EventDetail) -> Any:
    event, patrol = detail.event, detail.patrol
    rows: list[list[Any]] = [
        [
            html.Strong(e.method) if e.used else e.method,
            e.from_node,
            length(e.distance_km),
            interval(*e.interval_km),
            f"{e.reason} {e.remark}",
        ]
        for e in event.estimates
    ]
    rows += [
        [
            "the relay's own",
            r.from_node,
            length(r.distance_km),
            "",
            f"{r.stated}. Shown, and never counted as evidence.",
        ]
        for r in event.relay_estimates
    ]
    not_run = table(["Method", "~Why not"], sorted(event.not_run.items()))
    found_km = patrol.distance_km if patrol and patrol.line == event.line else None
    return card(
        "Estimates",
        [
            html.Div(
                [
                    graph(estimate_strip(tree, event, found_km)),
                    table(["Method", "From", ">Distance", ">95% interval", "~Use"], rows),
                ],
            )
            if event.estimates
            else None,
            html.Details(
                [html.Summary(f"{len(event.not_run)} methods could not run"), not_run],
                open=not event.estimates,
            ),
        ],
    )


def _waveform_cards(tree: Tree | None, detail: EventDetail) -> list[Any]:
    cards, event = [], detail.event
    arrivals = event.evidence.get("arrivals", [])
    fronts_ms = [arrival["time_us"] / 1e3 for arrival in arrivals] or [0.0]
    for waves, title, hint in (
        (False, "Waveforms", "Clocks are corrected, and the phasors' window is shaded."),
        (True, "Travelling waves", "The chosen wavefronts are marked."),
    ):
        start_ms, end_ms = _FIRST_VIEW_MS[waves]
        view_ms = (start_ms + waves * min(fronts_ms), end_ms + waves * max(fronts_ms))
        query = (
            WaveformQuery(waves=True, start_ms=view_ms[0], end_ms=view_ms[1])
            if waves
            else WaveformQuery()
        )
        if terminals := waveforms(site(), detail, query).terminals:
            drawn = graph(
                waveform_rows(terminals, view_ms if waves else None),
                {"waveforms": waves},
            )
            zoom = dcc.Store(id={"waveforms": waves, "part": "zoom"})
            cards.append(
                card(
                    title,
                    html.Div([drawn, zoom]),
                    f"{hint} Drag to zoom, down to single samples; double-click for the whole "
                    "recording.",
                )
            )
    if tree and event.distance_km is not None and arrivals:
        span_ms = 1e3 * lattice_span_s(tree, event)
        query = WaveformQuery(
            waves=True, start_ms=min(fronts_ms) - span_ms / 2, end_ms=max(fronts_ms) + span_ms
        )
        drawn = graph(lattice(tree, event, waveforms(site(), detail, query).terminals))
        cards.append(
            card(
                "Bewley lattice",
                drawn,
                "Where a ray meets an end, that end's recording should step.",
            )
        )
    return [
        dcc.Store(id="viewed", data=[event.id, detail.revision]),
        html.Div(
            [*cards[:1], html.Div(cards[1:])] if cards[1:] else cards,
            className="halves" * bool(cards[1:]),
        ),
    ]


def _phasor_cards(detail: EventDetail) -> list[Any]:
    by_node: dict[str, list[dict[str, Any]]] = {}
    for phasor in detail.event.evidence.get("phasors", []):
        by_node.setdefault(phasor["node"], []).append(phasor)
    cards = []
    for node, phasors in by_node.items():
        rows = (
            [
                p["channel"].upper() + "′" * (p["circuit"] == 2),
                *(
                    f"{p[s][0]:,.0f} {'V' if p['channel'][0] == 'v' else 'A'} ∠ {p[s][1]}°"
                    for s in ("before", "during")
                ),
            ]
            for p in phasors
        )
        values = table(["Channel", ">Before", ">In the fault"], rows)
        body = (
            [
                graph(phasor_diagram(phasors)),
                html.Details([html.Summary("Values"), values]),
            ]
            if len(phasors) > 2
            else values
        )
        cards.append(
            card(
                f"Phasors at {node}",
                body,
                "Solid in the fault, and dotted before it." if len(phasors) > 2 else None,
            )
        )
    return cards


def register_callbacks(app: Dash) -> None:
    plot, zoom = {"waveforms": MATCH}, {"waveforms": MATCH, "part": "zoom"}
    # Plotly also reports each resizing as a relayout. Dash drops a callback that is under way when
    # its input changes again, so only zooms may reach the server.
    app.clientside_callback(  # type: ignore[no-untyped-call]
        "function(relayout) { return window.faultspan.zoomOf(relayout); }",
        Output(zoom, "data"),
        Input(plot, "relayoutData"),
        prevent_initial_call=True,
    )
    app.callback(
        Output(plot, "figure"),
        Input(zoom, "data"),
        State("viewed", "data"),
        prevent_initial_call=True,
    )(_zoom)


def _zoom(view_ms: list[float], viewed: tuple[str, int]) -> Any:
    """Fetches the samples of the stretch in view; with no bounds, of the whole recording."""
    with site().read() as session:
        detail = event_detail(session, *viewed)
    chosen = {"start_ms": view_ms[0], "end_ms": view_ms[1]} if view_ms else {}
    terminals = waveforms(
        site(),
        detail,
        WaveformQuery.model_validate({"waves": ctx.outputs_list["id"]["waveforms"], **chosen}),
    ).terminals
    return waveform_rows(terminals, (view_ms[0], view_ms[1]) if chosen else None)


def _line_today(detail: EventDetail) -> str | None:
    renamed = renames_since(site(), detail.grid_id, current_version(site()) or detail.grid_id).lines
    return renamed.get(detail.event.line or "", detail.event.line)
