"""The plots of an event, and of a list of them."""

from typing import TYPE_CHECKING

from faultspan.common import literal, palette, panels
from faultspan.crosscheck._picture import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = {"circle": "o", "diamond": "D", "triangle-up": "^"}  # of the verdicts with a place


def plot_event(picture: Picture) -> "Figure":
    bars = picture.bars[::-1]
    figure, (axes,) = panels(1, 1.6 + 0.28 * len(bars))
    for _, place in picture.visits_on(picture.line):
        axes.axvspan(*place.interval_km, color=palette.TO_SEARCH, alpha=0.35)
    for row, (_, colour, estimate) in enumerate(bars):
        axes.plot(estimate.interval_km, [row, row], color=colour)
        axes.plot(estimate.distance_km, row, "o", color=colour)
    axes.set_yticks(range(len(bars)), [literal(bar.label) for bar in bars])
    axes.set_title(literal(f"{picture.line or picture.bus or 'Fault'}: {picture.verdict}"))
    key = f"km from {picture.first_node}; blue counts, and orange is to patrol"
    axes.set_xlabel(literal(key if bars else picture.reason))
    return figure


def plot_events(pictures: list[Picture]) -> "Figure":
    located = [
        (p.verdict, p.line, p.distance_km, p.interval_km)
        for p in pictures
        if p.line and p.interval_km and p.distance_km is not None
    ]
    lines = sorted({line for _, line, _, _ in located}, reverse=True)
    rows = {line: row for row, line in enumerate(lines)}
    figure, (axes,) = panels(1, min(1.6 + 0.3 * len(rows), 30))
    for verdict, (colour, shape, _) in palette.VERDICT_SIGNS.items():
        own = [(rows[line], km, *ends) for its, line, km, ends in located if its == verdict]
        if shape in _MARKERS:
            at, distances_km, lows_km, highs_km = zip(*own, strict=True) if own else [()] * 4
            axes.hlines(at, lows_km, highs_km, color=colour, alpha=0.4, linewidth=4)
            axes.plot(distances_km, at, _MARKERS[shape], color=colour, label=verdict)
    axes.set_yticks(range(len(lines)), list(map(literal, lines)))
    axes.set(
        xlabel="km from the line's first node",
        title=f"{len(located)} of {len(pictures)} events have a place",
    )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
