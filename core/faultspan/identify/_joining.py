"""Groups all that can open an event: waveforms first, then summaries, then breakers' openings.

A summary or an opening has no fingerprint. Its time, its line and a summary's phases and current
tell which event it belongs to. The result depends on the set of triggers alone, never on the order
in which they came.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from faultspan.common import NS_PER_S, seconds_to_ns
from faultspan.grid import Grid, lines_within, trees
from faultspan.identify._grouping import MAX_GAP_S, Group, Member, group_triggers
from faultspan.identify._triggers import Trigger

SAME_FAULT_S = 5.0  # free clocks put another device's view of a fault this far off
_NEIGHBOUR_S = 3.0  # on the next line it takes more, as a storm trips lines one after another
_BACKUP_S = 1.5  # on GPS, a neighbour's relay reports a fault by the time of its last zone
_AT_ONCE_S = 0.3  # from an inception until the relays on that line have reported it
_THROUGH_SHARE = 0.8  # of one end's current, which the other end of a healthy line carries too


class _Sighting(NamedTuple):
    """An event showed on a line at an instant."""

    instant_ns: int
    event: int
    doubt_s: float
    tripped: bool
    on_gps: bool
    phases: str


class _Events:
    """The events so far, and where and when each has shown."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._sightings: dict[str, list[_Sighting]] = defaultdict(list)
        self._faulted: dict[int, set[str]] = defaultdict(set)  # each event's lines, where known
        self._back_ns: dict[int, list[int]] = defaultdict(list)  # when its recloses held

    def note(self, trigger: Trigger, event: int, is_faulted: bool, shift_ns: int = 0) -> None:
        if not trigger.instant_ns:
            return
        lines = {line for line, _ in trigger.positions}
        self._faulted[event] |= lines if is_faulted else set()
        if trigger.closes:
            self._back_ns[event].append(trigger.instant_ns + shift_ns)
        doubt_s = trigger.reported_within_s or trigger.duration_s
        traits = doubt_s, trigger.tripped, trigger.on_gps, trigger.phases
        for line in lines:
            # A relay's summary has the clock of its waveform, wrong as that may be.
            for instant_ns in {trigger.instant_ns, trigger.instant_ns + shift_ns}:
                insort(self._sightings[line], _Sighting(instant_ns, event, *traits))

    def of(self, report: Trigger, is_faulted: bool) -> int | None:
        """The one that a report belongs to. `is_faulted` says that the fault is on its own line."""
        return min(self._matches(report, is_faulted), default=(0, 0, None))[-1]

    def _matches(
        self, report: Trigger, is_faulted: bool
    ) -> Iterator[tuple[int, float, int | None]]:
        """The events that it may belong to, each after the match's rank and the gap in seconds."""
        at_ns, own = report.instant_ns or 0, {line for line, _ in report.positions}
        reach_ns = seconds_to_ns(2 * MAX_GAP_S + SAME_FAULT_S)
        near = {key for each in own for key in lines_within(self._grid, each, 1)}
        for line in near & self._sightings.keys():
            listed = self._sightings[line]
            first, last = (bisect_left(listed, (at_ns + by,)) for by in (-reach_ns, reach_ns))
            for seen in listed[first:last]:
                later_s = (at_ns - seen.instant_ns) / NS_PER_S
                # The earlier of two times may have been cut to the second or to the minute.
                slack_s = seen.doubt_s if later_s > 0 else report.reported_within_s or 0
                slack_s = 0.0 if _differ(seen.phases, report.phases) else slack_s
                faulted = self._faulted[seen.event]
                is_at_once = line in own and abs(later_s) <= _AT_ONCE_S + slack_s
                if is_faulted and faulted and own.isdisjoint(faulted) and not is_at_once:
                    continue
                if line in own and abs(later_s) <= SAME_FAULT_S + slack_s:
                    yield (0 if seen.tripped else 1), abs(later_s), seen.event
                elif line in own and 0 < later_s <= MAX_GAP_S and self._recurs(seen, report):
                    yield 2, later_s, seen.event
                elif abs(later_s) <= _neighbours_within_s(seen, report, slack_s):
                    yield 3, abs(later_s), seen.event

    def _recurs(self, seen: _Sighting, report: Trigger) -> bool:
        """Whether it may be of a reclose onto the same fault."""
        held_until_ns = (report.instant_ns or 0) - seconds_to_ns(SAME_FAULT_S)
        has_held = any(back_ns < held_until_ns for back_ns in self._back_ns[seen.event])
        is_new_fault = has_held and report.reported_a is not None
        return seen.tripped and not is_new_fault and not _differ(seen.phases, report.phases)


def _differ(phases: str, others: str) -> bool:
    """A fault may spread to more phases, but does not move to others."""
    return bool(phases and others) and set(phases).isdisjoint(others)


def _neighbours_within_s(seen: _Sighting, report: Trigger, slack_s: float) -> float:
    if _differ(seen.phases, report.phases):
        return -1.0
    return min(_BACKUP_S + slack_s, _NEIGHBOUR_S) if seen.on_gps and report.on_gps else _NEIGHBOUR_S


def _on_faulted_lines(grid: Grid, reports: list[Trigger]) -> set[tuple[str, int]]:
    """The summaries of a line whose ends report unequal currents, which did not pass through it."""
    by_line: dict[str, list[Trigger]] = defaultdict(list)
    for report in sorted(reports, key=lambda report: report.instant_ns or 0):
        if report.reported_a and len(report.positions) == 1:
            by_line[report.positions[0][0]].append(report)
    found = set()
    for line, listed in by_line.items():
        for one, other in pairwise(listed) if len(trees(grid)[line].ends) == 2 else ():
            less_a, more_a = sorted((one.reported_a or 0, other.reported_a or 0))
            apart_s = ((other.instant_ns or 0) - (one.instant_ns or 0)) / NS_PER_S
            is_a_pair = one.positions != other.positions and apart_s <= SAME_FAULT_S
            if is_a_pair and less_a < _THROUGH_SHARE * more_a:
                found |= {one.key, other.key}
    return found


def group_observations(
    grid: Grid, triggers: Iterable[Trigger], declared: Iterable[Iterable[str]] = ()
) -> list[Group]:
    """`declared` lists sets that a user says are one event each, whatever their clocks."""
    by_key = {trigger.key: trigger for trigger in triggers}
    declared_events = list(map(list, declared))
    waveforms = [trigger for trigger in by_key.values() if trigger.reported_within_s is None]
    members = [group.shots for group in group_triggers(grid, waveforms, declared_events)]
    reports = [trigger for trigger in by_key.values() if trigger.reported_within_s is not None]
    if not reports:
        return [Group(shots) for shots in members]
    declared_in = {key: number for number, keys in enumerate(declared_events) for key in keys}
    event_of_declared: dict[int | None, int] = {}
    events, faulted = _Events(grid), _on_faulted_lines(grid, reports)
    for number, shots in enumerate(members):
        for member in (member for shot in shots for member in shot):
            trigger = by_key[member.recording, member.index]
            events.note(trigger, number, trigger.tripped, member.shift_ns)
            event_of_declared[declared_in.get(trigger.recording)] = number

    def turn(report: Trigger) -> tuple[object, ...]:
        """What says the most goes first."""
        says_less = report.recording not in declared_in, report.key not in faulted
        return *says_less, report.reported_a is None, report.instant_ns, report.key

    for report in sorted(reports, key=turn):
        declared_as, is_faulted = declared_in.get(report.recording), report.key in faulted
        found = (
            events.of(report, is_faulted)
            if declared_as is None
            else event_of_declared.get(declared_as)
        )
        if found is None:
            found = len(members)
            members.append([[]])
        members[found][0].append(Member(report.recording, report.index, report.onset_s))
        events.note(report, found, is_faulted)
        event_of_declared[declared_as] = found
    return [Group(shots) for shots in members]
