"""Puts the recordings of one shot on a common time axis."""

from dataclasses import dataclass, replace
from statistics import median_low

from faultspan._findings import Finding
from faultspan._time import NS_PER_S, seconds_to_ns, to_iso
from faultspan.grid._schema import Grid
from faultspan.identify._grouping import MAX_ZONE_S, Member
from faultspan.identify._sightings import SAME_SHOT_S, Sighting, sightings_of
from faultspan.preprocess._digest import Digest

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


def align_clocks(grid: Grid, members: list[Member], digests: dict[str, Digest]) -> Timing:
    seen: list[Sighting] = []
    for member in members:
        sighting = sightings_of(grid, digests[member.recording])[member.index]
        seen.append(
            sighting
            if sighting.start_ns is None
            else replace(sighting, start_ns=sighting.start_ns + member.shift_ns)
        )
    reference = _reference(seen)
    clocks, findings = [], []
    for member, sighting in zip(members, seen, strict=True):
        clock = _clock(sighting, reference, member.shift_ns)
        clocks.append(clock)
        findings += _findings(
            digests[member.recording], sighting, clock, member.shift_ns, len(members) == 1
        )
    return Timing(reference.instant_ns, clocks, findings)


def _reference(seen: list[Sighting]) -> Sighting:
    """The middle one of the best kind of clock there is."""

    def rank(s: Sighting) -> tuple[bool, ...]:
        return s.instant_ns is not None, not s.is_quiet, s.on_gps, not s.is_wave, s.onset_is_sharp

    best = max(map(rank, seen))
    peers = {s.instant_ns or 0: s for s in reversed(seen) if rank(s) == best}
    return peers[median_low(peers)]


def _clock(sighting: Sighting, reference: Sighting, shift_ns: int) -> Clock:
    if sighting.start_ns is None or reference.instant_ns is None:
        return Clock(sighting.recording, sighting.onset_s, sighting.onset_s, None, False)
    stated_origin_s = (reference.instant_ns - sighting.start_ns) / NS_PER_S
    ahead_s = sighting.onset_s - stated_origin_s
    comparable = (
        sighting.onset_is_sharp
        and reference.onset_is_sharp
        and not sighting.is_wave
        and not reference.is_wave
    )
    tolerance_s = (
        _GPS_AGREEMENT_S
        if comparable
        else 4 * SAME_SHOT_S + max(sighting.duration_s, reference.duration_s)
    )
    # Onsets can differ on a fault that grows, but it ends at once for all.
    ends_together = (
        sighting.ended
        and reference.ended
        and abs(ahead_s + sighting.duration_s - reference.duration_s) < _GPS_AGREEMENT_S
    )
    if sighting.on_gps and reference.on_gps and (abs(ahead_s) <= tolerance_s or ends_together):
        return Clock(
            sighting.recording, stated_origin_s, sighting.onset_s, -shift_ns / NS_PER_S, True
        )
    if (
        not (sighting.onset_is_sharp and reference.onset_is_sharp)
        and sighting.ended
        and reference.ended
    ):
        ahead_s += sighting.duration_s - reference.duration_s
    return Clock(
        sighting.recording,
        stated_origin_s + ahead_s,
        sighting.onset_s,
        ahead_s - shift_ns / NS_PER_S,
        False,
    )


def _findings(
    digest: Digest, sighting: Sighting, clock: Clock, shift_ns: int, alone: bool
) -> list[Finding]:
    name = digest.header.name
    if abs(shift_ns) > seconds_to_ns(2 * MAX_ZONE_S) and digest.other_start_ns is not None:
        date = (to_iso(digest.other_start_ns) or "")[:10]
        return [
            Finding(
                "date-order",
                f"Day and month were exchanged, to {date}, as the event's other recordings show.",
                name,
            )
        ]
    if alone and digest.date_is_doubtful:
        one, other = ((to_iso(ns) or "")[:10] for ns in (digest.start_ns, digest.other_start_ns))
        return [
            Finding(
                "date-ambiguous",
                f"The date is taken as {one}, but could be {other}; no other recording tells.",
                name,
            )
        ]
    offset_s = clock.offset_s or 0.0
    lost_gps = (
        sighting.on_gps
        and not clock.synchronised
        and not sighting.is_quiet
        and abs(offset_s) > SAME_SHOT_S
    )
    if abs(offset_s) < _NOTABLE_FREE_OFFSET_S and not lost_gps:
        return []
    amount = f"{abs(offset_s) / 3600:.3g} h" if abs(offset_s) > 1700 else f"{abs(offset_s):.3g} s"
    check = "time zone" if shift_ns else "time source"
    message = (
        f"Its clock is {amount} {'ahead of' if offset_s > 0 else 'behind'} the others, which was "
        f"corrected. Have its {check} checked."
    )
    return [Finding("clock-offset", message, name)]
