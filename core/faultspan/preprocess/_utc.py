"""Puts a recording's stated times into UTC."""

from dataclasses import dataclass

from faultspan.common import NS_PER_S, Finding, to_iso, utc_offsets_ns
from faultspan.grid import Grid, station_timezone
from faultspan.preprocess._matching import Binding
from faultspan.recordings import Recording


@dataclass(frozen=True)
class Start:
    utc_ns: int | None
    other_utc_ns: int | None  # with day and month exchanged
    findings: list[Finding]


def clock_timezones(grid: Grid, bindings: list[Binding]) -> tuple[str | None, str | None]:
    """The zone that the device's own entry names, and that of the place where it stands."""
    own = (binding.recorder.timezone for binding in bindings)
    around = (station_timezone(grid, binding.recorder.node) for binding in bindings)
    return next(filter(None, own), None), next(filter(None, around), None)


def start_in_utc(grid: Grid, bindings: list[Binding], recording: Recording) -> Start:
    """A file's time code overrules the zone of its station. Only its own entry overrules that."""
    own, around = clock_timezones(grid, bindings)
    zone = own or (None if recording.has_time_code else around)

    def readings_ns(stated_ns: int | None) -> list[int | None]:
        if stated_ns is None:
            return [None]
        offsets_ns = (
            utc_offsets_ns(stated_ns, zone) if zone else [recording.utc_offset_s * NS_PER_S]
        )
        return [stated_ns - offset_ns for offset_ns in offsets_ns]

    first_ns, *others_ns = readings_ns(recording.start_ns)
    findings = []
    for other_ns in others_ns:
        taken, other = ((to_iso(ns) or "")[11:19] for ns in (first_ns, other_ns))
        message = (
            f"Its clock shows an hour in which daylight saving changed in {zone}. It is taken "
            f"as {taken} UTC, but could be {other}."
        )
        findings.append(Finding("time-ambiguous", message, recording.name))
    return Start(first_ns, readings_ns(recording.other_start_ns)[0], findings)
