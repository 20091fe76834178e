"""Figures whose horizontal axis is a line: the estimates of one fault, and a line's faults."""

from textwrap import wrap
from typing import Any

from faultspan.common import palette
from faultspan.common.palette import VERDICT_SIGNS
from faultspan.crosscheck import Event, Picture, Visit, picture_of
from faultspan.grid import Section, Tree, is_large_feeder
from faultspan_dashboard._widgets import address, fault_time
from faultspan_dashboard.figures._style import (
    ALERT,
    GREY,
    Figure,
    axis,
    band,
    figure,
    from_node,
    plain,
    rule,
    shown,
)
from faultspan_storage.fleet.lines import LineDetail

_LABEL_LETTERS = 22  # to a line, so that a phone has room for the bars


def _route(tree: Tree, sections: list[Section], level: float, yaxis: str) -> list[dict[str, Any]]:
    if is_large_feeder(tree):  # its joints are too many to mark
        ends = {
            "x": [0, shown(tree.node_km[sections[-1].to_node])],
            "y": [level, level],
            "text": [plain(tree.root), plain(sections[-1].to_node)],
            "textposition": ["top right", "top left"],
        }
        style = {"mode": "lines+markers+text", "line": {"color": GREY}, "showlegend": False}
        return [ends | style | {"yaxis": yaxis, "hoverinfo": "skip"}]
    traces = []
    for section in sections:
        kind = tree.type_of(section).kind
        traces.append(
            {
                "x": [shown(km) for km in tree.span_km(section.id)],
                "y": [level, level],
                "yaxis": yaxis,
                "mode": "lines+markers+text",
                "text": [
                    plain(section.from_node) * (section is sections[0]),
                    plain(section.to_node),
                ],
                "textposition": [
                    "top right",
                    "top left" if section is sections[-1] else "top center",
                ],
                "line": {
                    "color": GREY,
                    "width": 7 if kind == "cable" else 2,
                    "dash": "dot" if kind == "cable" else "solid",
                },
                "marker": {"size": 8, "color": GREY},
                "hovertext": f"{plain(section.id)}, {kind}",
                "hoverinfo": "text",
                "showlegend": False,
                "cliponaxis": False,
            }
        )
    return traces


def _places(picture: Picture, visits: list[Visit]) -> dict[str, Any]:
    """Triangles below the whole line. The answer's is solid."""
    places = [v.place for v in visits if v.is_numbered or picture.is_the_answer(v.place)]
    fault = {
        "symbol": "triangle-up",
        "size": 14,
        "color": ALERT,
        "opacity": [1 if picture.is_the_answer(place) else 0.45 for place in places],
    }
    return {
        "x": [shown(c.distance_km) for c in places],
        "y": [-0.45] * len(places),
        "text": [f"section {plain(c.section)}, {c.probability:.0%}" for c in places],
        "xaxis": "x2",
        "yaxis": "y2",
        "mode": "markers",
        "marker": fault,
        "showlegend": False,
        "hoverinfo": "x+text",
    }


def _bars(event: Event) -> list[dict[str, Any]]:
    traces = []
    for used, name, colour, symbol in (
        (True, "used", palette.USED, "circle"),
        (False, "set aside", palette.SET_ASIDE, "circle-open"),
    ):
        own = [(row, e) for row, e in enumerate(event.estimates) if e.used == used]
        errors = {
            "array": [shown(e.interval_km[1] - e.distance_km) for _, e in own],
            "arrayminus": [shown(e.distance_km - e.interval_km[0]) for _, e in own],
        }
        traces.append(
            {
                "x": [shown(e.distance_km) for _, e in own],
                "y": [row for row, _ in own],
                "name": name,
                "mode": "markers",
                "marker": {"color": colour, "symbol": symbol, "size": 9},
                "error_x": errors | {"color": colour, "thickness": 2 if used else 1, "width": 3},
                "text": [plain(e.reason) for _, e in own],
                "hoverinfo": "x+text",
            }
        )
    return traces


def _closer_up_km(tree: Tree, event: Event) -> tuple[float, float]:
    """The answer, the estimates that count, and the others that are near."""
    assert event.interval_km and event.distance_km is not None
    near_km = [km for e in event.estimates if e.used for km in e.interval_km] + [*event.interval_km]
    near_km += [
        e.distance_km
        for e in event.estimates
        if abs(e.distance_km - event.distance_km) < 0.1 * tree.length_km
    ]
    margin_km = 0.15 * (max(near_km) - min(near_km)) + 0.05
    return min(near_km) - margin_km, max(near_km) + margin_km


def estimate_strip(tree: Tree, event: Event, patrol_km: float | None) -> Figure:
    """The whole line above; below, every estimate, closer up."""
    assert event.section and event.distance_km is not None
    route = tree.route_through(event.section)
    picture = picture_of(event)
    traces = [trace | {"xaxis": "x2"} for trace in _route(tree, route, 0, "y2")]
    traces += [_places(picture, picture.visits_along(tree.line.id, route)), *_bars(event)]
    labels = ["<br>".join(map(plain, wrap(bar.label, _LABEL_LETTERS))) for bar in picture.bars]
    shapes = [rule(shown(event.distance_km), yref="y domain")]
    for start, end in (map(shown, span) for span in picture.searched_along(tree, route)):
        shapes += [band(start, end, "y domain"), band(start, end, "y2 domain") | {"xref": "x2"}]
    joints = [] if is_large_feeder(tree) else route[:-1]
    shapes += [rule(shown(tree.node_km[s.to_node]), GREY, "dot", "y domain") for s in joints]
    if patrol_km is not None:
        shapes.append(
            rule(shown(patrol_km), palette.FOUND, "dash", "y domain")
            | {"name": "patrol", "showlegend": True}
        )
    height = 190 + 32 * len(labels)
    whole = shown(tree.node_km[route[-1].to_node])
    return figure(
        traces,
        height,
        shapes=shapes,
        xaxis=axis(
            from_node(tree.root),
            range=list(map(shown, _closer_up_km(tree, event))),
        ),
        yaxis=axis(
            domain=[0, 1 - 100 / height],
            tickvals=list(range(len(labels))),
            ticktext=labels,
            range=[len(labels) - 0.4, -0.6],
            showgrid=False,
            fixedrange=True,
        ),
        xaxis2=axis(
            anchor="y2", range=[-0.01 * whole, 1.01 * whole], showgrid=False, fixedrange=True
        ),
        yaxis2={
            "domain": [1 - 55 / height, 1],
            "visible": False,
            "range": [-1, 1.3],
            "fixedrange": True,
        },
    )


def faults_along(tree: Tree, line: LineDetail) -> Figure:
    """Each fault by place and date, under the line's branches."""
    traces, drawn = list[dict[str, Any]](), list[Section]()
    for level, end in enumerate(tree.ends[1:]):
        branch = [section for section in tree.path_to(end) if section not in drawn]
        traces, drawn = traces + _route(tree, branch, -level, "y2"), drawn + branch
    for name, (colour, symbol, _) in VERDICT_SIGNS.items():
        own = [
            (e, e.distance_km)
            for e in line.events
            if e.verdict == name and e.distance_km is not None and e.time
        ]
        traces.append(
            {
                "x": [shown(km) for _, km in own],
                "y": [fault_time(e)[:19] for e, _ in own],
                "name": name,
                "mode": "markers",
                "marker": {"color": colour, "symbol": symbol, "size": 10},
                "text": [f"section {plain(e.section)}" for e, _ in own],
                "customdata": [address(f"/event/{e.id}") for e, _ in own],
            }
        )
    pad_km = 0.004 * tree.length_km
    shapes = [
        band(shown(spot.low_km - pad_km), shown(spot.high_km + pad_km))
        | {"name": "faults repeatedly", "showlegend": spot is line.spots[0]}
        for spot in line.spots
    ]
    share = min(0.1 * len(tree.ends), 0.5)
    return figure(
        traces,
        420,
        shapes=shapes,
        xaxis=axis(from_node(tree.root)),
        yaxis=axis(type="date", domain=[0, 0.97 - share]),
        yaxis2={
            "domain": [1 - share, 1],
            "visible": False,
            "range": [1.6 - len(tree.ends), 0.9],
            "fixedrange": True,
        },
    )
