"""What was measured on one line during one shot of a fault."""

from dataclasses import dataclass, field
from typing import Literal

from faultspan.common import Array
from faultspan.preprocess import Wavefront

BEFORE, DURING = range(2)


@dataclass(frozen=True)
class Waveforms:
    """A terminal's samples through the fault, for the methods that work in the time domain."""

    rate_hz: float
    start_s: float  # from the fault's inception
    window_s: tuple[float, float]
    clearing_s: float
    samples: Array  # voltages then each circuit's currents, phase, sample


@dataclass(frozen=True)
class Measurement:
    """RMS phasors at one node. Their axes are before or during, then voltages and each circuit's
    currents, then phase. What was not recorded is zero, with a `sigma` as large as it might be."""

    node: str
    recordings: list[str]
    witnesses: list[str]  # each a shot of a recording
    instrument: str
    phasors: Array
    sigma: Array
    ratio_sigma: float
    circuits: list[int]  # whose currents were recorded
    has_voltage: bool = True
    has_phases: bool = True  # else each phase holds a third of the residual
    synchronised: bool = False
    tripped: bool = False
    cleared_by_others: bool = False
    impaired: bool = False  # a channel is saturated, clipped or dead
    has_dead_current: bool = False
    # Of voltages and currents, where a ratio is in doubt.
    scale_sigma: tuple[float, float] = (0.0, 0.0)
    waveforms: Waveforms | None = None


@dataclass(frozen=True)
class SheathPeak:
    node: str
    witness: str
    ratio_sigma: float
    peak_ka: float


@dataclass(frozen=True)
class Reading:
    """All nodes' phasors from one window."""

    shot: int
    frequency_hz: float
    prefault: Literal["clean", "faulted", "dead"]
    measurements: list[Measurement]
    phases_exchanged: bool = False  # the grid rotates A-C-B, so B and C must be named the other way
    # The window in each recording, in seconds from its first sample.
    windows_s: dict[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Arrival:
    """The fault's first wavefront at one end."""

    node: str
    recording: str
    witness: str
    time_s: float  # from the event's instant
    synchronised: bool
    front: Wavefront
    # The time of every other burst during the fault, and its standard deviation.
    other_bursts_s: list[tuple[float, float]] = field(default_factory=list)
