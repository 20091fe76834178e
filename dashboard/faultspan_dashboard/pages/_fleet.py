"""The fleet on its map, and the wall screen. The scripts in assets/map draw both."""

from collections import Counter
from datetime import timedelta
from typing import Any

from dash import dcc, html

from faultspan.common.palette import VERDICT_SIGNS
from faultspan_api import PREFIX, caller, may, site
from faultspan_dashboard._components import Fleet, Wall
from faultspan_dashboard._filters import event_fields, protection_fields
from faultspan_dashboard._page import Page
from faultspan_dashboard._widgets import (
    address,
    card,
    choice,
    downloads,
    filters,
    stat,
    verdict,
)
from faultspan_storage.events.listing import (
    EventFilter,
    EventQuery,
    Overview,
    overview,
)
from faultspan_storage.events.outages import lines_out
from faultspan_storage.grids.versions import current_grid, current_version, is_simulated
from faultspan_storage.maps.fault_cards import STATUSES
from faultspan_storage.maps.grid_map import WhichView
from faultspan_storage.maps.layers import layers
from faultspan_storage.tables import now

_NOW = "now"
_STATUSES = {_NOW: "out or open", "any": "All", "open": "not closed", "out": "line out"} | {
    key: text.lower() for key, text in STATUSES.items()
}


def _map_properties(query: dict[str, str]) -> dict[str, Any]:
    with site().read() as session:
        own = [layer.model_dump() for layer in layers(session)]
    return {
        "api": address(PREFIX),
        "assets": address("/assets"),
        "view": WhichView.model_validate(query).view,
        "tiles": site().settings.map_tiles,
        "wms": site().settings.map_wms,
        "miles": site().settings.miles,
        "layers": own,
    }


class FleetPage(Page):
    """With no filter it shows the present. A date, or a link that names no status, looks through
    the whole record."""

    @property
    def _status(self) -> str:
        is_filtered = self.query.keys() & EventFilter.model_fields.keys()
        status = self.query.get("status") or ("any" if is_filtered else _NOW)
        return "any" if status == _NOW and self.query.keys() & {"since", "until"} else status

    def layout(self) -> Any:
        grid = current_grid(site())
        if grid is None:
            return _welcome()
        query = {key: value for key, value in self.query.items() if key in EventFilter.model_fields}
        query = {
            k: v
            for k, v in (query | {"status": self._status}).items()
            if (k, v) != ("status", "any")
        }
        order = {"order": self.query.get("order") or "out"}
        state = self.state()
        with site().read() as session:
            counted, out = (
                overview(session, EventQuery.model_validate(query | order)),
                lines_out(session),
            )
        fields = [
            choice("Status", "status", _STATUSES, self._status, None),
            *event_fields(grid, self.query),
            *protection_fields(self.query),
            choice(
                "Order",
                "order",
                {"attention": "needs a person", "newest": "newest", "oldest": "oldest"},
                self.query.get("order"),
                "lines out first",
            ),
            choice("View", "view", {"schematic": "one-line"}, self.query.get("view"), "map"),
            bool(self.query) and dcc.Link("Clear", href=address("/")),
        ]
        top = [self._periods(), html.Div(self._stats(counted, out), id="stats", className="stats")]
        fleet = Fleet(
            root=address(""),
            grid=current_version(site()),
            query=query,
            order=order,
            state=state,
            bars=[bar.model_dump() for bar in counted.timeline if self._status != _NOW],
            may={need: may(caller(), need) for need in ("crew", "engineer")},
            downloads=downloads("events", query, with_maps=True),
            **_map_properties(self.query),
        )
        return [html.Div(top, className="top"), filters(fields, self.query), fleet]

    def _periods(self) -> Any:
        a_year_ago = str((now() - timedelta(days=365)).date())
        since = self.query.get("since")
        is_now = self._status == _NOW
        periods = (
            ("Now", _NOW, None, is_now),
            ("Last 12 months", "any", a_year_ago, since == a_year_ago),
            ("Whole record", "any", None, not (is_now or since or "until" in self.query)),
        )
        links = [
            dcc.Link(
                text,
                href=address("/" + self.search(status=status, since=first, until=None)),
                className="stays here" if is_shown else "stays",
            )
            for text, status, first, is_shown in periods
        ]
        return html.Div(links, className="periods")

    def _stats(self, counted: Overview, out: list[str]) -> list[Any]:
        by_verdict: Counter[str] = Counter()
        for bar in counted.timeline:
            by_verdict[bar.verdict] += bar.count
        waiting = counted.needing_a_person
        return [
            dcc.Link(
                stat(len(out), "line out" if len(out) == 1 else "lines out", "out" * bool(out)),
                href=address("/?status=out"),
            ),
            stat(waiting, "need a person", "alert" * bool(waiting)),
            stat(by_verdict.total(), "events"),
            *(
                dcc.Link(
                    stat(by_verdict[name], verdict(name)),
                    href=address("/" + self.search(verdict=name, status=self._status)),
                )
                for name in VERDICT_SIGNS
            ),
        ]


class WallPage(Page):
    def state(self) -> None:
        """Its script keeps it current."""

    def layout(self) -> Any:
        with site().read() as session:
            return Wall(isSimulated=is_simulated(session), **_map_properties(self.query))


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
