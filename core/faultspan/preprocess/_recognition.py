"""Chooses the channels of a recording whose entry in the grid names none."""

import numpy as np

from faultspan.errors import InputError
from faultspan.preprocess._channels import ChannelSet, is_derived, phase_sets
from faultspan.preprocess._record import CURRENTS, VOLTAGES, Header
from faultspan.recordings import Recording
from faultspan.signals import Real, moving_mean

NAME_THE_CHANNELS = "Name the channels in the grid's recorder entry"
_MOST_OFFSET = 0.5  # a waveform's mean, against its RMS; a magnitude's is near one
_LEAST_FUNDAMENTAL_SHARE = 0.05  # of the power over the whole recording
_SAME_WAVEFORM = 0.01  # the RMS of the difference, against that of either
_MOST_SAMPLES = 20_000


def recognise(recording: Recording, frequency_hz: float) -> dict[str, list[str]]:
    """One channel for each role; an ambiguity is an error that lists the candidates."""
    labels = Header.of(recording).channels
    sets, rest = phase_sets(tuple(labels))
    found = {role: list(names) for role, names in rest.items()}
    for roles, residual in ((VOLTAGES, "v_residual"), (CURRENTS, "i_residual")):
        own = [each for each in sets if each.is_voltage == (roles is VOLTAGES)]
        if own[1:]:
            own = distinct_waveforms(recording, own, frequency_hz)
        if own:
            # Beside a whole set, a lone VS is a synchronising voltage and I2 a sequence current.
            found = {role: names for role, names in found.items() if role not in roles}
            if len(found.get(residual, [])) > 1:
                del found[residual]
        for each in own:
            for role, name in each.names.items():
                found.setdefault(role, []).append(name)
    ambiguous = [
        f"{role} could be {' or '.join(names)}" for role, names in found.items() if len(names) > 1
    ]
    if ambiguous:
        raise InputError(f"{'; '.join(ambiguous)}. {NAME_THE_CHANNELS}")
    if not found and not any(map(is_derived, labels)):
        names = ", ".join(label.name for label in labels[:12])
        raise InputError(f"no voltage or current is recognised among {names}. {NAME_THE_CHANNELS}")
    return found


@np.errstate(all="ignore")
def distinct_waveforms(
    recording: Recording, sets: list[ChannelSet], frequency_hz: float
) -> list[ChannelSet]:
    """Leaves out the sets that a device worked out from others: magnitudes, harmonics and
    copies."""
    taken = slice(None, None, len(recording.time_s) // _MOST_SAMPLES + 1)
    by_name = {channel.name: channel.values[taken] for channel in reversed(recording.analog)}
    turning = np.exp(-2j * np.pi * frequency_hz * recording.time_s[taken])
    cycle = max(int(np.searchsorted(recording.time_s[taken], 1 / frequency_hz)), 1)
    kept: list[tuple[ChannelSet, Real]] = []
    for each in sets:
        values = np.nan_to_num([by_name[name] for name in each.names.values()])
        power = np.mean(values**2)
        fundamental = moving_mean(values * turning, min(cycle, len(turning)))
        is_magnitude = np.mean(values.mean(axis=1) ** 2) > _MOST_OFFSET**2 * power
        is_harmonic = 2 * np.mean(
            np.abs(fundamental) ** 2
        ) < _LEAST_FUNDAMENTAL_SHARE * power and _is_tone(values, cycle)
        is_copy = any(
            other.shape == values.shape
            and np.mean((other - values) ** 2) < _SAME_WAVEFORM**2 * power
            for earlier, other in kept
            if earlier.is_voltage == each.is_voltage
            and (each.is_voltage or earlier.words <= each.words)
        )
        if not (is_magnitude or is_harmonic or is_copy):
            kept.append((each, values))
    return [each for each, _ in kept] or sets


def _is_tone(values: Real, cycle: int) -> bool:
    """A harmonic repeats in every cycle. The noise on an idle input does not."""
    return bool(np.sum(values[:, cycle:] * values[:, :-cycle]) > np.sum(values**2) / 2)
