"""One recording, whatever format it came in."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from faultspan.common import Finding


@dataclass(frozen=True)
class AnalogChannel:
    """`values` are scaled as the file says; times `to_primary` they are instantaneous primary."""

    name: str
    unit: str
    values: NDArray[np.float64]  # NaN where a sample is missing
    phase: str = ""
    to_primary: float = 1.0
    skew_s: float = 0.0
    ratio: float = 1.0  # of its transformer, as the file gives it, whether or not it was applied


@dataclass(frozen=True)
class StatusChannel:
    name: str
    values: NDArray[np.bool_]


@dataclass(frozen=True)
class RelayLocation:
    """What the device itself made of the fault: a distance from its own end."""

    distance: float
    unit: str | None  # relays often leave it to their settings
    label: str


@dataclass(frozen=True)
class RelayZone:
    name: str
    reach_ohm: float  # primary, along the line's angle
    resistance_ohm: float | None = None  # of a quadrilateral
    reverse: bool = False


@dataclass(frozen=True)
class RelaySettings:
    """What a relay's header or report says of its line. Impedances are primary, for all of it."""

    z1_ohm: complex | None = None
    z0_ohm: complex | None = None
    length: float | None = None
    length_unit: str | None = None  # km or mi; most relays do not say
    kv: float | None = None
    station: str = ""
    bay: str = ""  # the relay's own name, which often holds the far station's
    line_terminals: str = ""  # the letters of the current inputs that add up to the line's
    on_gps: bool = False
    zones: tuple[RelayZone, ...] = ()


@dataclass(frozen=True)
class Recording:
    """Times are nanoseconds since 1970 as the file states them, or None if it has no valid date."""

    name: str
    station: str
    device: str
    time_s: NDArray[np.float64]  # of each sample, from the first
    analog: list[AnalogChannel]
    status: list[StatusChannel] = field(default_factory=list)
    start_ns: int | None = None
    trigger_ns: int | None = None
    other_start_ns: int | None = None  # the start with day and month exchanged, where that is valid
    date_is_doubtful: bool = False  # the file's revision does not settle the order of the two
    utc_offset_s: int = 0
    clock_is_precise: bool = True  # False where the file or its format rules out GPS accuracy
    filtered: bool = False  # the device kept only the power frequency
    relay_locations: list[RelayLocation] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    has_time_code: bool = False  # the file itself says how its times relate to UTC
    code_page: str | None = None  # that its names were read in, if they are not Unicode
    settings: RelaySettings = RelaySettings()
    assumed_hz: float | None = None  # its times rest on this, as it is sampled by the cycle
    is_from_sel: bool = False  # their filtered reports peak at the RMS value
