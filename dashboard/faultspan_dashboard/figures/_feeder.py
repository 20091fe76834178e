"""A small feeder as a tree, with an event's candidates in the order to visit them."""

from typing import Any

from faultspan.common import palette
from faultspan.crosscheck import Event, picture_of
from faultspan.grid import Section, Tree
from faultspan.patrol import Stretch, stretches_of
from faultspan_dashboard.figures._style import (
    ACCENT,
    ALERT,
    GREY,
    Figure,
    axis,
    figure,
    from_node,
    plain,
    shown,
)

_MOST_NAMED = 24  # devices of one kind
SYMBOLS = {
    "switch": "square",
    "recloser": "diamond",
    "fuse": "bowtie",
    "indicator": "triangle-down",
}


def _rows(tree: Tree) -> dict[str, int]:
    """Each section's row. A branch stays in its row until its end, and a lateral gets a new one."""
    rows, count = dict[str, int](), 1
    waiting: list[tuple[Section, int | None]] = [(tree.line.sections[0], 0)]
    while waiting:
        section, row = waiting.pop()
        rows[section.id], count = (count, count + 1) if row is None else (row, count)
        onward = sorted(tree.leaving[section.to_node], key=lambda s: tree.reach_km(s.id))
        waiting += [(s, rows[section.id] if s is onward[-1] else None) for s in onward]
    return rows


def _wires(tree: Tree, rows: dict[str, int], stretches: list[Stretch]) -> dict[str, Any]:
    x, y = list[float | None](), list[int | None]()
    for section, low_km, high_km in stretches:
        above = tree.feeding.get(section.from_node)
        at_its_start = above and low_km <= tree.node_km[section.from_node]
        x += [shown(low_km), shown(low_km), shown(high_km), None]
        y += [
            rows[above.id if above and at_its_start else section.id],
            rows[section.id],
            rows[section.id],
            None,
        ]
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip"}


def _devices(tree: Tree, rows: dict[str, int], operated: dict[str, bool]) -> list[dict[str, Any]]:
    listed = [(s.id, s.section, str(s.kind), s.open) for s in tree.line.switches]
    listed += [(i.id, i.section, "indicator", False) for i in tree.line.indicators]
    traces = []
    for kind, symbol in SYMBOLS.items():
        own = [(key, at, is_open) for key, at, its, is_open in listed if its == kind and at in rows]
        states = [
            {True: " operated", False: " did not"}.get(operated[key], "")
            if key in operated
            else " open" * is_open
            for key, _, is_open in own
        ]
        traces += [
            {
                "x": [shown(tree.span_km(at)[is_open]) for _, at, is_open in own],
                "y": [rows[at] - 0.14 * (kind == "indicator") for _, at, _ in own],
                "text": [
                    plain(key + state) for (key, _, _), state in zip(own, states, strict=True)
                ],
                "name": kind,
                "mode": "markers+text" if len(own) <= _MOST_NAMED else "markers",
                "textposition": "top right" if kind == "indicator" else "bottom right",
                "marker": {"symbol": symbol, "size": 11, "color": ACCENT},
                "hoverinfo": "text",
            }
        ] * bool(own)
    return traces


def feeder_diagram(tree: Tree, event: Event, operated: dict[str, bool]) -> Figure:
    own = picture_of(event).visits_on(tree.line.id)
    rows = _rows(tree)
    sections = tree.line.sections
    traces = [
        _wires(
            tree,
            rows,
            [Stretch(s, *tree.span_km(s.id)) for s in sections if tree.type_of(s).kind == kind],
        )
        | {"name": kind, "line": {"color": GREY, "width": width}}
        for kind, width in (("overhead", 1.5), ("cable", 4))
    ]
    searched = [part for _, c in own for part in stretches_of(tree, c)]
    traces.append(
        _wires(tree, rows, searched)
        | {"name": "to search", "line": {"color": palette.TO_SEARCH, "width": 9}, "opacity": 0.6}
    )
    ends = [s for s in sections if not tree.leaving[s.to_node]]
    traces.append(
        {
            "x": [shown(tree.node_km[s.to_node]) for s in ends],
            "y": [rows[s.id] for s in ends],
            "text": [f" {plain(s.to_node)}" for s in ends],
            "mode": "text",
            "textposition": "middle right",
            "showlegend": False,
            "hoverinfo": "skip",
        }
    )
    first = [visit for visit in own if visit.is_numbered]
    numbers = {
        "x": [shown(c.distance_km) for _, c in first],
        "y": [rows[c.section] for _, c in first],
        "text": [str(n) for n, _ in first],
        "hovertext": [
            f"{c.probability:.0%}" + f", beyond {plain(c.switch)}" * bool(c.switch)
            for _, c in first
        ],
        "name": "order to visit",
        "mode": "markers+text",
        "marker": {"size": 22, "color": "#f5b78f", "line": {"color": ALERT, "width": 2}},
        "hoverinfo": "text",
    }
    count, whole = max(rows.values()) + 1, shown(max(tree.node_km[s.to_node] for s in sections))
    return figure(
        [*traces, *_devices(tree, rows, operated), numbers],
        110 + min(60 * count, 620),
        xaxis=axis(from_node(tree.root), range=[-0.02 * whole, 1.1 * whole]),
        yaxis={"visible": False, "range": [count - 0.4, -0.7], "fixedrange": True},
    )
