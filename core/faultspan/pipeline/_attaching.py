"""Finds the observations that bear on an event without having opened it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

from faultspan.common import seconds_to_ns
from faultspan.grid import Grid, lines_within
from faultspan.identify import MAX_GAP_S, Group, Trigger
from faultspan.observations import Observation, by_kind


@dataclass(frozen=True)
class Surroundings:
    """When and where an event is, as far as is known before it is analysed."""

    spans_ns: list[tuple[int, int]]  # more than one only if a person has merged distant times
    lines: list[str]

    def windows_ns(self, kind: type[Observation]) -> list[tuple[int, int]]:
        before_ns, after_ns = map(seconds_to_ns, kind.reach_s)
        return [(first - before_ns, last + after_ns) for first, last in self.spans_ns]


def surroundings_of(grid: Grid, group: Group, triggers: Iterable[Trigger]) -> Surroundings:
    by_key = {trigger.key: trigger for trigger in triggers}
    own = [(by_key[m.recording, m.index], m.shift_ns) for shot in group.shots for m in shot]
    spans_ns: list[tuple[int, int]] = []
    for instant_ns in sorted(t.instant_ns + shift for t, shift in own if t.instant_ns is not None):
        is_near = spans_ns and instant_ns - spans_ns[-1][1] <= seconds_to_ns(MAX_GAP_S)
        spans_ns.append((spans_ns.pop()[0] if is_near else instant_ns, instant_ns))
    seen_on = {line for trigger, _ in own for line, _ in trigger.positions}
    return Surroundings(
        spans_ns, sorted({n for line in seen_on for n in lines_within(grid, line, 1)})
    )


class ObservationsInTime:
    """Those that open no event, held in memory. The platform asks its database the same."""

    def __init__(self, grid: Grid, observations: Iterable[Observation]) -> None:
        self._grid = grid
        self._kinds = {}
        for kind, own in by_kind(each for each in observations if not each.opens_an_event):
            own.sort(key=lambda each: each.instant_ns(grid))
            self._kinds[kind] = own, [each.instant_ns(grid) for each in own]

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def around(self, surroundings: Surroundings) -> list[Observation]:
        near = (
            each
            for kind, (own, instants_ns) in self._kinds.items()
            for first_ns, last_ns in surroundings.windows_ns(kind)
            for each in own[bisect_left(instants_ns, first_ns) : bisect_right(instants_ns, last_ns)]
        )
        return [
            each for each in dict.fromkeys(near) if each.bears_on(self._grid, surroundings.lines)
        ]
