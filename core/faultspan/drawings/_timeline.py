"""The trip as a timeline: a lane for each end, with the long waits left out."""

from itertools import pairwise
from xml.etree.ElementTree import Element

from faultspan.crosscheck import Event, Operation
from faultspan.drawings._svg import Scale, add, drawing, markup, ticks

_LONG_WAIT_MS = 300.0
_MOST_PANELS, _MOST_LANES = 4, 6
_GAP_PERCENT = 3.0
_LANE_PX = 62.0
_SIGNS = {
    "pickup": ("○", "pickup"),
    "trip": ("▼", "trip"),
    "send": ("▷", "sent"),
    "receive": ("◁", "received"),
    "contact-open": ("□", "contact open"),
    "contact-closed": ("■", "contact closed"),
    "reclose": ("▲", "reclose command"),
    "closed": ("●", "current again"),
    "energised": ("◆", "voltage back"),
    "restruck": ("✖", "restrike"),
}


def _panels(times_ms: list[float]) -> list[Scale]:
    """One for each burst of steps. The first, which holds the fault, is the widest."""
    cuts = [
        0,
        *(n for n, (a, b) in enumerate(pairwise(times_ms), 1) if b - a > _LONG_WAIT_MS),
        len(times_ms),
    ]
    spans = [(times_ms[first], times_ms[last - 1]) for first, last in pairwise(cuts)][:_MOST_PANELS]
    weights = [
        max(high - low, 30.0) ** 0.5 * (2 if low == times_ms[0] else 1) for low, high in spans
    ]
    panels, left = [], 0.0
    for (low, high), weight in zip(spans, weights, strict=True):
        width = (100 - _GAP_PERCENT * len(spans[1:])) * weight / sum(weights)
        margin_ms = max(0.12 * (high - low), 10.0)
        panels.append(Scale(low - margin_ms / 2, high + margin_ms, left, left + width))
        left += width + _GAP_PERCENT
    return panels


def timeline_drawing(event: Event) -> tuple[str, str] | None:
    """The drawing, and a key to its signs."""
    lanes = list(dict.fromkeys((s.line, s.node) for s in event.sequence if s.line))[:_MOST_LANES]
    lanes.sort(key=lambda lane: (lane[0] != event.line, lane[1] != event.first_node))
    if len(event.sequence) <= len(lanes):  # nothing but the inception is known
        return None
    panels, bottom = _panels([step.time_ms for step in event.sequence]), _LANE_PX * len(lanes)
    root = drawing("The timeline of the trip", bottom + 20)
    for panel in panels:
        marks = ticks(panel.low, panel.high, max(round((panel.right - panel.left) / 16), 2))
        for mark in marks if panel.right - panel.left > 30 else marks[len(marks) // 2 :][:1]:
            add(
                root,
                "line",
                "rule",
                x1=panel(mark),
                x2=panel(mark),
                y1=16,
                y2=bottom + 3,
                opacity=0.5,
            )
            add(
                root,
                "text",
                "faint",
                f"{mark:,g} ms",
                x=panel(mark),
                y=bottom + 16,
                text_anchor=panel.anchor(mark),
            )
    for panel in panels[1:]:
        add(
            root,
            "text",
            "faint",
            "⋯",
            x=f"{panel.left - _GAP_PERCENT / 2:.2f}%",
            y=bottom - 10,
            text_anchor="middle",
        )
    for number, (line, node) in enumerate(lanes):
        y = number * _LANE_PX
        add(
            root,
            "text",
            "strong",
            node if line == event.line else f"{node}, on {line}",
            x=0,
            y=y + 11,
        )
        add(root, "line", "rule", x1="0%", x2="100%", y1=y + 38, y2=y + 38)
        for operation in (o for o in event.operations if (o.line, o.node) == (line, node)):
            _operation(root, panels, operation, y + 31)
        for step in (s for s in event.sequence if s.node == node and s.line in (line, None)):
            if step.kind in _SIGNS and (panel_of_step := _panel_at(panels, step.time_ms)):
                is_command = step.kind in ("pickup", "trip", "send", "receive", "reclose")
                sign = add(
                    root,
                    "text",
                    "",
                    _SIGNS[step.kind][0],
                    x=panel_of_step(step.time_ms),
                    y=y + (27 if is_command else 57),
                    text_anchor="middle",
                )
                add(sign, "title", text=f"{step.time_ms:g} ms: {step.text}")
    kinds = {step.kind for step in event.sequence}
    key = [
        "Orange: fault current, until it is cleared.",
        *["Grey: dead time."] * any(o.dead_time_ms for o in event.operations),
    ]
    return markup(root), " ".join(
        [
            *key,
            *(
                f"{sign}\u00a0{name}\u2003"
                for kind, (sign, name) in _SIGNS.items()
                if kind in kinds
            ),
        ]
    )


def _panel_at(panels: list[Scale], time_ms: float) -> Scale | None:
    return next((panel for panel in panels if panel.low <= time_ms <= panel.high), None)


def _operation(root: Element, panels: list[Scale], operation: Operation, y: float) -> None:
    if not operation.opened_ms:
        return
    cleared_ms = operation.start_ms + (operation.clearing_ms or max(operation.opened_ms.values()))
    bars = [
        ("fault", operation.start_ms, cleared_ms),
        ("dead", cleared_ms, cleared_ms + (operation.dead_time_ms or 0)),
    ]
    for style, start_ms, end_ms in bars:
        for panel in (p for p in panels if start_ms < min(p.high, end_ms) and end_ms > p.low):
            add(
                root,
                "rect",
                style,
                x=panel(start_ms),
                width=panel.width(start_ms, end_ms),
                y=y,
                height=14,
            )
    if last := _panel_at(panels, cleared_ms):
        add(
            root, "text", "strong", "".join(operation.opened_ms), x=last(cleared_ms), dx=4, y=y + 11
        )
