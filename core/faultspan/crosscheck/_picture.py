"""What there is to draw of an answer. Notebooks, reports and pages only choose how."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from faultspan.common import palette
from faultspan.crosscheck._parts import Candidate, MethodEstimate, Verdict
from faultspan.grid import Section, Tree
from faultspan.locators import description_of

MOST_NUMBERED = 12  # more numbers would hide the line


class Visit(NamedTuple):
    """A place to search, and its turn, from 1."""

    number: int
    place: Candidate

    @property
    def is_numbered(self) -> bool:
        return self.number <= MOST_NUMBERED


class Bar(NamedTuple):
    """One method's estimate with its interval."""

    label: str
    colour: str
    estimate: MethodEstimate


def bar_of(estimate: MethodEstimate) -> Bar:
    label = description_of(estimate.method).name
    if estimate.from_node:
        label += f" from {estimate.from_node}"
    if estimate.shot > 1:
        label += f", shot {estimate.shot}"
    return Bar(label, palette.USED if estimate.used else palette.SET_ASIDE, estimate)


@dataclass(frozen=True)
class Picture:
    verdict: Verdict
    reason: str
    line: str | None
    section: str | None
    bus: str | None
    first_node: str
    distance_km: float | None
    interval_km: tuple[float, float] | None
    visits: list[Visit]
    bars: list[Bar]

    def visits_on(self, line: str | None) -> list[Visit]:
        """To all branches of one line. A busbar is no part of it."""
        return [v for v in self.visits if v.place.line == line and not v.place.bus]

    def visits_along(self, line: str, way: Iterable[Section]) -> list[Visit]:
        """For a drawing whose axis is one way through a line, from bus to bus."""
        keys = {(line, section.id) for section in way}
        return [v for v in self.visits if (v.place.line, v.place.section) in keys]

    def searched_along(self, tree: Tree, way: Iterable[Section]) -> list[tuple[float, float]]:
        """The kilometres of that way to search. A place on another branch may begin on it."""
        keys, spans_km = {section.id for section in way}, []
        for place in (place for _, place in self.visits if place.line == tree.line.id):
            (low_km, high_km), own = place.interval_km, place.sections or [place.section]
            if shared := keys.intersection(own):
                if not keys.issuperset(own):  # it turns off at a fork
                    high_km = min(high_km, max(tree.span_km(key)[1] for key in shared))
                spans_km.append((low_km, high_km))
        return spans_km

    def is_the_answer(self, place: Candidate) -> bool:
        """The event's own place, which need not be the first to visit."""
        own = self.line, self.section, self.distance_km
        return not place.bus and (place.line, place.section, place.distance_km) == own

    def mark(self, visit: Visit) -> str:
        """A lone place needs no number."""
        return f"▼{visit.number}" if self.visits[1:] else "▼"
