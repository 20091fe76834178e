"""Each method's own picture of a fault. Each is None where its method did not run."""

from typing import Any

from faultspan.crosscheck import Event, MethodEstimate
from faultspan.grid import Tree
from faultspan_dashboard.figures._style import (
    ACCENT,
    ALERT,
    SERIES,
    Figure,
    axis,
    curve,
    figure,
    from_node,
    plain,
    rule,
    shown,
)

_HEIGHT = 290


def _with(event: Event, detail: str) -> list[MethodEstimate]:
    return [
        estimate
        for estimate in event.estimates
        if detail in estimate.details and estimate.shot == 1
    ]


def voltage_profiles(tree: Tree, event: Event) -> Figure | None:
    for estimate in _with(event, "profile")[:1]:
        details = estimate.details
        distances = [shown(km) for km in details["km"]]
        traces = [
            curve(distances, details["kv"][end], f"from {end}", n)
            for n, end in enumerate(tree.ends)
        ]
        return figure(
            traces,
            _HEIGHT,
            shapes=[rule(shown(estimate.distance_km), dash="dot")],
            xaxis=axis(from_node(tree.root)),
            yaxis=axis(f"{details['profile']}, kV"),
        )
    return None


def voltage_gradient(tree: Tree, event: Event) -> Figure | None:
    for estimate in _with(event, "points")[:1]:
        traces, points = [], estimate.details["points"]
        beyond = [point["volts"] for point in points if not point["upstream"]]
        knee: dict[str, Any] = {
            "km": estimate.distance_km,
            "volts": sum(beyond) / len(beyond),
            "node": "",
        }
        for n, (upstream, name) in enumerate(((True, "before the fault"), (False, "beyond it"))):
            own = sorted(
                [knee, *(point for point in points if point["upstream"] == upstream)],
                key=lambda point: point["km"],
            )
            trace = curve(
                [shown(p["km"]) for p in own],
                [p["volts"] for p in own],
                name,
                n,
                text=[plain(p["node"]) for p in own],
            )
            traces.append(
                trace
                | {
                    "mode": "lines+markers+text",
                    "textposition": "top center",
                    "cliponaxis": False,
                    "marker": {"size": [8 * bool(p["node"]) for p in own]},
                }
            )
        quantity = "U0 less the first point's" if estimate.method == "gradient-relative" else "U0"
        return figure(
            traces,
            _HEIGHT,
            shapes=[rule(shown(estimate.distance_km), dash="dot")],
            xaxis=axis(from_node(tree.root)),
            yaxis=axis(f"{quantity}, V"),
        )
    return None


def distance_by_sample(tree: Tree, event: Event) -> Figure | None:
    traces = []
    for n, e in enumerate(_with(event, "time_ms")):
        name = f"from {e.from_node}: {'metallic' if e.metallic else 'resistive'}"
        marker = {"color": SERIES[n % len(SERIES)][0], "size": 5, "symbol": n}
        traces.append(
            {
                "x": e.details["time_ms"],
                "y": [shown(km) for km in e.details["km"]],
                "name": plain(name),
                "mode": "markers",
                "marker": marker,
            }
        )
    level = shown(event.distance_km or 0)
    answer = {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": level,
        "y1": level,
        "line": {"color": ALERT, "width": 1.2, "dash": "dot"},
    }
    return (
        figure(
            traces,
            _HEIGHT,
            shapes=[answer],
            xaxis=axis("ms from inception"),
            yaxis=axis(from_node(tree.root)),
        )
        if traces
        else None
    )


def error_budget(tree: Tree, event: Event) -> Figure | None:
    sizes_km = event.evidence.get("error_budget_km", {})
    budget = sorted(sizes_km.items(), key=lambda item: -item[1])[:7]
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": [km * 1e3 for _, km in budget],
        "y": [name for name, _ in budget],
        "marker": {"color": ACCENT},
    }
    return (
        figure(
            [trace],
            _HEIGHT,
            xaxis=axis("1 σ, m"),
            yaxis=axis(autorange="reversed", showgrid=False, ticksuffix=" "),
        )
        if budget
        else None
    )
