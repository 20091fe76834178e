"""Which of an event's recordings to show, and where each lies on its time axis."""

from typing import Any

from faultspan.crosscheck import Event
from faultspan.viewer._opened import Bay, Opened

_USUAL_FAULT_S = 0.1


def shown_sources(event: Event) -> list[dict[str, Any]]:
    """All of them, the faulted line's first. `zero_s` is the inception, from the first sample."""

    def is_near(source: dict[str, Any]) -> bool:
        return any(line == event.line or node == event.bus for line, node in source["positions"])

    sources = event.evidence.get("recordings", [])
    any_near = any(map(is_near, sources))
    listed = [
        s | {"zero_s": s.get("zero_s", s["origin_s"]), "is_near": is_near(s) or not any_near}
        for s in sources
    ]

    def order(source: dict[str, Any]) -> tuple[Any, ...]:
        nodes = [node for _, node in source["positions"]]
        return not source["is_near"], event.first_node not in nodes, nodes, -(source["zero_s"] or 0)

    return sorted(listed, key=order)


def shown_bays(event: Event, opened: Opened) -> list[Bay]:
    return [bay for bay in opened.bays if event.line and bay.line == event.line] or opened.bays[:1]


def fault_span_s(event: Event, frequency_hz: float) -> tuple[float, float]:
    """The first shot, with a few cycles around it."""
    opened_ms = [ms for o in event.terminals for ms in o.opened_ms.values()]
    end_s = max(opened_ms) / 1e3 if opened_ms else _USUAL_FAULT_S
    return -2.5 / frequency_hz, end_s + 3 / frequency_hz
