"""The plots of an event, and of a list of them."""

from typing import TYPE_CHECKING

from faultspan.common import literal, panels
from faultspan.crosscheck._result import Event
from faultspan.crosscheck._words import first_node, places_to_search
from faultspan.locators import description_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = {
    "confirmed": ("#1f87cf", "o"),
    "probable": ("#00a078", "D"),
    "disputed": ("#e5621a", "^"),
}


def plot_event(event: Event) -> "Figure":
    estimates = event.estimates[::-1]
    figure, (axes,) = panels(1, 1.6 + 0.28 * len(estimates))
    for place in (c for c in places_to_search(event) if c.line == event.line and not c.bus):
        axes.axvspan(*place.interval_km, color="#e69f00", alpha=0.35)
    for row, e in enumerate(estimates):
        colour = "#1f87cf" if e.used else "#8a93a0"
        axes.plot(e.interval_km, [row, row], color=colour)
        axes.plot(e.distance_km, row, "o", color=colour)
    names = (
        description_of(e.method).name + f" from {e.from_node}" * bool(e.from_node)
        for e in estimates
    )
    axes.set_yticks(range(len(estimates)), list(map(literal, names)))
    axes.set_title(literal(f"{event.line or event.bus or 'Fault'}: {event.verdict}"))
    axes.set_xlabel(
        literal(
            f"km from {first_node(event)}; blue counts, and orange is to patrol"
            if estimates
            else event.reason
        )
    )
    return figure


def plot_events(events: list[Event]) -> "Figure":
    located = [e for e in events if e.line and e.interval_km and e.distance_km is not None]
    rows = {
        line: row for row, line in enumerate(sorted({e.line or "" for e in located}, reverse=True))
    }
    figure, (axes,) = panels(1, min(1.6 + 0.3 * len(rows), 30))
    for verdict, (colour, marker) in _STYLES.items():
        own = [e for e in located if e.verdict == verdict]
        at = [rows[e.line or ""] for e in own]
        lows, highs = ([(e.interval_km or (0, 0))[side] for e in own] for side in (0, 1))
        axes.hlines(at, lows, highs, color=colour, alpha=0.4, linewidth=4)
        axes.plot([e.distance_km or 0 for e in own], at, marker, color=colour, label=verdict)
    axes.set_yticks(list(rows.values()), list(map(literal, rows)))
    axes.set(
        xlabel="km from the line's first node",
        title=f"{len(located)} of {len(events)} events have a place",
    )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
