"""The parts of an answer. docs/results.md describes each field."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

Verdict = Literal["confirmed", "probable", "disputed", "external", "unlocated"]
Reclose = Literal["none", "successful", "failed"]
Assessment = Literal["correct", "backup", "slow", "unnecessary", "failed", "unknown"]


@dataclass(frozen=True)
class Candidate:
    """One of the separate places that the evidence leaves open."""

    line: str
    section: str
    distance_km: float
    interval_km: tuple[float, float]
    probability: float
    first_node: str | None = None  # of its line; its distances run from there
    span: str | None = None
    towers_to_patrol: tuple[str, str] | None = None
    lat: float | None = None
    lon: float | None = None
    bus: str | None = None  # set if it is no stretch, but this end's bus or what lies beyond
    switch: str | None = None  # the nearest that isolates it
    sections: list[str] = field(default_factory=list)  # that its interval touches, outwards


def sole_candidate(
    line: str,
    section: str,
    distance_km: float,
    interval_km: tuple[float, float],
    first_node: str | None = None,
) -> Candidate:
    """An event of format 1 has no candidates, and its one 95% interval stands for them."""
    return Candidate(line, section, distance_km, interval_km, 0.95, first_node)


@dataclass(frozen=True)
class SearchStep:
    """The candidates that one switch isolates, which a crew visits together."""

    line: str
    switch: str | None  # None where there is none below the line's own breaker
    candidates: list[int]  # their places in the event's list, from 0, by chance per km
    length_km: float
    probability: float


@dataclass(frozen=True)
class DeviceToCheck:
    """The indicator, fuse or recloser whose state would best halve the search."""

    line: str
    id: str
    kind: str
    section: str
    probability: float  # that the fault is beyond it
    beyond_km: float  # of the length to patrol


def patrol_km(candidates: Iterable[Candidate]) -> float:
    return sum(candidate.interval_km[1] - candidate.interval_km[0] for candidate in candidates)


@dataclass(frozen=True)
class MethodEstimate:
    method: str
    from_node: str | None
    section: str
    distance_km: float
    interval_km: tuple[float, float]
    used: bool
    reason: str
    shot: int = 1
    metallic: bool | None = None
    remark: str = ""
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RelayEstimate:
    """A relay's own location. It counts as evidence only where there is nothing better."""

    recording: str
    from_node: str
    stated: str
    distance_km: float | None  # from the line's first node; None where the relay gives no unit


@dataclass(frozen=True)
class Operation:
    """What one end of a line did in one shot. Its times run from that shot's inception."""

    line: str
    node: str
    circuit: int = 1
    shot: int = 1
    breaker: str | None = None
    recording: str | None = None  # that the currents were read from
    start_ms: float = 0.0  # of the shot, from the first shot's inception
    fault_current_a: float | None = None
    sag_percent: float | None = None
    clearing_ms: float | None = None
    within_ms: float | None = None  # how far the times that were read from currents may be off
    opened_ms: dict[str, float] = field(default_factory=dict)  # by pole
    restruck_ms: dict[str, float] = field(default_factory=dict)
    relay_ms: float | None = None  # until the trip command
    breaker_ms: float | None = None  # from that command until the clearing
    dead_time_ms: float | None = None
    i2t_ka2s: dict[str, float] = field(default_factory=dict)  # by pole, until it opened
    assessment: Assessment = "unknown"
    evidence: str = ""  # for the assessment, in a sentence; results of earlier releases have none
    operated: bool = True  # else it neither opened nor was bound to
    zone: str | None = None  # the quickest of its listed zones that should have seen the fault
    interrupter: str | None = None  # another device of its feeder, which may be what opened


@dataclass(frozen=True)
class SuggestedCause:
    cause: str
    evidence: str


@dataclass(frozen=True)
class Step:
    """One entry of the sequence of events."""

    time_ms: float  # from the first shot's inception, on the corrected clock
    within_ms: float
    kind: str
    text: str
    line: str | None
    node: str
    recording: str
    circuit: int = 1


@dataclass(frozen=True)
class Citation:
    """An observation that an event holds."""

    kind: str  # waveform, summary, breaker, switch, device or stroke
    id: str
    text: str
    time: str | None = None
    source: str | None = None  # the file that it came in
    line: str | None = None
    node: str | None = None


@dataclass(frozen=True)
class AwaitedRecording:
    """A recorder on the event's line whose waveform has not come."""

    line: str
    node: str
    station: str | None
    device: str | None
