"""What one recording shows of the bays that its device watches."""

import math
from dataclasses import dataclass, replace

import numpy as np

from faultspan.common import NS_PER_S
from faultspan.draft._bays import Bay, Phasors, bays_of
from faultspan.preprocess import (
    LINE_VOLTAGES,
    MIN_WAVE_RATE_HZ,
    ChannelSet,
    Header,
    Scale,
    distinct_waveforms,
    phase_sets,
)
from faultspan.recordings import Recording, RelaySettings, unit_of
from faultspan.signals import (
    NEGATIVE,
    POSITIVE,
    ZERO,
    Real,
    cycle_phasors,
    sequence_components,
)

_FREQUENCIES_HZ = (50.0, 60.0)
_MOST_SAMPLES_PER_CYCLE = 64
_ONSET_SHARE = 0.2  # of the largest change from one cycle to the next


@dataclass(frozen=True)
class Survey:
    header: Header
    settings: RelaySettings
    frequency_hz: float | None  # None for a recording of waves alone
    onset_s: float  # of the first disturbance, from the first sample
    onset_ns: int | None
    on_gps: bool
    is_from_sel: bool
    bays: list[Bay]


@np.errstate(all="ignore")
def survey(recording: Recording) -> Survey:
    header, frequency_hz = Header.of(recording), _power_frequency_hz(recording)
    sets, rest = phase_sets(tuple(header.channels))
    if frequency_hz:
        sets = distinct_waveforms(recording, sets, frequency_hz)
    onset_s = _onset_s(recording, sets, frequency_hz) if frequency_hz else 0.0
    measured = [
        (each, _phasors(recording, each, frequency_hz, onset_s) if frequency_hz else None)
        for each in sets
    ]
    bays = bays_of(measured, recording)
    if len(bays) <= 1:
        singles = {role: names for role, names in rest.items() if len(names) == 1}
        bay = bays[0] if bays else Bay({})
        has_phases = all(role in bay.channels for role in ("ia", "va"))
        extra = {r: n for r, n in singles.items() if r[1] == "_" or not bays}
        extra = {r: n for r, n in extra.items() if r == "i_sheath" or not has_phases}
        bays = [replace(bay, channels=bay.channels | extra)] if bay.channels or extra else []
    is_wave = len(recording.time_s) >= MIN_WAVE_RATE_HZ * recording.time_s[-1]
    start_ns = recording.start_ns
    return Survey(
        header,
        recording.settings,
        frequency_hz,
        onset_s,
        None
        if start_ns is None
        else start_ns + round((onset_s - recording.utc_offset_s) * NS_PER_S),
        recording.clock_is_precise and (recording.settings.on_gps or is_wave),
        recording.is_from_sel,
        bays,
    )


def _thinned(recording: Recording, names: list[str]) -> tuple[Real, Real]:
    per_cycle = np.searchsorted(recording.time_s, 1 / _FREQUENCIES_HZ[0])
    taken = slice(None, None, max(per_cycle // _MOST_SAMPLES_PER_CYCLE, 1))
    values = [c.values[taken] for c in recording.analog if c.name in names]
    return recording.time_s[taken], np.nan_to_num(values, posinf=0, neginf=0)


def _power_frequency_hz(recording: Recording) -> float | None:
    """From the waveforms, as headers often state the wrong one."""
    time_s, values = _thinned(
        recording, [c.name for c in recording.analog if unit_of(c.unit) or not c.unit]
    )
    early = time_s < 0.1  # in this long, 50 Hz and 60 Hz drift a whole cycle apart
    if time_s[-1] < 2 / _FREQUENCIES_HZ[0] or not len(values):
        return None
    values = values[:, early] / (
        np.sqrt(np.mean(values[:, early] ** 2, axis=1, keepdims=True)) + 1e-30
    )
    turning = np.exp(-1j * math.tau * np.outer(time_s[early], _FREQUENCIES_HZ))
    shares = 2 * np.abs(values @ turning / early.sum()) ** 2
    return _FREQUENCIES_HZ[int(shares.sum(axis=0).argmax())] if shares.max() > 0.3 else None


def _onset_s(recording: Recording, sets: list[ChannelSet], frequency_hz: float) -> float:
    watched = [each for each in sets if not each.is_voltage] or sets
    time_s, values = _thinned(recording, [name for each in watched for name in each.names.values()])
    later = time_s > 1 / frequency_hz
    if not len(values):
        return 0.0
    earlier = [np.interp(time_s[later] - 1 / frequency_hz, time_s, channel) for channel in values]
    change = np.linalg.norm(values[:, later] - earlier, axis=0)
    return float(time_s[later][np.argmax(change > _ONSET_SHARE * change.max())])


def _phasors(
    recording: Recording, channels: ChannelSet, frequency_hz: float, onset_s: float
) -> Phasors | None:
    by_name = {channel.name: channel for channel in reversed(recording.analog)}
    chosen = {role: by_name[name] for role, name in channels.names.items()}
    factors = [Scale().factor(role, channel) for role, channel in chosen.items()]
    states = []
    for start_s in (max(onset_s - 1.5 / frequency_hz, 0), onset_s + 0.75 / frequency_hz):
        found = cycle_phasors(
            recording.time_s, [c.values for c in chosen.values()], frequency_hz, start_s
        )
        if found is None:
            return None
        by_role = dict(zip(chosen, found * factors, strict=True))
        if "vab" in by_role or "vbc" in by_role:
            ab, bc, ca = (by_role.get(role, -sum(by_role.values())) for role in LINE_VOLTAGES)
            by_role = {"va": (ab - ca) / 3, "vb": (bc - ab) / 3, "vc": (ca - bc) / 3}
        states.append(sequence_components(np.array(list(by_role.values()))))
    before, during = states
    if abs(before[NEGATIVE]) > 2 * abs(before[POSITIVE]):  # the phases rotate A-C-B
        before, during = (state[[ZERO, NEGATIVE, POSITIVE]] for state in states)
    has_no_unit = channels.is_voltage and not any(unit_of(c.unit) for c in chosen.values())
    factor = 1e3 if has_no_unit and np.abs(states).max() < 1e3 else 1.0  # it is in kilovolts
    return Phasors(before * factor, (during - before) * factor)
