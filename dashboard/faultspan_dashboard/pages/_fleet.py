"""The fleet: a map, a timeline and a table, filtered together."""

from collections import Counter
from typing import Any

from dash import dcc, html

from faultspan.grid import Grid, schematic
from faultspan_api import site
from faultspan_dashboard._components import Static
from faultspan_dashboard._filters import event_fields
from faultspan_dashboard._page import Page, Updates
from faultspan_dashboard._widgets import (
    VERDICTS,
    address,
    card,
    choice,
    downloads,
    event_table,
    filters,
    stat,
    verdict,
)
from faultspan_dashboard.figures import Figure, fleet_map, graph, placed_lines, timeline
from faultspan_storage.fleet import EventQuery, briefs, last_change, overview
from faultspan_storage.grids import current_grid, current_version

_MAPPED_EVENTS = 600
_ROWS = 22
_MAP, _TIMELINE = {"linked": "map"}, {"linked": "timeline"}


class FleetPage(Page):
    def state(self) -> str:
        with site().read() as session:
            return f"{current_version(site())} {last_change(session)}"

    def layout(self) -> Any:
        grid = current_grid(site())
        if grid is None:
            return _welcome()
        stats, drawn, bars, rows, hint = self._parts(grid)
        fields = event_fields(grid, self.query)
        fields.append(
            choice(
                "Order", "order", ["newest", "oldest"], self.query.get("order"), "needs a person"
            )
        )
        if placed_lines(grid):
            fields.append(choice("View", "view", ["schematic"], self.query.get("view"), "map"))
        return [
            filters([*fields, bool(self.query) and dcc.Link("Clear", href=address("/"))]),
            html.Div(stats, id="stats", className="stats"),
            html.Div(
                [
                    html.Div(
                        [
                            card(
                                None,
                                [
                                    graph(drawn, _MAP, "map"),
                                    html.P(hint, id="map-hint", className="quiet"),
                                ],
                            ),
                            card(None, graph(bars, _TIMELINE, "timeline")),
                        ]
                    ),
                    card(
                        "Events",
                        html.Div(rows, id="events"),
                        tools=downloads("events", self.query, with_maps=True),
                    ),
                ],
                className="fleet",
            ),
        ]

    def updates(self, shown: str) -> Updates:
        grid = current_grid(site())
        if grid is None or shown.split()[0] != str(current_version(site())):
            return super().updates(shown)
        stats, drawn, bars, rows, hint = self._parts(grid)
        return {
            "stats": {"children": stats},
            "events": {"children": rows},
            "map-hint": {"children": hint},
            '{"linked":"map"}': {"figure": drawn},
            '{"linked":"timeline"}': {"figure": bars},
        }

    def _parts(self, grid: Grid) -> tuple[Any, Figure, Figure, Any, str]:
        query = EventQuery.model_validate(self.query | {"limit": _ROWS})
        with site().read() as session:
            counted, listed = overview(session, query), briefs(session, query)
            mapped = query.model_copy(update={"offset": 0, "limit": _MAPPED_EVENTS // 2})
            both = (
                e
                for order in ("attention", "newest")
                for e in briefs(session, mapped.model_copy(update={"order": order}))
            )
            on_map = list({event.id: event for event in both}.values())
        by_verdict: Counter[str] = Counter()
        for bar in counted.timeline:
            by_verdict[bar.verdict] += bar.count
        total, placed = by_verdict.total(), placed_lines(grid)
        stats = [
            stat(
                counted.needing_a_person, "need a person", "alert" * bool(counted.needing_a_person)
            ),
            stat(total, "events"),
        ]
        stats += [
            dcc.Link(
                stat(by_verdict[name], verdict(name)),
                href=address("/" + self.search(verdict=name, offset=None)),
            )
            for name in VERDICTS
        ]
        is_schematic = not placed or self.query.get("view") == "schematic"
        hint = "A schematic, not to scale. " * is_schematic
        hint += (
            f"{len(grid.lines) - placed} lines have no coordinates; the schematic shows them. "
            * (not is_schematic and placed < len(grid.lines))
        )
        hint += (
            f"The {len(on_map)} newest and most urgent faults are drawn; filter to see others."
            * (len(on_map) < total)
        )
        drawn = fleet_map(
            schematic(grid) if is_schematic else grid,
            on_map,
            is_schematic,
            site().settings.map_tiles,
        )
        empty = (
            "No event fits these filters."
            if self.query
            else "No fault yet. Upload recordings, and it appears here."
        )
        pager = [
            query.offset > 0
            and dcc.Link(
                "← Previous", href=address("/" + self.search(offset=max(query.offset - _ROWS, 0)))
            ),
            html.Span(
                f"{query.offset + 1:,} to {query.offset + len(listed):,} of {total:,}",
                className="quiet",
            )
            if listed
            else dcc.Link("Upload", href=address("/upload")),
            query.offset + _ROWS < total
            and dcc.Link("Next →", href=address("/" + self.search(offset=query.offset + _ROWS))),
        ]
        return (
            Static(stats),
            drawn,
            timeline(counted.timeline, self.search),
            [event_table(listed, empty), html.Div(pager, className="links")],
            hint,
        )


def _welcome() -> Any:
    steps: list[Any] = [
        [
            dcc.Link("Start with your recordings", href=address("/setup")),
            ", and your network model if you have one. The grid is drafted from them.",
        ],
        [dcc.Link("Upload the grid file", href=address("/upload")), ", if you have written one."],
        ["To see a simulated grid full of faults, run ", html.Code("faultspan demo"), "."],
    ]
    return card("There is no grid yet", html.Ul([html.Li(step) for step in steps]), style="narrow")
