"""Chooses the windows, common to all of a line's ends, from which phasors are taken."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from faultspan import allowances
from faultspan.identify._bays import BayRecord
from faultspan.preprocess import CURRENTS, Shot
from faultspan.signals import (
    LEAST_RINGING_CYCLES,
    Complex,
    Real,
    charge_phasors,
    fit_phasors,
    moving_mean,
    transient_phasors,
    windows_at,
)

Window = tuple[float, float]  # in seconds from the shot's instant

_LENGTHS_CYCLES = (1.0, 1.5, 2.0, 3.0, 4.0)
_STARTS_TRIED = 8
_MARGIN_CYCLES = 0.125  # for error in the inception and clearing times
_BEFORE_CYCLES = 3
_MIN_CYCLES = 0.6
_RINGING_GAIN = 4.0
_MOST_RESIDUAL_SHARE = 0.03  # of the current; more is a fault that keeps changing
_LEAST_RINGING_SHARE = 0.01  # of the current; less hardly moves its phasor
_MIN_USABLE_SHARE = 0.4
_LEAST_CYCLES_BEFORE_A_CHANGE = 1.5  # else the window must reach past it
_LEAST_MARGIN_CYCLES = 0.02
_LATENESS = 0.6  # of a quick window within the fault, as its offset has then died down more
_SPOILED_SIGMA = 0.3  # of a phasor that has too few sound samples


@dataclass(frozen=True)
class Channels:
    """Some channels of a bay, stacked."""

    bay: BayRecord
    shot: Shot
    roles: list[str]
    samples: Real
    swings: bool = False  # its currents were seen to, so the line may have a series capacitor
    rings: bool = False  # they are fitted with an oscillation below the power frequency
    # With no steady phasor to be had: the line's impedance angles, for `transient_phasors`.
    mimic_rad: tuple[float, float] | None = None

    def first_sample(self, time_s: float) -> int:
        return self.shot.index(self.bay.clock.origin_s + time_s)

    def time_s(self, local_s: float) -> float:
        return local_s - self.bay.clock.origin_s


def prefault_window(channels: list[Channels], frequency_hz: float) -> Window:
    cycle_s = 1 / frequency_hz
    earliest_s = max(c.time_s(c.shot.start_s) for c in channels)
    end_s = min(c.time_s(c.shot.inception_s) for c in channels) - 2 * _MARGIN_CYCLES * cycle_s
    return max(earliest_s, end_s - _BEFORE_CYCLES * cycle_s), max(end_s, earliest_s + cycle_s)


def fault_span(channels: list[Channels], frequency_hz: float) -> Window | None:
    """From the last end's inception to the first end's opening; None if that is too short."""
    start_s = max(c.time_s(c.shot.inception_s + c.shot.filter_delay_s) for c in channels)
    end_s = min(c.time_s(c.shot.clearing_s - c.shot.filter_delay_s / 2) for c in channels)
    # Once the far end has tripped, the flow before the fault is no longer the line's own.
    changes_s = [c.time_s(c.shot.changed_s) for c in channels if c.shot.changed_s]
    for at_s in changes_s:
        if (at_s - start_s) * frequency_hz > _LEAST_CYCLES_BEFORE_A_CHANGE:
            end_s = min(end_s, at_s)
    spare_cycles = (end_s - start_s) * frequency_hz - 1
    if spare_cycles < _MIN_CYCLES - 1:
        return None
    margin_s = min(_MARGIN_CYCLES, max(spare_cycles / 2, _LEAST_MARGIN_CYCLES)) / frequency_hz
    return start_s + margin_s, end_s - margin_s


def middle_window(span: Window, frequency_hz: float) -> Window:
    """Good enough to tell a faulted line from a healthy one."""
    length_s = min(2 / frequency_hz, span[1] - span[0])
    start_s = span[0] + _LATENESS * (span[1] - span[0] - length_s)
    return start_s, start_s + length_s


def steadiness(
    channels: list[Channels], span: Window, frequency_hz: float
) -> Literal["steady", "ringing", "unsteady"]:
    """Whether the currents are a sinusoid with an offset, with sub-synchronous ringing, or
    neither."""
    cycles = min((span[1] - span[0]) * frequency_hz, _LENGTHS_CYCLES[-1])
    cycles = cycles if cycles < LEAST_RINGING_CYCLES else int(cycles)
    plain, ringing, is_slow = 0.0, 0.0, False  # the largest share of a current that each leaves
    for c in channels:
        currents = [
            n for n, role in enumerate(c.roles) if role in CURRENTS and role not in c.shot.unusable
        ]
        per_cycle, last = c.shot.rate_hz / frequency_hz, c.first_sample(span[1])
        window = c.samples[currents, max(last - round(cycles * per_cycle), 0) : last]
        if currents and (share := _share_left(window, per_cycle)) > _LEAST_RINGING_SHARE:
            plain, ringing = (
                max(plain, share),
                max(ringing, _share_left(window, per_cycle, ringing=True)),
            )
            # A slope shows less of what is below the power frequency, and more of what is above.
            slopes = np.gradient(moving_mean(window, max(round(per_cycle / 8), 1)), axis=1)
            is_slow |= share > _MOST_RESIDUAL_SHARE and _share_left(slopes, per_cycle) < share
    if plain > _RINGING_GAIN * ringing and ringing < _MOST_RESIDUAL_SHARE:
        return "ringing"
    return "unsteady" if is_slow else "steady"


def _share_left(window: Real, per_cycle: float, ringing: bool = False) -> float:
    fit = fit_phasors(window, per_cycle, ringing=ringing)
    return float(np.linalg.norm(fit.residual_rms) / (np.linalg.norm(fit.phasors) + 1e-9))


def steadiest_window(
    channels: list[Channels],
    span: Window,
    before: list[Complex],
    frequency_hz: float,
    line_ohm: float,
) -> Window:
    """The window whose phasors are the most certain, against the size of the fault in it."""
    best, best_doubt = span, math.inf
    for cycles in _LENGTHS_CYCLES:
        if cycles < LEAST_RINGING_CYCLES and channels[0].rings:
            continue
        length_s = cycles / frequency_hz
        if length_s > span[1] - span[0]:
            break
        count = min(_STARTS_TRIED, int((span[1] - span[0] - length_s) * frequency_hz * 4) + 2)
        starts_s = np.linspace(span[0], span[1] - length_s, count)
        noise, signal = np.zeros(count), np.zeros(count)
        for channel, steady in zip(channels, before, strict=True):
            phasors, sigma = phasors_in(channel, starts_s, length_s, frequency_hz)
            volts_per_unit = np.array(
                [1.0 if role[0] == "v" else line_ohm / 2 for role in channel.roles]
            )[:, None]
            noise += ((sigma * volts_per_unit) ** 2).sum(axis=0)
            signal += (np.abs((phasors - steady[:, None]) * volts_per_unit) ** 2).sum(axis=0)
        noise_share = noise / (signal + 1e-30)
        if noise_share.min() < best_doubt:
            start_s = float(starts_s[noise_share.argmin()])
            best, best_doubt = (start_s, start_s + length_s), float(noise_share.min())
    return best


def phasors_in(
    channels: Channels, starts_s: Real, length_s: float, frequency_hz: float, steady: bool = False
) -> tuple[Complex, Real]:
    """Phasors referred to the shot's instant, and their standard errors, by channel and window."""
    shot, available = channels.shot, channels.samples.shape[1]
    count = min(round(length_s * shot.rate_hz), available)
    firsts = np.array(
        [min(max(channels.first_sample(s), 0), available - count) for s in starts_s.tolist()]
    )
    fit = fit_phasors(
        windows_at(channels.samples, firsts, count),
        shot.rate_hz / frequency_hz,
        steady,
        ringing=channels.rings,
    )
    times_s = channels.time_s(shot.start_s) + firsts / shot.rate_hz
    return fit.phasors * np.exp(-1j * math.tau * frequency_hz * times_s), fit.sigma


def charge_shares(channels: Channels, window: Window, frequency_hz: float) -> Complex:
    """By phase: how many times its reactance a series capacitor seems, to transient phasors."""
    per_cycle, first = (
        channels.shot.rate_hz / frequency_hz,
        max(channels.first_sample(window[0]), 0),
    )
    inside = slice(first, first + round((window[1] - window[0]) * channels.shot.rate_hz))
    volts, amperes = channels.samples[:3, inside], channels.samples[3:6]
    assert channels.mimic_rad
    phasors = transient_phasors(volts, amperes[:, inside], per_cycle, channels.mimic_rad)[0]
    return charge_phasors(amperes, inside, per_cycle) / (phasors[3:] + 1e-9)


def measure(
    channels: Channels, window: Window, frequency_hz: float, steady: bool = False
) -> tuple[Complex, Real]:
    """One window's phasors, without the samples that saturation, clipping or gaps spoiled."""
    shot = channels.shot
    fitted = phasors_in(channels, np.array(window[:1]), window[1] - window[0], frequency_hz, steady)
    phasors, sigma = fitted[0][:, 0], fitted[1][:, 0]
    first = max(channels.first_sample(window[0]), 0)
    inside = slice(first, first + round((window[1] - window[0]) * shot.rate_hz))
    if channels.mimic_rad and not steady and len(channels.roles) >= 6:
        turn = np.exp(
            -1j * math.tau * frequency_hz * channels.time_s(shot.start_s + first / shot.rate_hz)
        )
        volts, amperes = channels.samples[:3, inside], channels.samples[3:6, inside]
        phasors[:6], sigma[:6] = transient_phasors(
            volts, amperes, shot.rate_hz / frequency_hz, channels.mimic_rad
        )
        phasors[:6] *= turn
        return phasors, sigma
    for row, role in enumerate(channels.roles):
        if role not in shot.unusable or not shot.unusable[role][inside].any():
            continue
        usable = ~shot.unusable[role][inside]
        if usable.mean() < _MIN_USABLE_SHARE or usable.sum() < 8:
            sigma[row] = max(sigma[row], _SPOILED_SIGMA * abs(phasors[row]))
            continue
        fit = fit_phasors(
            channels.samples[row, inside],
            shot.rate_hz / frequency_hz,
            steady,
            usable,
            channels.rings,
        )
        repaired = fit.phasors * np.exp(
            -1j * math.tau * frequency_hz * channels.time_s(shot.start_s + first / shot.rate_hz)
        )
        sigma[row] = math.hypot(
            float(fit.sigma), sigma[row], allowances.LEFT_OUT_SAMPLES * abs(repaired - phasors[row])
        )
        phasors[row] = repaired
    return phasors, sigma
