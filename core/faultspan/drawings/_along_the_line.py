"""Drawings whose axis is the line: where to search, and how likely each place is."""

from itertools import groupby
from xml.etree.ElementTree import Element

import numpy as np

from faultspan.crosscheck import Candidate, Curve, Event, Visit, likelihood_curves, picture_of
from faultspan.drawings._svg import Scale, add, drawing, markup, points, stretched, ticks
from faultspan.grid import KM_PER_MILE, Place, Section, Tree, is_large_feeder

_LEAST_LABEL_GAP_PERCENT = 14.0
_LEAST_NUMBER_GAP_PERCENT = 5.0
_MOST_TOWERS = 120


def _in_unit(miles: bool) -> tuple[float, str]:
    return (KM_PER_MILE, "mi") if miles else (1.0, "km")


def _axis(root: Element, scale: Scale, y: float, miles: bool, most: int = 5) -> None:
    km_per_unit, unit = _in_unit(miles)
    marks = ticks(scale.low / km_per_unit, scale.high / km_per_unit, most)
    for mark in marks:
        x, text = scale(mark * km_per_unit), f"{mark:g}" + f" {unit}" * (mark == marks[-1])
        add(root, "line", "rule", x1=x, x2=x, y1=y, y2=y + 4)
        add(
            root, "text", "faint", text, x=x, y=y + 15, text_anchor=scale.anchor(mark * km_per_unit)
        )


def _way(tree: Tree, place: Candidate) -> list[Section]:
    """From the first node through all of a candidate, and on to an end."""
    return tree.route_through(place.sections[-1] if place.sections else place.section)


def _numbered(visits: list[Visit], scale: Scale) -> list[Visit]:
    """Those whose numbers have room, the first to visit first."""
    kept: list[Visit] = []
    for visit in (visit for visit in visits if visit.is_numbered):
        at = scale.percent(visit.place.distance_km)
        apart = (abs(scale.percent(other.place.distance_km) - at) for other in kept)
        if all(percent > _LEAST_NUMBER_GAP_PERCENT for percent in apart):
            kept.append(visit)
    return kept


def _within(spans_km: list[tuple[float, float]], scale: Scale) -> list[tuple[float, float]]:
    return [(low, high) for low, high in spans_km if high >= scale.low and low <= scale.high]


def _around(first: Candidate, whole: Scale) -> Scale:
    low_km, high_km = first.interval_km
    margin_km = max(0.6 * (high_km - low_km), 0.5)
    return Scale(max(low_km - margin_km, 0.0), min(high_km + margin_km, whole.high))


def line_drawing(tree: Tree, event: Event, miles: bool, found: Place | None = None) -> str:
    """The way through the first place to visit, and below it that place closer up."""
    picture = picture_of(event)
    way = _way(tree, next(place for _, place in picture.visits if place.line == tree.line.id))
    visits, searched_km = picture.visits_along(tree.line.id, way), picture.searched_along(tree, way)
    found_km = found.distance_km if found and found.section in {s.id for s in way} else None
    whole = Scale(0.0, tree.node_km[way[-1].to_node])
    close = _around(visits[0].place, whole)
    root = drawing("The places to search on the line", 176)
    funnel = [
        (whole.percent(close.low), 0.0),
        (whole.percent(close.high), 0.0),
        (100.0, 100.0),
        (0.0, 100.0),
    ]
    add(
        stretched(root, 46, 66),
        "polygon",
        "dead",
        points=points((10 * x, y) for x, y in funnel),
        opacity=0.4,
    )
    for scale, y in ((whole, 36.0), (close, 124.0)):
        for kind, alike in groupby(way, lambda section: tree.type_of(section).kind):
            spans_km = [tree.span_km(section.id) for section in alike]
            style = "wire cable" if kind == "cable" else "wire"
            add(
                root, "line", style, x1=scale(spans_km[0][0]), x2=scale(spans_km[-1][1]), y1=y, y2=y
            )
        shown = [v for v in visits if scale.low <= v.place.distance_km <= scale.high]
        for low_km, high_km in _within(searched_km, scale):
            x, width = scale(low_km), scale.width(low_km, high_km)
            add(root, "rect", "search", x=x, width=width, y=y - 10, height=20)
        for visit in _numbered(shown, scale):
            x = scale(visit.place.distance_km)
            add(root, "text", "fault strong", picture.mark(visit), x=x, y=y - 12, dx=-6)
        if found_km is not None and scale.low <= found_km <= scale.high:
            add(
                root,
                "text",
                "found strong",
                "◆ found" if scale is close else "◆",
                x=scale(found_km),
                y=y + 4 - 28 * (scale is close),
                dx=-6,
            )
    nodes = [tree.root, *(s.to_node for s in (way[-1:] if is_large_feeder(tree) else way))]
    _nodes(root, whole, [(node, tree.node_km[node]) for node in nodes])
    _axis(root, whole, 46, miles)
    _towers(root, close, [(t.name, tree.span_km(s.id)[0] + t.km) for s in way for t in s.towers])
    _axis(root, close, 156, miles)
    return markup(root)


def _nodes(root: Element, scale: Scale, nodes: list[tuple[str, float]]) -> None:
    labelled = 0.0
    for node in nodes:
        name, km = node
        add(root, "circle", cx=scale(km), cy=36, r=3.5)
        has_room = (
            labelled + 1.5 * _LEAST_LABEL_GAP_PERCENT
            < scale.percent(km)
            < 100 - 1.5 * _LEAST_LABEL_GAP_PERCENT
        )
        if has_room or node in (nodes[0], nodes[-1]):
            labelled = scale.percent(km)
            add(root, "text", "strong", name, x=scale(km), y=11, text_anchor=scale.anchor(km))


def _towers(root: Element, scale: Scale, towers: list[tuple[str, float]]) -> None:
    shown, labelled = [(name, km) for name, km in towers if scale.low <= km <= scale.high], -100.0
    for name, km in shown[:: len(shown) // _MOST_TOWERS + 1]:
        add(root, "line", "wire", x1=scale(km), x2=scale(km), y1=119, y2=133)
        if scale.percent(km) > labelled + _LEAST_LABEL_GAP_PERCENT:
            labelled = scale.percent(km)
            add(root, "text", "", name, x=scale(km), y=148, text_anchor=scale.anchor(km))


def likelihood_drawings(tree: Tree, event: Event, miles: bool) -> list[tuple[Curve, str, str]]:
    """Each piece of evidence and last their product: along the whole line, and closer up."""
    if not (curves := likelihood_curves(tree, event)):
        return []
    way = tree.route_through(event.section or "")  # as the curves run
    picture = picture_of(event)
    visits, searched_km = picture.visits_along(tree.line.id, way), picture.searched_along(tree, way)
    whole = Scale(0.0, float(curves[0].km[-1]))
    close = _around(visits[0].place, whole)

    def drawn(curve: Curve, scale: Scale) -> str:
        is_product = curve.method is None
        root = drawing("The likelihood of each place", 66 if is_product else 46)
        for low_km, high_km in _within(searched_km, scale):
            x, width = scale(low_km), scale.width(low_km, high_km)
            add(root, "rect", "search", x=x, width=width, y=0, height=44, opacity=0.5)
        inside = (curve.km > scale.low) & (curve.km < scale.high)
        edges = np.interp([scale.low, scale.high], curve.km, curve.values)
        pairs = [
            (scale.low, edges[0]),
            *zip(curve.km[inside], curve.values[inside], strict=True),
            (scale.high, edges[1]),
        ]
        path = list(
            dict.fromkeys((round(10 * scale.percent(km), 1), round(99 - 97 * v)) for km, v in pairs)
        )
        box, style = stretched(root, 0, 44), " product" * is_product
        add(
            box,
            "polygon",
            f"area{style}",
            points=points([(0, 100), *path, (1000, 100)]),
            stroke_width=0,
        )
        add(box, "polyline", f"curve{style}", points=points(path), fill_opacity=0)
        if is_product:
            _axis(root, scale, 45, miles, 4)
        return markup(root)

    return [(curve, drawn(curve, whole), drawn(curve, close)) for curve in curves]
