"""A recording with every channel in primary values, and its channels put together as bays."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from faultspan.errors import InputError
from faultspan.grid import Grid
from faultspan.preprocess import (
    Binding,
    Header,
    as_the_grid_reads,
    bindings_of,
    chosen_channels,
    find_scale,
    phase_sets,
)
from faultspan.recordings import AnalogChannel, Recording, unit_of
from faultspan.signals import Real

_UNITS = {"v": "V", "i": "A"}
_LARGEST_SANE_VALUE = 1e12


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    values: Real  # primary, with zero for a missing sample
    ratio: float | None  # primary over secondary, where it is known


@dataclass(frozen=True)
class Bay:
    """The channels of one end of a line. With no entry in the grid, it has no line."""

    channels: dict[str, int]  # by role, each as its number among the recording's
    line: str | None = None
    node: str | None = None
    circuit: int = 1


@dataclass(frozen=True)
class Opened:
    recording: Recording  # whose analog channels have moved to `channels`
    frequency_hz: float
    channels: list[Channel]
    bays: list[Bay] = field(default_factory=list)

    @property
    def title(self) -> str:
        return device_title(self.recording.station, self.recording.device, self.recording.name)

    @property
    def size_bytes(self) -> int:
        return len(self.recording.time_s) * (
            8 + 8 * len(self.channels) + len(self.recording.status)
        )


def device_title(station: str | None, device: str | None, path: str) -> str:
    return " · ".join(filter(None, (station, device))) or path.rpartition("/")[2]


def open_recording(recording: Recording, grid: Grid | None) -> Opened:
    """The ratios are those that the analysis takes, where the grid has an entry."""
    if grid:
        recording = as_the_grid_reads(grid, recording)
        if recording.assumed_hz:
            recording = replace(
                recording, time_s=recording.time_s * (recording.assumed_hz / grid.frequency_hz)
            )
    channels, bays = [_as_stated(channel) for channel in recording.analog], []
    frequency_hz = grid.frequency_hz if grid else _likelier_hz(recording.time_s, channels)
    for binding in bindings_of(grid, Header.of(recording)) if grid else []:
        with suppress(InputError):  # another of the device's entries names this file's channels
            bay = _bay(recording, binding, frequency_hz, channels)
            bays += [bay] if bay.channels and bay not in bays else []
    return Opened(
        replace(recording, analog=[]), frequency_hz, channels, bays or _recognised_bays(recording)
    )


@np.errstate(all="ignore")
def _sane(values: Real) -> Real:
    return np.where(np.abs(values) < _LARGEST_SANE_VALUE, values, 0.0)


@np.errstate(all="ignore")
def _as_stated(channel: AnalogChannel) -> Channel:
    unit = unit_of(channel.unit)
    values = channel.values * channel.to_primary * (unit.scale if unit else 1.0)
    ratio = channel.ratio if channel.ratio != 1 else None
    return Channel(
        channel.name, _UNITS[unit.quantity] if unit else channel.unit, _sane(values), ratio
    )


def _bay(
    recording: Recording, binding: Binding, frequency_hz: float, channels: list[Channel]
) -> Bay:
    """Rescales its channels in the list, and adds there the sum of any that make one role."""
    chosen, recorder = chosen_channels(recording, binding, frequency_hz), binding.recorder
    scale, numbers = find_scale(recording, chosen, binding, frequency_hz), {}
    for role, parts in chosen.items():
        for part in parts:
            numbers[role] = number = next(n for n, c in enumerate(recording.analog) if c is part)
            ratio = (recorder.vt_ratio if role[0] == "v" else recorder.ct_ratio) or channels[
                number
            ].ratio
            channels[number] = Channel(
                part.name, _UNITS[role[0]], _sane(scale.primary(role, part)), ratio
            )
        if parts[1:]:
            total = _sane(np.sum([scale.primary(role, part) for part in parts], axis=0))
            name = " + ".join(part.name for part in parts)
            channels.append(replace(channels[numbers[role]], name=name, values=total))
            numbers[role] = len(channels) - 1
    return Bay(numbers, binding.line, recorder.node, recorder.circuit)


def _recognised_bays(recording: Recording) -> list[Bay]:
    """Each set of currents, with the voltages that stand before it in the file."""
    sets, _ = phase_sets(tuple(Header.of(recording).channels))
    numbers = {channel.name: n for n, channel in reversed(list(enumerate(recording.analog)))}
    voltages, currents = (
        [
            {role: numbers[name] for role, name in each.names.items()}
            for each in sets
            if each.is_voltage == kind
        ]
        for kind in (True, False)
    )

    def voltages_of(own: dict[str, int]) -> dict[str, int]:
        before = [each for each in voltages if min(each.values()) < min(own.values())]
        return max(before, key=lambda each: min(each.values()), default=next(iter(voltages), {}))

    return [Bay(voltages_of(own) | own) for own in currents] or [Bay(own) for own in voltages]


def _likelier_hz(time_s: Real, channels: list[Channel]) -> float:
    first = slice(
        0, int(np.searchsorted(time_s, 0.2)), max(int(np.searchsorted(time_s, 0.2)) // 1000, 1)
    )

    def strength(frequency_hz: float) -> float:
        turning = np.exp(-2j * np.pi * frequency_hz * time_s[first])
        return sum(
            abs(c.values[first] @ turning) / (np.abs(c.values[first]).sum() + 1e-9)
            for c in channels
        )

    return max((50.0, 60.0), key=strength)
