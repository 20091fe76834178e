"""Groups all that can open an event: waveforms first, then summaries and breakers' openings.

Those have no fingerprint, so their time and their line alone tell which event they belong to. The
result depends on the set of triggers alone, never on the order in which they came.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from faultspan.common import NS_PER_S, seconds_to_ns
from faultspan.grid import Grid, lines_within
from faultspan.identify._grouping import MAX_GAP_S, Group, Member, group_triggers
from faultspan.identify._triggers import Trigger

SAME_FAULT_S = 5.0  # free clocks put another device's view of a fault this far off
_NEIGHBOUR_S = 3.0  # on the next line it takes more, as a storm trips lines one after another


class _Sighting(NamedTuple):
    """An event showed on a line at an instant."""

    instant_ns: int
    event: int
    doubt_s: float
    tripped: bool


def group_observations(
    grid: Grid, triggers: Iterable[Trigger], declared: Iterable[Iterable[str]] = ()
) -> list[Group]:
    """`declared` lists sets that a user says are one event each, whatever their clocks."""
    by_key = {trigger.key: trigger for trigger in triggers}
    parties = [list(party) for party in declared]
    waveforms = [trigger for trigger in by_key.values() if trigger.reported_within_s is None]
    events = [group.shots for group in group_triggers(grid, waveforms, parties)]
    reports = [trigger for trigger in by_key.values() if trigger.reported_within_s is not None]
    if not reports:
        return [Group(shots) for shots in events]
    party_of = {key: number for number, party in enumerate(parties) for key in party}
    event_of_party: dict[int, int] = {}
    sightings: dict[str, list[_Sighting]] = defaultdict(list)

    def note(trigger: Trigger, event: int, shift_ns: int = 0) -> None:
        if trigger.recording in party_of:
            event_of_party[party_of[trigger.recording]] = event
        doubt_s = trigger.reported_within_s or trigger.duration_s
        for line in {line for line, _ in trigger.positions} if trigger.instant_ns else ():
            # A relay's summary has the clock of its waveform, wrong as that may be.
            for instant_ns in {(trigger.instant_ns or 0) + by for by in (0, shift_ns)}:
                insort(sightings[line], _Sighting(instant_ns, event, doubt_s, trigger.tripped))

    for number, shots in enumerate(events):
        for member in (member for shot in shots for member in shot):
            note(by_key[member.recording, member.index], number, member.shift_ns)
    for report in sorted(reports, key=lambda r: (r.recording not in party_of, r.instant_ns, r.key)):
        if report.recording in party_of:
            found = event_of_party.get(party_of[report.recording])
        else:
            found = min(_matches(grid, report, sightings), default=(0, 0, None))[-1]
        if found is None:
            found = len(events)
            events.append([[]])
        events[found][0].append(Member(report.recording, report.index, report.onset_s))
        note(report, found)
    return [Group(shots) for shots in events]


def _matches(
    grid: Grid, report: Trigger, sightings: dict[str, list[_Sighting]]
) -> Iterator[tuple[int, float, int | None]]:
    """The events that it may belong to, each after the rank of the match and the gap in seconds."""
    at_ns, own = report.instant_ns or 0, {line for line, _ in report.positions}
    reach_ns = seconds_to_ns(2 * MAX_GAP_S + SAME_FAULT_S)
    for line in {key for each in own for key in lines_within(grid, each, 1)} & sightings.keys():
        listed = sightings[line]
        first, last = (bisect_left(listed, (at_ns + by,)) for by in (-reach_ns, reach_ns))
        for sighting in listed[first:last]:
            later_s = (at_ns - sighting.instant_ns) / NS_PER_S
            # The earlier of two times may have been cut to the second or to the minute.
            slack_s = sighting.doubt_s if later_s > 0 else report.reported_within_s or 0
            if line in own and abs(later_s) <= SAME_FAULT_S + slack_s:
                yield (0 if sighting.tripped else 1), abs(later_s), sighting.event
            elif line in own and sighting.tripped and 0 < later_s <= MAX_GAP_S:
                yield 2, later_s, sighting.event  # a reclose onto the same fault
            elif abs(later_s) <= _NEIGHBOUR_S:
                yield 3, abs(later_s), sighting.event
