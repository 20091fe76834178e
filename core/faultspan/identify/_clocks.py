"""Puts the recordings of one shot on a common time axis."""

from dataclasses import dataclass, replace
from statistics import median_low

from faultspan.common import NS_PER_S, Finding, is_possible_time, seconds_to_ns, to_iso
from faultspan.grid import Grid
from faultspan.identify._grouping import MAX_GAP_S, MAX_ZONE_S, ROLLOVER_S, Member
from faultspan.identify._triggers import SAME_SHOT_S, Trigger, triggers_of
from faultspan.preprocess import PreprocessedRecord

# Devices that are truly on GPS see an inception within this of each other: a weak fault near a
# voltage zero takes some milliseconds to show.
_GPS_AGREEMENT_S = 0.012
_NOTABLE_FREE_OFFSET_S = 5.0


@dataclass(frozen=True)
class Clock:
    """How one recording's time relates to a shot's."""

    recording: str
    origin_s: float  # the shot's instant, in seconds from the recording's first sample
    onset_s: float  # the recording's own idea of it
    offset_s: float | None  # how far the device's clock is ahead
    synchronised: bool


@dataclass(frozen=True)
class Timing:
    instant_ns: int | None
    clocks: list[Clock]
    findings: list[Finding]


def align_clocks(
    grid: Grid,
    members: list[Member],
    records: dict[str, PreprocessedRecord],
    received_ns: int | None = None,
) -> Timing:
    seen: list[Trigger] = []
    for member in members:
        trigger = triggers_of(grid, records[member.recording])[member.index]
        seen.append(
            trigger
            if trigger.start_ns is None
            else replace(trigger, start_ns=trigger.start_ns + member.shift_ns)
        )
    possible = [s for s in seen if received_ns and is_possible_time(s.instant_ns or 0, received_ns)]
    reference = _reference(possible or seen)
    clocks, findings = [], []
    for member, trigger in zip(members, seen, strict=True):
        clock = _clock(trigger, reference, member.shift_ns)
        clocks.append(clock)
        findings += _findings(
            records[member.recording], trigger, clock, member.shift_ns, len(members) == 1
        )
    return Timing(reference.instant_ns, clocks, findings)


def _reference(seen: list[Trigger]) -> Trigger:
    """The middle one of the best kind of clock there is."""

    def rank(s: Trigger) -> tuple[bool, ...]:
        return s.instant_ns is not None, not s.is_quiet, s.on_gps, not s.is_wave, s.onset_is_sharp

    best = max(map(rank, seen))
    peers = {s.instant_ns or 0: s for s in reversed(seen) if rank(s) == best}
    return peers[median_low(peers)]


def _clock(trigger: Trigger, reference: Trigger, shift_ns: int) -> Clock:
    if trigger.start_ns is None or reference.instant_ns is None:
        return Clock(trigger.recording, trigger.onset_s, trigger.onset_s, None, False)
    stated_origin_s = (reference.instant_ns - trigger.start_ns) / NS_PER_S
    ahead_s = trigger.onset_s - stated_origin_s
    comparable = (
        trigger.onset_is_sharp
        and reference.onset_is_sharp
        and not trigger.is_wave
        and not reference.is_wave
    )
    tolerance_s = (
        _GPS_AGREEMENT_S
        if comparable
        else 4 * SAME_SHOT_S + max(trigger.duration_s, reference.duration_s)
    )
    # Onsets can differ on a fault that grows, but it ends at once for all.
    ends_together = (
        trigger.ended
        and reference.ended
        and abs(ahead_s + trigger.duration_s - reference.duration_s) < _GPS_AGREEMENT_S
    )
    if trigger.on_gps and reference.on_gps and (abs(ahead_s) <= tolerance_s or ends_together):
        return Clock(
            trigger.recording, stated_origin_s, trigger.onset_s, -shift_ns / NS_PER_S, True
        )
    if (
        not (trigger.onset_is_sharp and reference.onset_is_sharp)
        and trigger.ended
        and reference.ended
    ):
        ahead_s += trigger.duration_s - reference.duration_s
    return Clock(
        trigger.recording,
        stated_origin_s + ahead_s,
        trigger.onset_s,
        ahead_s - shift_ns / NS_PER_S,
        False,
    )


def _findings(
    record: PreprocessedRecord, trigger: Trigger, clock: Clock, shift_ns: int, alone: bool
) -> list[Finding]:
    name = record.header.name
    if abs(abs(shift_ns) / NS_PER_S - ROLLOVER_S) < MAX_ZONE_S + MAX_GAP_S:
        message = (
            "Its clock is 1,024 weeks from the others, as after a GPS week rollover. That was "
            "corrected. Have its receiver's firmware checked."
        )
        return [Finding("clock-offset", message, name)]
    if abs(shift_ns) > seconds_to_ns(2 * MAX_ZONE_S) and record.other_start_ns is not None:
        date = (to_iso(record.other_start_ns) or "")[:10]
        return [
            Finding(
                "date-order",
                f"Day and month were exchanged, to {date}, as the event's other recordings show.",
                name,
            )
        ]
    if alone and record.date_is_doubtful:
        one, other = ((to_iso(ns) or "")[:10] for ns in (record.start_ns, record.other_start_ns))
        return [
            Finding(
                "date-ambiguous",
                f"The date is taken as {one}, but could be {other}; no other recording tells.",
                name,
            )
        ]
    offset_s = clock.offset_s or 0.0
    lost_gps = (
        trigger.on_gps
        and not clock.synchronised
        and not trigger.is_quiet
        and abs(offset_s) > SAME_SHOT_S
    )
    if abs(offset_s) < _NOTABLE_FREE_OFFSET_S and not lost_gps and not shift_ns:
        return []
    amount = f"{abs(offset_s) / 3600:.3g} h" if abs(offset_s) > 1700 else f"{abs(offset_s):.3g} s"
    check = "time zone" if abs(shift_ns) > seconds_to_ns(MAX_GAP_S) else "time source"
    message = (
        f"Its clock is {amount} {'ahead of' if offset_s > 0 else 'behind'} the others, which was "
        f"corrected. Have its {check} checked."
    )
    return [Finding("clock-offset", message, name)]
