"""A large feeder from above, to zoom into: with an event's places, or with all its faults."""

from collections.abc import Iterable
from typing import Any

from faultspan.common import palette
from faultspan.common.palette import VERDICT_SIGNS
from faultspan.crosscheck import Event, candidate_text, picture_of
from faultspan.drawings import label_places
from faultspan.grid import Plan, runs_by_kind
from faultspan.patrol import middle_on, searched_on
from faultspan_api import site
from faultspan_dashboard._widgets import address, fault_time
from faultspan_dashboard.figures._feeder import SYMBOLS
from faultspan_dashboard.figures._style import ACCENT, ALERT, GREY, Figure, figure, plain
from faultspan_storage.fleet.lines import LineDetail

_HEIGHT_PX, _WIDTH_PX = 620, 1100
_LABEL_GAP_PX = 28
_SOURCES = {
    "ground": "North is up",
    "model": "As its model draws it",
    "diagram": "A diagram, not to scale",
}


def _xy(points: Iterable[complex | None]) -> dict[str, list[float | None]]:
    listed = list(points)
    return {
        "x": [None if p is None else round(p.real, 3) for p in listed],
        "y": [None if p is None else round(p.imag, 3) for p in listed],
    }


def _lines(runs: Iterable[list[complex]], name: str, **line: Any) -> dict[str, Any]:
    points = _xy(point for run in runs for point in (*run, None))
    return points | {"name": name, "mode": "lines", "hoverinfo": "skip", "line": line}


def _wires(plan: Plan) -> list[dict[str, Any]]:
    tree, runs = plan.tree, runs_by_kind(plan.tree)
    traces = [
        _lines(own, kind, color=colour, width=1.2)
        for kind, colour in (("overhead", GREY), ("cable", "#9a7fd1"))
        if (own := [plan.along(run) for run in runs if tree.type_of(run[0]).kind == kind])
    ]
    head = {
        "name": plain(tree.root),
        "mode": "markers",
        "marker": {"symbol": "square", "size": 14, "color": GREY},
        "hoverinfo": "name",
    }
    return [*traces, _xy([plan.points[tree.root]]) | head]


def _figure(plan: Plan, traces: list[dict[str, Any]], **layout: Any) -> Figure:
    bare = {"showgrid": False, "zeroline": False, "showticklabels": False}
    return figure(
        [*_wires(plan), *traces],
        _HEIGHT_PX,
        xaxis=bare | {"title": {"text": f"{_SOURCES[plan.source]}. Drag a box to zoom in."}},
        yaxis=bare | {"scaleanchor": "x"},
        margin={"l": 8, "r": 8, "t": 26, "b": 36},
        **layout,
    )


def _devices(
    plan: Plan, devices: dict[str, tuple[str, str]], operated: dict[str, bool]
) -> list[dict[str, Any]]:
    states = {True: " operated", False: " did not", None: ""}
    traces = []
    for kind, symbol in SYMBOLS.items():
        own = {key: plan.tree.sections[at] for key, (its, at) in devices.items() if its == kind}
        trace = {
            "text": [plain(key) + states[operated.get(key)] for key in own],
            "name": kind,
            "mode": "markers",
            "marker": {"symbol": symbol, "size": 8, "color": ACCENT},
            "hoverinfo": "text",
        }
        if own:
            traces.append(_xy(plan.points[s.from_node] for s in own.values()) | trace)
    return traces


def _labels(plan: Plan, labelled: list[tuple[str, complex, str]]) -> list[dict[str, Any]]:
    """Each is a text, its point and its colour. They keep their size as the plan is zoomed."""
    low, high = plan.corners
    extent = high - low + (0.01 + 0.01j)
    px_per_km = 0.85 * min(_WIDTH_PX / extent.real, _HEIGHT_PX / extent.imag)
    points_px = [point.conjugate() * px_per_km for _, point, _ in labelled]
    spots_px = label_places(points_px, _LABEL_GAP_PX)
    return [
        {
            "text": text,
            "x": point.real,
            "y": point.imag,
            "ax": round((spot_px - point_px).real),
            "ay": round((spot_px - point_px).imag),
            "arrowhead": 0,
            "arrowwidth": 1.2,
            "arrowcolor": colour,
            "bordercolor": colour,
            "borderpad": 2,
        }
        for (text, point, colour), point_px, spot_px in zip(
            labelled, points_px, spots_px, strict=True
        )
    ]


def search_plan(
    plan: Plan, event: Event, devices: dict[str, tuple[str, str]], operated: dict[str, bool]
) -> Figure:
    """`devices` are the kinds and sections of those to draw, by their ids."""
    tree, miles = plan.tree, site().settings.miles
    visits = picture_of(event).visits_on(tree.line.id)
    middles = {
        "text": [plain(f"Visit {n}: {candidate_text(c, miles)}") for n, c in visits],
        "mode": "markers",
        "marker": {"size": 5, "color": ALERT},
        "hoverinfo": "text",
        "showlegend": False,
    }
    labelled = [(str(v.number), middle_on(plan, v), ALERT) for v in visits if v.is_numbered]
    if device := event.check_first:
        at = plan.points[tree.sections[device.section].from_node]
        labelled.append(("?", at, ACCENT))
    traces = [
        _lines(searched_on(plan, visits), "to search", color=palette.TO_SEARCH, width=7)
        | {"opacity": 0.7},
        *_devices(plan, devices, operated),
        _xy(middle_on(plan, visit) for visit in visits) | middles,
    ]
    return _figure(plan, traces, annotations=_labels(plan, labelled))


def faults_on_plan(plan: Plan, line: LineDetail) -> Figure:
    """Each at its likeliest place."""
    sections, traces = plan.tree.sections, []
    for name, (colour, symbol, _) in VERDICT_SIGNS.items():
        own = [
            (e, plan.at(sections[e.section], e.distance_km))
            for e in line.events
            if e.verdict == name and e.section in sections and e.distance_km is not None
        ]
        trace = {
            "name": name,
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 11},
            "text": [f"{fault_time(e)}, section {plain(e.section)}" for e, _ in own],
            "hoverinfo": "text",
            "customdata": [address(f"/event/{e.id}") for e, _ in own],
        }
        traces.append(_xy(point for _, point in own) | trace)
    return _figure(plan, traces)
