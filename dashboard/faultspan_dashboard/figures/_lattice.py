"""The Bewley lattice between the ends' wavefronts."""

from typing import Any

from faultspan.crosscheck import Event
from faultspan.grid import Place, Tree
from faultspan.network import lattice_rays, stretches_to, time_over_s, travel_s
from faultspan_dashboard.figures._style import (
    ALERT,
    GREY,
    Figure,
    axis,
    curve,
    figure,
    from_node,
    plain,
    shown,
)
from faultspan_storage.waveforms.aligned import Series, Terminal

_PHASES = {"a": 0, "b": 1, "c": 2}


def _channel(series: Series, time: list[float], yaxis: str, named: set[str]) -> dict[str, Any]:
    phase = series.name[1:] if series.name[1:] in _PHASES else series.name[2:]
    name = f"phase {phase.upper()}" if phase in _PHASES else phase
    trace = curve(
        time,
        series.values,
        name,
        _PHASES.get(phase, 0),
        yaxis=yaxis,
        legendgroup=name,
        showlegend=name not in named,
    )
    named.add(name)
    trace["line"] |= {"width": 1.2} | ({"dash": "solid"} if len(time) > 900 else {})
    return trace


def lattice_span_s(tree: Tree, event: Event) -> float:
    route = tree.route_through(event.section or "")
    return 2.3 * travel_s(tree, tree.legs(tree.root, route[-1].to_node))


def lattice(tree: Tree, event: Event, terminals: list[Terminal]) -> Figure:
    """Each end's first front is put where the located fault would send it; the echoes test that."""
    assert event.section and event.distance_km is not None
    fault, until_s = Place(event.section, event.distance_km), lattice_span_s(tree, event)
    route = tree.route_through(event.section)
    traces = [
        {
            "x": [start[0] * 1e6, end[0] * 1e6],
            "y": [shown(start[1]), shown(end[1])],
            "yaxis": "y2",
            "mode": "lines",
            "line": {"color": GREY, "width": 0.5 + 2 * height},
            "opacity": 0.25 + 0.75 * height,
            "hoverinfo": "skip",
            "showlegend": False,
        }
        for start, end, height in lattice_rays(tree, fault, until_s)
    ]
    named: set[str] = set()
    for end, yaxis in ((tree.root, "y"), (route[-1].to_node, "y3")):
        travel_us = 1e6 * time_over_s(tree, stretches_to(tree, fault, end))
        for t in [
            t for t in terminals if t.label.split(",")[0] == end and t.wavefront_ms is not None
        ][:1]:
            currents = [series for series in t.channels if series.name[0] == "i"]
            for series in currents or t.channels:
                time_us = [
                    round((ms - (t.wavefront_ms or 0)) * 1e3 + travel_us, 2)
                    for ms in series.time_ms
                ]
                level = series.values[0] if series.values else 0
                moved = series.model_copy(
                    update={"values": [round(v - level, 6) for v in series.values]}
                )
                traces.append(_channel(moved, time_us, yaxis, named))
        heard = [
            delay_us
            for a in event.evidence["arrivals"]
            if a["node"] == end
            for delay_us, _ in [(0, 0), *a["echoes"]]
        ]
        marker = {"color": ALERT, "symbol": "line-ns-open", "size": 12, "line": {"width": 2}}
        traces.append(
            {
                "x": [travel_us + us for us in heard],
                "y": [shown(tree.node_km[end])] * len(heard),
                "yaxis": "y2",
                "mode": "markers",
                "marker": marker,
                "name": "fronts found",
                "showlegend": yaxis == "y",
            }
        )
    return figure(
        traces,
        470,
        xaxis=axis("µs from inception", range=[-0.03e6 * until_s, 1e6 * until_s]),
        yaxis=axis(plain(tree.root), domain=[0, 0.24], fixedrange=True, exponentformat="SI"),
        yaxis2=axis(from_node(tree.root), domain=[0.27, 0.73], fixedrange=True),
        yaxis3=axis(
            plain(route[-1].to_node), domain=[0.76, 1], fixedrange=True, exponentformat="SI"
        ),
    )
