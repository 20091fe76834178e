"""PQDIF (IEEE 1159.3), as power-quality meters write it.

A file holds many observations. It is opened like an archive: each observation with waveforms
becomes a small PQDIF file of its own, with the records that describe its channels.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from faultspan.common import NS_PER_S, seconds_to_ns, to_iso
from faultspan.errors import InputError
from faultspan.files import NamedFile, Rejection, limits
from faultspan.files.limits import check_limit
from faultspan.recordings._channels import AnalogChannel
from faultspan.recordings._model import Recording
from faultspan.recordings._pqdif_records import (
    SIGNATURE,
    Collection,
    Members,
    Record,
    file_of,
    records_of,
    tag,
)

_Real = NDArray[np.float64]
# The standard's tags, by the record that holds them.
_DATA_SOURCE = tag(0x89738619, 0xF1C3)
_SOURCE_NAME, _SOURCE_LOCATION = tag(0xB48D8587, 0xF5F5), tag(0xB48D8589, 0xF5F5)
_CHANNEL_DEFINITIONS, _SERIES_DEFINITIONS = tag(0xB48D858D, 0xF5F5), tag(0xB48D8598, 0xF5F5)
_CHANNEL_NAME, _PHASE = tag(0xB48D8590, 0xF5F5), tag(0xB48D8591, 0xF5F5)
_QUANTITY_TYPE, _VALUE_TYPE = tag(0xB48D8592, 0xF5F5), tag(0xB48D859C, 0xF5F5)
_UNITS, _STORAGE_METHOD = tag(0xB48D859B, 0xF5F5), tag(0xB48D85A1, 0xF5F5)

_MONITOR_SETTINGS = tag(0xB48D858C, 0xF5F5)
_USE_CALIBRATION, _USE_TRANSDUCER = tag(0x62F28180, 0xF9C4), tag(0x62F28181, 0xF9C4)
_CHANNEL_SETTINGS = tag(0x62F28182, 0xF9C4)
_SYSTEM_SIDE, _MONITOR_SIDE = tag(0x62F2818A, 0xF9C4), tag(0x62F2818B, 0xF9C4)
_TIME_SKEW = tag(0x62F2818D, 0xF9C4)
_NOMINAL_FREQUENCY = UUID("0fa118c3-cb4a-11d2-b30b-fe25cb9a1760").bytes_le

_OBSERVATION = tag(0x8973861A, 0xF1C3)
_TIME_START, _TIME_TRIGGERED = tag(0x3D786F8C, 0xF76E), tag(0x3D786F8E, 0xF76E)
_CHANNEL_INSTANCES, _SERIES_INSTANCES = tag(0x3D786F91, 0xF76E), tag(0x3D786F93, 0xF76E)
_DEFINITION_INDEX, _VALUES = tag(0xB48D858F, 0xF5F5), tag(0x3D786F99, 0xF76E)
_SCALE, _OFFSET = tag(0x3D786F96, 0xF76E), tag(0x3D786F97, 0xF76E)
_SHARED_CHANNEL, _SHARED_SERIES = tag(0x8973861F, 0xF1C3), tag(0x89738620, 0xF1C3)

# The standard's values for those tags.
_WAVEFORM = tag(0x67F6AF80, 0xF753)
_TIMES, _SAMPLES = tag(0xC690E862, 0xF755), tag(0x67F6AF97, 0xF753)
_SCALED, _INCREMENTS = 2, 4
_IN_CYCLES = 3
_UNIT_NAMES: dict[float | None, str] = {6: "V", 7: "A"}
_PHASES: dict[float | None, str] = {1: "A", 2: "B", 3: "C", 4: "N", 5: "AB", 6: "BC", 7: "CA"}
_PHASES[8] = "N"  # the sum of the phases

_USUAL_HZ = 60.0
_MOST_SERIES = 16  # of a waveform, which needs two


@dataclass(frozen=True)
class _Source:
    """A data source's record, with the settings that follow it."""

    record: Collection
    definitions: Members
    settings: Collection | None = None

    def channel_settings(self) -> dict[float | None, Collection]:
        listed = self.settings.members(_CHANNEL_SETTINGS) if self.settings else ()
        return {each.number(_DEFINITION_INDEX): each for each in listed}

    def setting(self, key: bytes) -> float | None:
        return self.settings.number(key) if self.settings else None


def is_pqdif(data: bytes) -> bool:
    return data.startswith(SIGNATURE)


def waveform_files(file: NamedFile) -> Iterator[NamedFile | Rejection]:
    """Trends are passed over. A damaged observation is rejected alone."""
    described: list[Record] = []
    waveforms: set[float | None] = set()
    number = unpacked_bytes = 0
    try:
        for number, record in enumerate(records_of(file.read()), 1):
            check_limit("the unpacked size in bytes", unpacked_bytes, limits.MAX_PQDIF_BYTES)
            if record.kind == _MONITOR_SETTINGS:
                described = [*described[:1], record]
            if record.kind not in (_DATA_SOURCE, _OBSERVATION):
                continue
            if record.kind == _DATA_SOURCE:
                unpacked_bytes += len(body := record.body())
                described, waveforms = [record], _waveform_indices(Collection(body))
                continue
            if not described:
                raise InputError("an observation comes before any data source")
            try:
                unpacked_bytes += len(body := record.body())
                name = _name_if_waveform(Collection(body), waveforms)
            except InputError as error:
                # What was unpacked before it failed is not known, so the most is counted.
                unpacked_bytes += min(1000 * len(record.stored), limits.MAX_PQDIF_RECORD_BYTES)
                yield Rejection(f"{file.name}/record {number}", str(error))
                continue
            if name:
                yield NamedFile(f"{file.name}/{name}.pqd", partial(file_of, [*described, record]))
    except InputError as error:
        yield Rejection(f"{file.name}/from record {number}" if number else file.name, str(error))


def _waveform_indices(source: Collection) -> set[float | None]:
    definitions = enumerate(source.members(_CHANNEL_DEFINITIONS))
    return {index for index, definition in definitions if _unit_of_waveform(definition)}


def _series_definitions(definition: Collection) -> list[Collection]:
    series = definition.members(_SERIES_DEFINITIONS)
    check_limit("the number of a waveform's series", len(series), _MOST_SERIES)
    return list(series)


def _unit_of_waveform(definition: Collection) -> str | None:
    """None for a trend, and for a waveform of anything but volts or amperes."""
    if definition.guid(_QUANTITY_TYPE) != _WAVEFORM:
        return None
    samples = (s for s in _series_definitions(definition) if s.guid(_VALUE_TYPE) == _SAMPLES)
    return next((_UNIT_NAMES.get(series.number(_UNITS)) for series in samples), None)


def _name_if_waveform(observation: Collection, waveforms: set[float | None]) -> str | None:
    channels = observation.members(_CHANNEL_INSTANCES)
    if not any(channel.number(_DEFINITION_INDEX) in waveforms for channel in channels):
        return None
    start_ns = observation.instant_ns(_TIME_START)
    start = to_iso(start_ns and round(start_ns, -6)) or "undated"
    return start[:23].replace(":", "-").replace(".", "-")


def read_pqdif(name: str, data: bytes) -> Recording:
    """Of a file that `waveform_files` made."""
    opened = {record.kind: Collection(record.body()) for record in records_of(data)}
    if _DATA_SOURCE not in opened or _OBSERVATION not in opened:
        raise InputError("it holds no observation with its data source")
    record, observation = opened[_DATA_SOURCE], opened[_OBSERVATION]
    source = _Source(record, record.members(_CHANNEL_DEFINITIONS), opened.get(_MONITOR_SETTINGS))
    waveforms, is_in_cycles = _waveforms(source, observation)
    time_s = _common_times_s([own_s for own_s, _ in waveforms.values()])
    check_limit("the number of values", len(time_s) * len(waveforms), limits.MAX_PQDIF_VALUES)
    settings, start_ns = source.channel_settings(), observation.instant_ns(_TIME_START)
    return Recording(
        name=name,
        station=record.text(_SOURCE_LOCATION) or record.text(_SOURCE_NAME),
        device=record.text(_SOURCE_NAME),
        time_s=time_s - time_s[0],
        analog=[
            _channel(source, index, settings.get(index), _resampled(*waveform, time_s))
            for index, waveform in waveforms.items()
        ],
        # Its times are floating-point numbers, whose last digits mean nothing.
        start_ns=None if start_ns is None else round(start_ns + seconds_to_ns(time_s[0]), -3),
        trigger_ns=observation.instant_ns(_TIME_TRIGGERED),
        assumed_hz=_USUAL_HZ if is_in_cycles and not source.setting(_NOMINAL_FREQUENCY) else None,
    )


@np.errstate(all="ignore")
def _waveforms(
    source: _Source, observation: Collection
) -> tuple[dict[int, tuple[_Real, _Real]], bool]:
    """Times and values by the channel's definition, and whether the times were given in cycles."""
    channels = observation.members(_CHANNEL_INSTANCES)
    check_limit("the number of channels", len(channels), limits.MAX_CHANNELS)
    pieces: dict[int, list[_Real]] = defaultdict(list)
    count, is_in_cycles = 0, False
    for channel in channels:
        index = channel.number(_DEFINITION_INDEX)
        definition = source.definitions.at(index, "channel definition")
        if not _unit_of_waveform(definition):
            continue
        series = {}
        for number, described in enumerate(_series_definitions(definition)):
            if (kind := described.guid(_VALUE_TYPE)) in (_TIMES, _SAMPLES) and kind not in series:
                instance = channel.members(_SERIES_INSTANCES).at(number, "series")
                series[kind] = _series(observation, channels, instance, described)
                if described.number(_UNITS) == _IN_CYCLES:
                    series[kind] = series[kind] / (source.setting(_NOMINAL_FREQUENCY) or _USUAL_HZ)
                    is_in_cycles = True
        if _TIMES not in series:
            raise InputError(f"channel {definition.text(_CHANNEL_NAME)!r} has no times")
        check_limit(
            "the number of values",
            count := count + max(map(len, series.values())),
            limits.MAX_PQDIF_VALUES,
        )
        length = min(map(len, series.values()))
        pieces[int(index or 0)].append(
            np.array([series[_TIMES][:length], series[_SAMPLES][:length]])
        )
    waveforms = {}
    for key, own in pieces.items():
        time_s, values = np.concatenate(own, axis=1)
        if not np.all(np.abs(time_s) < 86_400):
            raise InputError("a waveform's times are not within a day of its observation's start")
        time_s, first = np.unique(time_s, return_index=True)
        if len(time_s) > 1:
            waveforms[key] = time_s, np.where(np.isfinite(values), values, np.nan)[first]
    if not waveforms:
        raise InputError("none of its waveforms holds two samples")
    return waveforms, is_in_cycles


def _series(
    observation: Collection, channels: Members, own: Collection, described: Collection
) -> _Real:
    """A series may borrow the values of another, as channels do their times."""
    holder = own
    if own.number(_SHARED_CHANNEL) is not None:
        sharing = channels.at(own.number(_SHARED_CHANNEL), "channel")
        holder = sharing.members(_SERIES_INSTANCES).at(own.number(_SHARED_SERIES), "series")
    if (instants_ns := holder.instants_ns(_VALUES)) is not None:
        return np.asarray((instants_ns - (observation.instant_ns(_TIME_START) or 0)) / NS_PER_S)
    if (stored := holder.numbers(_VALUES)) is None:
        raise InputError("a series holds no numbers")
    check_limit("the number of values", len(stored), limits.MAX_PQDIF_VALUES)
    method = int(described.number(_STORAGE_METHOD) or 0)
    values = stored.astype(np.float64)
    values = _counted_up(values) if method & _INCREMENTS else values
    scale, offset = (
        next((n for n in (own.number(key), holder.number(key)) if n is not None), usual)
        for key, usual in ((_SCALE, 1.0), (_OFFSET, 0.0))
    )
    if method & _SCALED:
        return values * scale + offset
    return values + offset if method & _INCREMENTS else values


def _counted_up(stored: _Real) -> _Real:
    """From the number of rates, and then each rate's count of samples and its step."""
    rates = stored[1 : 1 + (len(stored) - 1) // 2 * 2].reshape(-1, 2)
    if not len(rates) or not 1 <= stored[0] <= len(rates):
        raise InputError("a series of increments does not hold the rates that it declares")
    counts, steps = rates[: int(stored[0])].T
    if not (counts.min() >= 0 and counts.sum() <= limits.MAX_PQDIF_VALUES):
        raise InputError(
            f"a series declares {counts.sum():,.0f} values, and the limit is "
            f"{limits.MAX_PQDIF_VALUES:,}"
        )
    each = np.repeat(steps, counts.astype(np.int64))
    return np.asarray(np.cumsum(each) - each)


def _common_times_s(times_s: list[_Real]) -> _Real:
    """Those of the fastest channel, carried on at its rate for as long as any other lasts."""
    fastest = min(times_s, key=lambda own: float(np.median(np.diff(own))))
    step_s = float(np.median(np.diff(fastest)))
    before = (fastest[0] - min(own[0] for own in times_s)) / step_s
    after = (max(own[-1] for own in times_s) - fastest[-1]) / step_s
    check_limit("the number of values", round(min(before + after, 1e18)), limits.MAX_PQDIF_VALUES)
    return np.concatenate(
        [
            fastest[0] - step_s * np.arange(int(before), 0, -1),
            fastest,
            fastest[-1] + step_s * np.arange(1, int(after) + 1),
        ]
    )


@np.errstate(all="ignore")
def _resampled(own_s: _Real, values: _Real, time_s: _Real) -> _Real:
    """More than a step from any sample of its own, a channel is missing."""
    if np.array_equal(own_s, time_s):
        return values
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    step_s, known = np.median(np.diff(own_s)), np.abs(values) < 1e12
    own_s, values = own_s[known], values[known]
    if len(own_s) < 2:
        return np.full(len(time_s), np.nan)
    later = np.searchsorted(own_s, time_s).clip(1, len(own_s) - 1)
    apart_s = np.minimum(np.abs(time_s - own_s[later - 1]), np.abs(time_s - own_s[later]))
    try:
        return np.where(apart_s < step_s, CubicSpline(own_s, values)(time_s), np.nan)
    except ValueError:
        raise InputError("a waveform's samples are too close in time to be told apart") from None


def _channel(
    source: _Source, index: int, setting: Collection | None, values: _Real
) -> AnalogChannel:
    definition = source.definitions.at(index, "channel definition")
    unit, phase = _unit_of_waveform(definition) or "", _PHASES.get(definition.number(_PHASE), "")
    system, monitor, skew_s = (
        setting.number(key) if setting else None
        for key in (_SYSTEM_SIDE, _MONITOR_SIDE, _TIME_SKEW)
    )
    ratio = system / monitor if system and monitor else 1.0
    return AnalogChannel(
        definition.text(_CHANNEL_NAME) or f"{'V' if unit == 'V' else 'I'}{phase or index}",
        unit,
        values,
        phase,
        to_primary=ratio if source.setting(_USE_TRANSDUCER) else 1.0,
        skew_s=skew_s or 0.0 if source.setting(_USE_CALIBRATION) else 0.0,
        ratio=ratio,
    )
