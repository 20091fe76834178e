"""One recording, whatever format it came in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faultspan.common import Finding, iso_to_ns, states_offset, to_iso
from faultspan.errors import InputError
from faultspan.recordings._channels import AnalogChannel, StatusChannel
from faultspan.recordings._plot import plot_channels

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_NAMED_CHANNELS = 12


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

    @staticmethod
    def from_arrays(
        channels: Mapping[str, ArrayLike],
        rate_hz: float,
        *,
        station: str = "",
        device: str = "",
        start: datetime | str | None = None,
        units: Mapping[str, str] | None = None,
        status: Mapping[str, ArrayLike] | None = None,
        name: str | None = None,
    ) -> "Recording":
        """A recording that needs no file.

        Args:
            channels: Instantaneous primary values, by the channel's name.
            start: The time of the first sample. As ISO 8601 text, it may have nanoseconds.
            units: By channel. A name that begins with V or U is in V by default, and with I in A.
        """
        name = name or " ".join(filter(None, (station, device))) or "arrays"
        arrays = {key: np.array(values) for key, values in {**(status or {}), **channels}.items()}
        shapes = {values.shape for values in arrays.values()}
        if not channels or len(shapes) > 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
            raise InputError(f"{name}: give one or more channels, as flat arrays of one length")
        if unfit := [key for key, values in arrays.items() if values.dtype.kind not in "biuf"]:
            raise InputError(f"{name}: channel {unfit[0]} must hold real numbers")
        if not 0 < rate_hz < np.inf:
            raise InputError(f"{name}: rate_hz must be above zero")
        stamp = start.isoformat() if isinstance(start, datetime) else start or ""
        if (start_ns := iso_to_ns(stamp)) is None and start is not None:
            raise InputError(f"{name}: start {start!r} is no time such as 2026-01-31T12:00:00.5")
        usual = {key: {"V": "V", "U": "V", "I": "A"}.get(key[:1].upper(), "") for key in channels}
        units = usual | dict(units or {})
        return Recording(
            name,
            station,
            device,
            np.arange(shape[0]) / rate_hz,
            [AnalogChannel(key, units[key], arrays[key].astype(float)) for key in channels],
            [
                StatusChannel(key, np.array(values, dtype=bool))
                for key, values in (status or {}).items()
            ],
            start_ns,
            start_ns,
            has_time_code=states_offset(stamp),
        )

    def __repr__(self) -> str:
        names = [channel.name for channel in self.analog]
        listed = ", ".join(names[:_MOST_NAMED_CHANNELS]) + ", …" * (
            len(names) > _MOST_NAMED_CHANNELS
        )
        return (
            f"<Recording {self.name}: station {self.station or 'unnamed'}, device "
            f"{self.device or 'unnamed'}\n"
            f" {len(self.time_s):,} samples over {self.time_s.max(initial=0):.4g} s, from "
            f"{to_iso(self.start_ns) or 'an unknown time'}\n"
            f" {len(names)} analog channels ({listed}) and {len(self.status)} status channels>"
        )

    def to_pandas(self) -> "DataFrame":
        """A column for each channel, by seconds from the start. Values are primary, if the file
        says how to make them so. `attrs["units"]` has each column's unit."""
        import pandas as pd

        columns = [pd.Series(c.values * c.to_primary, name=c.name) for c in self.analog]
        columns += [pd.Series(c.values, name=c.name) for c in self.status]
        table = pd.concat(columns, axis=1).set_axis(pd.Index(self.time_s, name="time_s"))
        table.attrs["units"] = {channel.name: channel.unit for channel in self.analog}
        return table

    def plot(self, channels: list[str] | None = None) -> "Figure":
        """One panel for each unit, and one for the status channels that change."""
        analog, status = self.analog, self.status
        if channels:
            if unknown := set(channels) - {c.name for c in analog} - {c.name for c in status}:
                raise InputError(f"{self.name} has no channel {min(unknown)}")
            analog = [c for c in analog if c.name in channels]
            status = [c for c in status if c.name in channels]
        else:
            status = [c for c in status if c.values.any() and not c.values.all()]
        title = f"{self.station} {self.device}".strip() or self.name
        return plot_channels(title, self.time_s, analog, status)
