"""What was measured during one shot of a fault."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from faultspan.common import Array
from faultspan.signals import Complex, Wavefront

BEFORE, DURING = range(2)


def change(states: Complex) -> Complex:
    """The part that the fault adds."""
    return np.asarray(states[DURING] - states[BEFORE])


@dataclass(frozen=True)
class Waveforms:
    """A terminal's samples through the fault, for the methods that work in the time domain."""

    rate_hz: float
    start_s: float  # from the fault's inception
    window_s: tuple[float, float]
    clearing_s: float
    samples: Array  # voltages then each circuit's currents, phase, sample


@dataclass(frozen=True)
class ReactorCurrents:
    """What one circuit's line reactor draws. The axes are before or during, and phase."""

    circuit: int
    phasors: Array
    sigma: Array


@dataclass(frozen=True)
class Terminal:
    """RMS phasors at one node of a line, with current positive into the line.

    Their axes are before or during, then voltages and each circuit's currents, then phase. What was
    not recorded is a guess, with a `sigma` as large as it might be.
    """

    line: str
    node: str
    recordings: list[str]
    record_id: str  # of the recording whose clock the phasors are on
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
    # Of voltages and currents, where a ratio seems to be wrong.
    scale_sigma: tuple[float, float] = (0.0, 0.0)
    lacks_zero_sequence: bool = False  # its VTs are connected between phases
    largest_amperes: float = 0.0  # RMS, of the worst phase in its worst cycle
    duration_s: float = 0.0  # of the fault, until this end's current first changes again
    waveforms: Waveforms | None = None
    reactors: list[ReactorCurrents] = field(default_factory=list)

    @property
    def v(self) -> Complex:
        """By state and phase."""
        return self.phasors[:, 0]

    @property
    def i(self) -> Complex:
        """By state, circuit and phase."""
        return self.phasors[:, 1:]

    @property
    def is_complete(self) -> bool:
        """Whether it has phase voltages and currents."""
        return self.has_phases and self.has_voltage and bool(self.circuits)

    @property
    def fault_amperes(self) -> float:
        return float(np.abs(change(self.i)).max())

    def turned(self, rotation: complex, synchronised: bool) -> "Terminal":
        reactors = [replace(r, phasors=r.phasors * rotation) for r in self.reactors]
        return replace(
            self, phasors=self.phasors * rotation, reactors=reactors, synchronised=synchronised
        )


@dataclass(frozen=True)
class PhasorSet:
    """The phasors of several terminals, all from one window."""

    shot: int
    frequency_hz: float
    prefault: Literal["clean", "faulted", "dead"]
    terminals: list[Terminal]
    phases_exchanged: bool = False  # the grid rotates A-C-B, so B and C must be named the other way
    is_transient: bool = False  # the fault had no steady state, so only lines obey these phasors
    # The window in each recording, in seconds from its first sample.
    windows_s: dict[str, tuple[float, float]] = field(default_factory=dict)
    # Of transient phasors, by node and phase: how many times its reactance a capacitor seems to be.
    charge_shares: dict[str, Array] = field(default_factory=dict)
    swings: bool = False  # below the power frequency, as a series capacitor makes a line do

    def on_line(self, line_id: str) -> "PhasorSet":
        return replace(self, terminals=[t for t in self.terminals if t.line == line_id])


@dataclass(frozen=True)
class Conductors:
    """Which conductors a fault involves."""

    faulted: list[list[bool]]  # circuit, phase
    earthed: bool


@dataclass(frozen=True)
class SheathPeak:
    line: str
    node: str
    ratio_sigma: float
    peak_ka: float


@dataclass(frozen=True)
class Arrival:
    """The fault's first wavefront at one end."""

    node: str
    recording: str
    time_s: float  # from the event's instant
    synchronised: bool
    front: Wavefront
    # The time of every other burst during the fault, and its standard deviation.
    other_bursts_s: list[tuple[float, float]] = field(default_factory=list)
