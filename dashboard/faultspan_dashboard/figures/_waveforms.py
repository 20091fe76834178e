"""The terminals' waveforms, and the Bewley lattice between their wavefronts."""

from typing import Any

from faultspan.crosscheck import Event
from faultspan.grid import Place, Tree
from faultspan.network import lattice_rays, stretches_to, time_over_s, travel_s
from faultspan_dashboard.figures._style import (
    ALERT,
    GREY,
    Figure,
    axis,
    band,
    curve,
    figure,
    from_node,
    plain,
    rule,
    shown,
)
from faultspan_storage import Series, Terminal

_ROW_PX, _SIGNAL_PX, _GAP_PX = 105, 16, 22
_PHASES = {"a": 0, "b": 1, "c": 2}


def _channel(
    series: Series, time: list[float], yaxis: str, named: set[str], as_points: bool = False
) -> dict[str, Any]:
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
    return trace | ({"mode": "lines+markers", "marker": {"size": 4}} if as_points else {})


def waveform_rows(terminals: list[Terminal], range_ms: tuple[float, float] | None) -> Figure:
    rows: list[tuple[Terminal, str, list[Series], int]] = []
    for t in terminals:
        for letter, unit in (("v", "V"), ("i", "A")):
            if own := [series for series in t.channels if series.name[0] == letter]:
                rows.append((t, unit, own, _ROW_PX))
        rows += [(t, "", t.signals, _SIGNAL_PX * len(t.signals))] if t.signals else []
    total_px = sum(px + _GAP_PX for *_, px in rows)
    traces, shapes, notes, axes, named, top_px = [], [], [], {}, set[str](), 0
    for n, (t, unit, listed, px) in enumerate(rows, 1):
        yaxis, top_px = f"y{n}" if n > 1 else "y", top_px + _GAP_PX
        domain = [max(1 - (top_px + px) / total_px, 0), 1 - top_px / total_px]
        top_px += px
        if not unit:
            ticks = {
                "tickvals": list(range(len(listed))),
                "ticktext": [plain(s.name[:14]) for s in listed],
            }
            axes[f"yaxis{yaxis[1:]}"] = axis(
                domain=domain, showgrid=False, fixedrange=True, tickfont={"size": 10}, **ticks
            )
            step = {
                "mode": "lines",
                "yaxis": yaxis,
                "line": {"shape": "hv", "color": GREY},
                "showlegend": False,
                "hoverinfo": "x+name",
            }
            traces += [
                step
                | {
                    "x": s.time_ms,
                    "y": [row - 0.3 + 0.6 * v for v in s.values],
                    "name": plain(s.name),
                }
                for row, s in enumerate(listed)
            ]
            continue
        axes[f"yaxis{yaxis[1:]}"] = axis(
            unit, domain=domain, fixedrange=True, exponentformat="SI", nticks=4
        )
        traces += [
            _channel(s, s.time_ms, yaxis, named, t.every_sample and len(s.values) < 200)
            for s in listed
        ]
        shapes += [band(*t.window_ms, f"{yaxis} domain")] if t.window_ms else []
        shapes += (
            [rule(t.wavefront_ms, yref=f"{yaxis} domain")] if t.wavefront_ms is not None else []
        )
        if n == 1 or rows[n - 2][0] is not t:
            text = f"<b>{plain(t.label)}</b>  {plain(t.name.rpartition('/')[2][-44:])}"
            notes.append(
                {
                    "text": text,
                    "x": 0,
                    "xref": "paper",
                    "y": domain[1],
                    "yref": "paper",
                    "yanchor": "bottom",
                    "showarrow": False,
                }
            )
    xaxis = axis(
        "ms from inception",
        anchor=f"y{len(rows)}" if len(rows) > 1 else "y",
        **({"range": range_ms} if range_ms else {}),
    )
    return figure(
        traces, total_px + 90, xaxis=xaxis, shapes=shapes, annotations=notes, hovermode="x", **axes
    )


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
