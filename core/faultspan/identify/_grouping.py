"""Groups recordings into events, by time, topology and the fault's own fingerprint.

The result depends on the set of triggers alone, never on the order in which they came.
"""

import cmath
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median_low

from faultspan.common import NS_PER_S, seconds_to_ns
from faultspan.grid import Grid, lines_within
from faultspan.identify._triggers import SAME_SHOT_S, Trigger

ZONE_STEP_S = 1800  # time zones differ by whole or half hours
MAX_ZONE_S = 14 * 3600
MAX_GAP_S = 60.0  # the worst free clock, and the longest dead time before a reclose
ROLLOVER_S = 1024 * 7 * 86400  # GPS counts weeks in ten bits, and an old receiver starts again
_WHOLE_SECOND_S = 0.02  # how nearly a gap must be one, for a GPS clock to have miscounted
_USUAL_FREE_CLOCK_S = 1.5
_UNVERIFIED_FREE_CLOCK_S = 5.0  # when there is no fingerprint to go by
_TRIGGER_DELAY_S = 0.3
_RECLOSE_AGREEMENT_S = 0.25  # recorders that store magnitudes in between lose some cycles
_BUSES_CROSSED = 3  # how far from a fault devices still trigger
_UNBALANCE_TOLERANCE = 0.25
_SAG_TOLERANCE = 0.03
_POINT_ON_WAVE_TOLERANCE_RAD = 0.7
_SAME_PHASE_RAD = math.radians(45)
_DURATION_TOLERANCE_S = 0.04
# A link's cost is a sum of squared mismatches, each in its tolerance, so 9 is three tolerances.
_BOTH_ON_GPS_COST = -2.0
_COMMON_OFFSET_COST = -8.0
_OTHER_LINE_COST = 0.5
_ZONE_COST = 4.0
_DATE_COST = 8.0
_MISCOUNT_COST = 3.0
_LOST_LOCK_COST = 8.0
_NO_FINGERPRINT_COST = 6.0
_DEAD_AGAINST_LIVE_COST = 3.0
_MOST_TRAIT_COST = 6.0  # so that one bad channel does not decide
_MOST_DURATION_COST = 2.0  # ends clear at different times
_TWINS_COST = 0.1
_TWINS_SHARE = 0.05  # by which two relays on one line may differ in the current
_SAME_DEVICE_COST = 1.0
_SAME_FAULT_COST = 3.0  # what it takes to overrule GPS
_ALIKE_COST = 4.0  # what it takes to bridge a time zone, or many seconds
_OTHER_TYPE_COST = 9.0


@dataclass(frozen=True)
class Member:
    """A disturbance of a recording, and what to add to its clock for the event's time."""

    recording: str
    index: int
    onset_s: float
    shift_ns: int = 0  # time zones, and a date read the other way


@dataclass(frozen=True)
class Group:
    """One fault: its first shot, and then each reclose, whether it held or not."""

    shots: list[list[Member]]

    @property
    def recordings(self) -> list[str]:
        return sorted({member.recording for shot in self.shots for member in shot})

    def only(self, kept: Container[str]) -> "Group":
        shots = ([member for member in shot if member.recording in kept] for shot in self.shots)
        return Group([shot for shot in shots if shot])


_Cluster = list[tuple[Trigger, int]]  # each with its shift
_DeclaredIn = dict[tuple[str, int], int]  # by trigger: the declared event that it belongs to


def group_triggers(
    grid: Grid, triggers: Iterable[Trigger], declared: Iterable[Iterable[str]] = ()
) -> list[Group]:
    """`declared` lists sets of recordings that a user says are one event each, whatever their
    clocks. Another recording joins the one that it fits best, if any."""
    ordered = sorted(triggers, key=lambda s: s.key)
    numbers = {recording: n for n, recordings in enumerate(declared) for recording in recordings}
    declared_in = {s.key: numbers[s.recording] for s in ordered if s.recording in numbers}
    if 0 < len(declared_in) < len(ordered):
        declared_in = _adopted(grid, ordered, declared_in) | declared_in
    by_declared_event = defaultdict(list)
    for trigger in ordered:
        by_declared_event[declared_in.get(trigger.key)].append(trigger)
    events = _join_recloses(_clusters(grid, by_declared_event.pop(None, [])))
    events += [_as_one_event(_clusters(grid, members)) for members in by_declared_event.values()]
    return [
        Group(
            [
                [Member(s.recording, s.index, s.onset_s, shift) for s, shift in shot]
                for shot in event
            ]
        )
        for event in events
    ]


def _adopted(grid: Grid, triggers: list[Trigger], declared_in: _DeclaredIn) -> _DeclaredIn:
    """Each trigger goes with a declared one of its shot, or else of its event."""
    adopted: _DeclaredIn = {}
    for event in _join_recloses(_clusters(grid, triggers, declared_in)):
        for shot in event:
            declared = (
                declared_in[s.key]
                for near in (shot, *event)
                for s, _ in near
                if s.key in declared_in
            )
            if (number := next(declared, None)) is not None:
                adopted |= {s.key: number for s, _ in shot}
    return adopted


class _ClockOffsets:
    """How far apart two devices' clocks are, by the links made so far. That does not jump."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], list[tuple[Trigger, Trigger]]] = defaultdict(list)

    def note(self, one: Trigger, other: Trigger) -> None:
        self._known[one.device, other.device].append((one, other))
        self._known[other.device, one.device].append((other, one))

    def would_jump(self, one: Trigger, other: Trigger) -> bool:
        """Links that share a trigger are of one shot, or of twin relays, and say nothing here."""
        for ours, theirs in self._known[one.device, other.device]:
            later_s = [
                ((a.instant_ns or 0) - (b.instant_ns or 0)) / NS_PER_S
                for a, b in ((one, ours), (other, theirs))
            ]
            is_near = SAME_SHOT_S < min(map(abs, later_s)) < MAX_GAP_S
            if is_near and abs(later_s[0] - later_s[1]) > _USUAL_FREE_CLOCK_S:
                return True
        return False


def _clusters(
    grid: Grid, triggers: list[Trigger], declared_in: _DeclaredIn | None = None
) -> list[_Cluster]:
    """Merges the best-matching pairs first, unless that would put contradictions in one shot."""
    cluster_of = {s.key: [(s, 0)] for s in triggers}
    links = _with_common_offsets(
        [
            (cost, one, other, shift_ns)
            for one, other, shift_ns, penalty in _near_in_time(triggers)
            if (cost := _link_cost(grid, one, other, shift_ns, penalty)) is not None
        ]
    )
    by_key, offsets = {s.key: s for s in triggers}, _ClockOffsets()
    for _, one_key, other_key, shift_ns in sorted(links):
        ours, theirs = cluster_of[one_key], cluster_of[other_key]
        pair = by_key[one_key], by_key[other_key]
        if ours is theirs:
            offsets.note(*pair)
        if ours is theirs or (
            declared_in and len({declared_in.get(s.key) for s, _ in ours + theirs} - {None}) > 1
        ):
            continue
        shifts = {s.key: shift for s, shift in ours + theirs}
        moved = [(s, shift - shifts[other_key] + shifts[one_key] + shift_ns) for s, shift in theirs]
        if not offsets.would_jump(*pair) and not any(
            _contradict(*a, *b) for a in ours for b in moved
        ):
            offsets.note(*pair)
            ours.extend(moved)
            cluster_of |= {s.key: ours for s, _ in moved}
    distinct = {id(cluster): cluster for cluster in cluster_of.values()}
    return sorted(_in_step([_rebased(cluster) for cluster in distinct.values()]), key=_order)


def _with_common_offsets(
    links: list[tuple[float, Trigger, Trigger, int]],
) -> list[tuple[float, tuple[str, int], tuple[str, int], int]]:
    """Two clocks are as far apart at one fault as at the next. Links that agree on that cost
    less."""
    gaps: dict[tuple[str, ...], list[tuple[int, int]]] = defaultdict(list)  # and when, by devices
    keyed = []
    for cost, one, other, shift_ns in links:
        first, second = sorted((one, other), key=lambda trigger: trigger.device)
        devices, at_ns = (first.device, second.device), first.instant_ns or 0
        gaps[devices].append((at_ns, (second.instant_ns or 0) - at_ns))
        keyed.append((cost, one.key, other.key, shift_ns, devices, *gaps[devices][-1]))
    for listed in gaps.values():
        listed.sort()
    near_ns, same_ns, found = seconds_to_ns(MAX_GAP_S), seconds_to_ns(SAME_SHOT_S), []
    for cost, one_key, other_key, shift_ns, devices, at_ns, gap_ns in keyed:
        listed = gaps[devices]
        nearby = listed[
            bisect_left(listed, (at_ns - near_ns,)) : bisect_left(listed, (at_ns + near_ns,))
        ]
        is_common = any(
            abs(when_ns - at_ns) > same_ns > abs(theirs_ns - gap_ns)
            for when_ns, theirs_ns in nearby
        )
        found.append((cost + _COMMON_OFFSET_COST * is_common, one_key, other_key, shift_ns))
    return found


def _in_step(clusters: list[_Cluster]) -> Iterator[_Cluster]:
    """A device is in one time zone for all the shots of a fault. The best recorded shot says
    which, so that a later one which that device alone saw is not left hours away."""
    gap_ns = seconds_to_ns(MAX_GAP_S)
    shift_at: dict[tuple[str, int], int] = {}  # by device, and minute on its own clock
    for cluster in sorted(clusters, key=lambda cluster: (-len(cluster), _order(cluster))):
        dated = [(s.device, s.instant_ns // gap_ns, shift) for s, shift in cluster if s.instant_ns]
        changes_ns = (
            shift_at[device, near] - shift
            for device, minute, shift in dated
            for near in (minute, minute - 1, minute + 1)
            if (device, near) in shift_at
        )
        change_ns = next(changes_ns, 0)
        for device, minute, shift in dated:
            shift_at.setdefault((device, minute), shift + change_ns)
        yield [(s, shift + change_ns) for s, shift in cluster]


def _order(cluster: _Cluster) -> tuple[int, tuple[str, int]]:
    return _instant_ns(cluster) or 0, cluster[0][0].key


def _instant_ns(cluster: _Cluster) -> int | None:
    dated = [(s.on_gps, s.instant_ns + shift) for s, shift in cluster if s.instant_ns is not None]
    return median_low(ns for on_gps, ns in dated if on_gps == max(dated)[0]) if dated else None


def _rebased(cluster: _Cluster) -> _Cluster:
    """The event keeps the time of most of its GPS clocks; on a tie, the later one."""
    shifts = [shift for _, shift in cluster]
    on_gps = [shift for s, shift in cluster if s.on_gps]
    unambiguous = [shift for s, shift in cluster if s.other_start_ns is None]
    settled = [shift for s, shift in cluster if not s.date_is_doubtful]

    def weight(shift: int) -> tuple[int, ...]:
        is_dated = shift in unambiguous, shift in settled
        return *is_dated, on_gps.count(shift), shifts.count(shift), -shift

    base = max(shifts, key=weight)
    return sorted(((s, shift - base) for s, shift in cluster), key=lambda member: member[0].key)


def _near_in_time(triggers: list[Trigger]) -> Iterator[tuple[Trigger, Trigger, int, float]]:
    """Pairs whose times agree, if need be after a shift to the second one, and the shift's cost."""
    dated = sorted(((s.instant_ns, n) for n, s in enumerate(triggers) if s.instant_ns is not None))
    instants, gap_ns = [ns for ns, _ in dated], seconds_to_ns(MAX_GAP_S)
    span_ns = instants[-1] - instants[0] if instants else 0
    zones = [
        ((rolled_s + zone_s) * NS_PER_S, _ZONE_COST * (bool(rolled_s) + bool(zone_s)))
        for rolled_s in (0, ROLLOVER_S)
        for zone_s in range(-MAX_ZONE_S, MAX_ZONE_S + 1, ZONE_STEP_S)
        if 0 <= (rolled_s + zone_s) * NS_PER_S <= span_ns + gap_ns
    ]
    for instant_ns, n in dated:
        other, shifts = triggers[n], list(zones)
        if other.start_ns is not None and other.other_start_ns is not None:
            shifts.append((other.other_start_ns - other.start_ns, _DATE_COST))
        for shift_ns, penalty in shifts:
            near = slice(
                bisect_left(instants, instant_ns + shift_ns - gap_ns),
                bisect_right(instants, instant_ns + shift_ns + gap_ns),
            )
            for one in (triggers[m] for _, m in dated[near] if m < n or (shift_ns and m != n)):
                if miscount_ns := _miscount_ns(one, other, shift_ns):
                    yield one, other, shift_ns + miscount_ns, penalty + _MISCOUNT_COST
                yield one, other, shift_ns, penalty


def _miscount_ns(one: Trigger, other: Trigger, shift_ns: int) -> int:
    """A GPS clock may tick on time and count its seconds wrongly, as over a leap second."""
    gap_s = ((one.instant_ns or 0) - (other.instant_ns or 0) - shift_ns) / NS_PER_S
    is_whole = one.on_gps and other.on_gps and abs(gap_s - round(gap_s)) < _WHOLE_SECOND_S
    return round(gap_s) * NS_PER_S * (is_whole and one.device != other.device)


def _gap_s(one: Trigger, other: Trigger, shift_ns: int) -> float:
    """From one's onset to the other's, less what a vague onset or a growing fault explains."""
    gap_s = ((other.instant_ns or 0) + shift_ns - (one.instant_ns or 0)) / NS_PER_S
    earlier = one if gap_s > 0 else other
    slack_s = _TRIGGER_DELAY_S if one.is_quiet or other.is_quiet else 0.0
    if any(s.is_wave or not s.onset_is_sharp for s in (one, other)):
        slack_s += earlier.duration_s
    return max(abs(gap_s) - slack_s, 0.0)


def _unlikeness(one: Trigger, other: Trigger) -> tuple[float, float] | None:
    """How unlike two fingerprints are: in the type of fault, and in all else."""
    ours, theirs = one.fingerprint, other.fingerprint
    if ours.unbalance is None or theirs.unbalance is None:
        return None
    if ours.displaces_neutral != theirs.displaces_neutral:
        return None
    rest = 0.0
    if ours.point_on_wave_rad is not None and theirs.point_on_wave_rad is not None:
        apart_rad = cmath.phase(cmath.rect(1, ours.point_on_wave_rad - theirs.point_on_wave_rad))
        rest += min((apart_rad / _POINT_ON_WAVE_TOLERANCE_RAD) ** 2, _MOST_TRAIT_COST)
    same_bus = {node for _, node in one.positions} & {node for _, node in other.positions}
    if same_bus and ours.sag is not None and theirs.sag is not None:
        rest += min(((ours.sag - theirs.sag) / _SAG_TOLERANCE) ** 2, _MOST_TRAIT_COST)
    if one.ended and other.ended:
        longer_s = one.duration_s - other.duration_s
        rest += min((longer_s / _DURATION_TOLERANCE_S) ** 2, _MOST_DURATION_COST)
    return (math.dist(ours.unbalance, theirs.unbalance) / _UNBALANCE_TOLERANCE) ** 2, rest


def _fingerprint_cost(
    one: Trigger,
    other: Trigger,
    unlike: Sequence[float] | None,
    same_line: bool,
    is_far: bool,
    is_shifted: bool,
) -> float | None:
    """None if they cannot be one fault. The less their clocks agree, the more alike they must
    be."""
    if unlike is None:
        if is_far or (is_shifted and not same_line):
            return None
        if one.on_gps and other.on_gps and same_line:  # to the tick, but for whole seconds or hours
            return 0.0
        return _NO_FINGERPRINT_COST + _DEAD_AGAINST_LIVE_COST * (one.was_dead != other.was_dead)
    if unlike[0] > _OTHER_TYPE_COST or (sum(unlike) > _ALIKE_COST and (is_shifted or is_far)):
        return None
    return sum(unlike)


def _link_cost(
    grid: Grid, one: Trigger, other: Trigger, shift_ns: int, penalty: float
) -> float | None:
    ours, theirs = ({line for line, _ in s.positions} for s in (one, other))
    if not any(theirs & lines_within(grid, line, _BUSES_CROSSED) for line in ours):
        return None
    gap_s, unlike = _gap_s(one, other, shift_ns), _unlikeness(one, other)
    both_on_gps, same_line = one.on_gps and other.on_gps, bool(ours & theirs)
    cost = 0.0 if same_line else _OTHER_LINE_COST
    if shift_ns and (one.is_quiet or other.is_quiet):
        return None
    if both_on_gps and gap_s <= SAME_SHOT_S and not shift_ns:
        return cost + gap_s + _BOTH_ON_GPS_COST
    cost += penalty + 2 * math.log1p((gap_s / _USUAL_FREE_CLOCK_S) ** 2)
    if has_lost_lock := both_on_gps and gap_s > SAME_SHOT_S:
        # A GPS clock that has lost its lock unawares is believed only on its own line.
        if not same_line or unlike is None or sum(unlike) > _SAME_FAULT_COST:
            return None
        cost += _LOST_LOCK_COST
    is_far = gap_s > _UNVERIFIED_FREE_CLOCK_S
    if (is_far or has_lost_lock) and one.is_elsewhere_than(other):
        return None
    by_fingerprints = _fingerprint_cost(one, other, unlike, same_line, is_far, bool(shift_ns))
    return None if by_fingerprints is None else cost + by_fingerprints


def _contradict(one: Trigger, one_shift_ns: int, other: Trigger, other_shift_ns: int) -> bool:
    if one.recording == other.recording:
        return True
    apart = _gap_s(one, other, other_shift_ns - one_shift_ns) > SAME_SHOT_S
    both_on_gps, unlike = one.on_gps and other.on_gps, _unlikeness(one, other)
    if one.device == other.device:
        # One device has one clock. Twin relays can share a header, and then see the very same
        # waveform.
        twins = not both_on_gps and unlike is not None and sum(unlike) < _TWINS_COST
        twins &= math.isclose(one.amperes or 0, other.amperes or 0, rel_tol=_TWINS_SHARE)
        twins &= _gap_s(one, other, other_shift_ns - one_shift_ns) <= _UNVERIFIED_FREE_CLOCK_S
        # Files that begin at one instant, as a simulation's do, may still show different faults.
        differ = unlike is not None and sum(unlike) > _SAME_DEVICE_COST
        return one_shift_ns != other_shift_ns or differ or (apart and not twins)
    return apart and both_on_gps and unlike is not None and sum(unlike) > _SAME_FAULT_COST


def _join_recloses(clusters: list[_Cluster]) -> list[list[_Cluster]]:
    events: list[list[_Cluster]] = []
    recent: list[list[_Cluster]] = []
    for cluster in clusters:
        instant_ns = _instant_ns(cluster)
        recent = [
            e
            for e in recent
            if instant_ns and instant_ns - (_instant_ns(e[-1]) or 0) < MAX_GAP_S * NS_PER_S
        ]
        earlier = next((event for event in reversed(recent) if _follows(event, cluster)), None)
        if earlier is None:
            events.append([cluster])
            recent.append(events[-1])
        elif same := [shot for shot in earlier[1:] if _same_reclose(earlier[0], shot, cluster)]:
            same[0].extend(cluster)
        else:
            earlier.append(cluster)
    return events


def _same_reclose(first: _Cluster, shot: _Cluster, cluster: _Cluster) -> bool:
    """Clocks that are far apart still agree on how long after the first shot another came."""
    began_ns = {s.device: s.instant_ns for s, _ in first}
    ours, theirs = (
        [
            (s.instant_ns - start_ns) / NS_PER_S
            for s, _ in later
            if s.instant_ns and (start_ns := began_ns.get(s.device))
        ]
        for later in (shot, cluster)
    )
    shares_a_device = {s.device for s, _ in shot} & {s.device for s, _ in cluster}
    return (
        bool(ours and theirs)
        and not shares_a_device
        and abs(ours[0] - theirs[0]) < _RECLOSE_AGREEMENT_S
    )


def _is_a_reclose(before: list[Trigger], after: list[Trigger]) -> bool:
    """Onto the fault, or one that puts a tripped line back in service."""
    positions = {position for s in before for position in s.positions}
    tripped_lines = {line for s in before if s.tripped for line, _ in s.positions}
    return any(s.was_dead and positions & set(s.positions) for s in after) or any(
        s.closes and line in tripped_lines for s in after for line, _ in s.positions
    )


def _follows(event: list[_Cluster], cluster: _Cluster) -> bool:
    """Whether a breaker closed onto the event's line, or its own recordings run on into this."""
    before = [s for shot in event for s, _ in shot if not s.is_quiet]
    after = [s for s, _ in cluster]
    if _is_another_fault([s for s, _ in event[0]], after):
        return False
    if _is_a_reclose(before, after):
        return True
    was_cleared = any(s.tripped for s in before)
    if not was_cleared and any(_strikes_again(a, b) for a in before for b in after):
        return True
    same_recording = [(a, b) for a in before for b in after if a.recording == b.recording]
    return bool(same_recording) and all(_could_recur(a, b) for a, b in same_recording)


def _is_another_fault(first: list[Trigger], later: list[Trigger]) -> bool:
    """A reclose may find the fault in more phases, but not in other phases and somewhere else."""
    pairs = [(a, b) for a in first for b in later if a.reaches and b.reaches]
    return bool(pairs) and all(a.phases != b.phases and a.is_elsewhere_than(b) for a, b in pairs)


def _strikes_again(earlier: Trigger, later: Trigger) -> bool:
    """An earth fault that no breaker cleared displaces the neutral again, in the same direction."""
    ours, theirs = earlier.fingerprint, later.fingerprint
    if earlier.device != later.device or not (ours.displaces_neutral and theirs.displaces_neutral):
        return False
    turn = complex(*ours.unbalance or (0, 0)) * complex(*theirs.unbalance or (0, 0)).conjugate()
    return abs(cmath.phase(turn)) < _SAME_PHASE_RAD


def _could_recur(earlier: Trigger, later: Trigger) -> bool:
    """A line that tripped and is live again has the same fault only if it sags as it did."""
    sags = earlier.fingerprint.sag, later.fingerprint.sag
    if earlier.tripped and sags[0] and sags[1] and abs(sags[0] - sags[1]) > _SAG_TOLERANCE:
        return False
    return (_unlikeness(earlier, later) or (0,))[0] < _ALIKE_COST


def _as_one_event(clusters: list[_Cluster]) -> list[_Cluster]:
    """Each device's first disturbance goes to the first shot, its second to the second."""
    shots: list[_Cluster] = []
    for cluster in clusters:
        devices = {s.device for s, _ in cluster}
        home = next((shot for shot in shots if not devices & {s.device for s, _ in shot}), None)
        if home is None:
            shots.append(list(cluster))
        else:
            home.extend(cluster)
    return shots
