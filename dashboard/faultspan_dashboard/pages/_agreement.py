"""How the methods agree, across the fleet or on one line."""

from typing import Any

from dash import dcc, html

from faultspan_api import site
from faultspan_dashboard._components import Static
from faultspan_dashboard._filters import event_fields
from faultspan_dashboard._page import Page
from faultspan_dashboard._widgets import (
    address,
    card,
    downloads,
    event_link,
    fault_time,
    filters,
    length,
    line_link,
    small_length,
    table,
    verdict,
)
from faultspan_storage.agreement import ANSWER, NEWEST_EVENTS, Agreement, AgreementQuery, agreement
from faultspan_storage.grids import current_grid


class AgreementPage(Page):
    def layout(self) -> Any:
        query = AgreementQuery.model_validate(self.query)
        with site().read() as session:
            found = agreement(session, query)
        scope = (
            f"Over {found.events:,} located events"
            + f": the newest {NEWEST_EVENTS:,}, and those with a patrol's finding"
            * (found.events >= NEWEST_EVENTS)
        )
        return [
            filters(event_fields(current_grid(site()), self.query)),
            bool(query.one and query.other) and _cell(query, found),
            card(
                "How often two methods agree",
                self._matrix(found),
                f"{scope}. Two agree if they differ by less than their intervals allow. The "
                "diagonal counts events.",
                downloads("pairs", self.query),
            ),
            card(
                "Each method",
                self._methods(found),
                "Bias and spread are against the cross-checked answer, of which the method "
                "may be a part. Patrols are the independent test.",
                downloads("methods", self.query),
            ),
        ]

    def _link(self, text: str, one: str, other: str, **more: Any) -> Any:
        return dcc.Link(
            text, href=address("/agreement" + self.search(one=one, other=other)), **more
        )

    def _matrix(self, found: Agreement) -> Any:
        methods = [record.method for record in found.methods if record.method != ANSWER]
        pairs = {frozenset((pair.one, pair.other)): pair for pair in found.pairs}
        if not methods:
            return html.P("No located event fits.", className="quiet")

        def cell(one: str, other: str) -> Any:
            if (pair := pairs.get(frozenset((one, other)))) is None:
                return html.Td()
            if one == other:
                return html.Td(self._link(f"{pair.events}", one, ANSWER), className="own")
            share = pair.agreeing / pair.events
            title = (
                f"{one} and {other}: {pair.agreeing} of {pair.events}; median gap "
                f"{small_length(pair.median_gap_km)}"
            )
            return html.Td(
                self._link(f"{share:.0%}", one, other, title=title),
                className="good" if share >= 0.95 else "fair" if share >= 0.8 else "poor",
            )

        head = html.Tr(
            [html.Th(), *(html.Th(str(n), title=method) for n, method in enumerate(methods, 1))]
        )
        rows = [
            html.Tr([html.Th(f"{one} {n}"), *(cell(one, other) for other in methods)])
            for n, one in enumerate(methods, 1)
        ]
        matrix = html.Table([html.Thead(head), html.Tbody(rows)], className="matrix")
        return Static(html.Div(matrix, className="scroll"))

    def _methods(self, found: Agreement) -> Any:
        return table(
            ["Method", ">Events", ">Bias", ">Spread", ">Error against patrols", ">Interval held"],
            (
                [
                    html.Strong("the cross-checked answer") if r.method == ANSWER else r.method,
                    *(
                        self._link(text, r.method, ANSWER)
                        for text in (
                            str(r.events),
                            small_length(r.bias_km),
                            small_length(r.spread_km),
                        )
                    ),
                    *(
                        bool(r.patrols) and self._link(text, r.method, "patrol")
                        for text in (small_length(r.patrol_error_km), f"{r.held} of {r.patrols}")
                    ),
                ]
                for r in sorted(found.methods, key=lambda record: record.method != ANSWER)
            ),
        )


def _cell(query: AgreementQuery, found: Agreement) -> Any:
    rows = (
        [
            event_link(c.event.id, fault_time(c.event)),
            line_link(c.event.line),
            verdict(c.event.verdict),
            length(c.event.distance_km),
            small_length(c.gap_km),
            "yes" if c.agrees else html.Strong("no"),
        ]
        for c in found.cell
    )
    return card(
        f"{query.one} against {query.other}",
        html.Div(
            table(["Time", "Line", "Verdict", ">Answer", ">Gap", "Agree"], rows), className="short"
        ),
        "The widest disagreements come first.",
    )
