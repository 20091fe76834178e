"""Each end's voltages and currents around the fault."""

from collections.abc import Callable

import numpy as np

from faultspan.crosscheck import Event
from faultspan.drawings._svg import Scale, add, drawing, markup, points, stretched, ticks
from faultspan.errors import FaultspanError
from faultspan.viewer import Bay, Opened, fault_span_s, samples, shown_bays, shown_sources

_MOST_ENDS = 3
_POINTS = 700
_ROW_PX = 62.0


def waveform_drawings(
    event: Event, open_one: Callable[[str], Opened]
) -> tuple[list[tuple[str, str]], list[str]]:
    """A title and a drawing for each end, and why any recording could not be drawn."""
    drawn: dict[tuple[str | None, int], tuple[str, str]] = {}
    problems = []
    for source in shown_sources(event):
        nodes = {node for _, node in source["positions"]}
        is_new = nodes - {node for node, _ in drawn} and len(drawn) < _MOST_ENDS
        if source["is_near"] and not source["is_wave"] and (source["zero_s"] or -1) >= 0 and is_new:
            try:
                opened = open_one(source["id"])
            except FaultspanError as error:
                problems.append(f"{source['name']} could not be read: {error}")
                continue
            for bay in shown_bays(event, opened):
                title = (
                    f"{bay.node}{f', circuit {bay.circuit}' * (bay.circuit > 1)} ({opened.title})"
                )
                drawn.setdefault(
                    (bay.node, bay.circuit),
                    (title, _bay_drawing(event, opened, bay, source["zero_s"])),
                )
    return list(drawn.values())[:_MOST_ENDS], problems


def _bay_drawing(event: Event, opened: Opened, bay: Bay, zero_s: float) -> str:
    span_s = fault_span_s(event, opened.frequency_hz)
    scale = Scale(*span_s)
    rows = [
        own
        for kind in "vi"
        if (own := [role for role in bay.channels if role[0] == kind and "reactor" not in role])
    ]
    root = drawing("Waveforms around the fault", _ROW_PX * len(rows) + 16)
    for mark in ticks(1e3 * scale.low, 1e3 * scale.high, 8):
        x = scale(mark / 1e3)
        add(root, "line", "rule", x1=x, x2=x, y1=0, y2=_ROW_PX * len(rows))
        add(
            root,
            "text",
            "faint",
            f"{mark:g}" if mark else "0 ms",
            x=x,
            y=_ROW_PX * len(rows) + 12,
            text_anchor=scale.anchor(mark / 1e3),
        )
    for number, roles in enumerate(rows):
        curves = {
            role: samples(
                opened, bay.channels[role], zero_s + span_s[0], zero_s + span_s[1], _POINTS
            )
            for role in roles
        }
        crest = max(max(float(np.abs(values).max()) for _, values in curves.values()), 1e-9)
        box = stretched(root, number * _ROW_PX + 11, _ROW_PX - 12)
        for role, (time_s, values) in curves.items():
            across = 1000 * (time_s - zero_s - scale.low) / (scale.high - scale.low)
            add(
                box,
                "polyline",
                f"curve {role[1]}",
                points=points(zip(across, 50 - 49 * values / crest, strict=True)),
            )
        add(
            root,
            "text",
            "faint",
            f"±{crest / 1e3:.3g} k{'V' if roles[0][0] == 'v' else 'A'}",
            x=0,
            y=number * _ROW_PX + 9,
        )
    return markup(root)
