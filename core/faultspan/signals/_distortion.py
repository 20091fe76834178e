"""Tells an instrument's distortion from the network's: CT saturation, clipping, CVT transients."""

import math

import numpy as np
from numpy.typing import NDArray

from faultspan.signals._phasors import Real, fit_phasors, moving_mean, phasors_only, windows_at

Mask = NDArray[np.bool_]

_SATURATED_DISTORTION = 0.04  # residual over fundamental, in one cycle
_SEVERE_DISTORTION = 0.1
_MIN_OVERCURRENT = 2.5  # times the load's peak
_BEYOND_THE_NETWORK = 2.5  # times the distortion of the voltage's integral
_FAULTED_SHARE = 0.4  # of the largest current of any phase, at any time
_LEAST_SOUND_SHARE = 0.4  # of a cycle, to fit the true current to
_LEAST_MISSING_SHARE, _MISSING_OVER_REST = 0.25, 4.0  # of the crest, and times what else is left
_FAULTED_SAG_SHARE = 0.5  # of the largest change of any phase's voltage
_LEAST_SATURATING_A = 400.0  # five times the rating of a very small line CT
_SLOW_START_SHARE = 0.4  # of the steepest slope that the fault's current comes to have
_HARMONIC_GAIN = 1.5
_NEAR_FLUX_LIMIT = 0.3  # share of a cycle's flux swing in which the core is taken as saturated
_CVT_OFFSET = 0.03  # of the pre-fault peak, averaged over a cycle
_CVT_DEEP_SAG = 0.5
_OFFSET_DECAY_SHARE = 0.1  # of the reactance, across which a decaying offset also drops a little
_LEAST_FLUX_SHARE = 0.1  # of the largest phase's: a healthy phase's distortion is judged by that
_LEAST_CLIPPED_SHARE = 0.3  # of the channel's swing; a flat stretch near zero is no clipping


def saturated_samples(
    currents: Real, voltage_changes: Real, onset: int, end: int, per_cycle: float
) -> dict[int, Mask]:
    """For each phase whose CT saturated, the samples that it spoiled.

    The network is inductive, so a truly distorted current distorts the voltage's integral as much.
    A current that is distorted alone was distorted by its CT.
    """
    cycle = round(per_cycle)
    starts = np.arange(
        onset + cycle // 8, min(end - cycle - cycle // 8, onset + 10 * cycle), max(cycle // 4, 1)
    )
    load = np.abs(currents[:, :onset]).max(initial=0)
    if not len(starts) or cycle < 12 or np.abs(currents).max() < _MIN_OVERCURRENT * load:
        return {}
    # Smoothing leaves the low harmonics of saturation, and drops the line's ringing.
    width = max(cycle // 10, 1)
    signals = moving_mean(np.concatenate([currents, np.cumsum(voltage_changes, axis=1)]), width)
    fit = fit_phasors(windows_at(signals, starts, cycle), per_cycle)
    size = np.abs(fit.phasors)
    network = np.linalg.norm(fit.residual_rms[3:], axis=0) / (
        np.linalg.norm(size[3:], axis=0) + 1e-30
    )
    network = np.maximum(
        network,
        fit.residual_rms[3:] / (size[3:] + _LEAST_FLUX_SHARE * size[3:].max(axis=0) + 1e-30),
    )
    distortion = fit.residual_rms[:3] / (size[:3] + 1e-30)
    carries_fault = (size[:3] > _FAULTED_SHARE * size[:3].max()) & (
        size[:3] > _MIN_OVERCURRENT * load
    )
    # A weak infeed's healthy phases carry earth current too, but their voltage hardly changes.
    carries_fault &= size[3:] > _FAULTED_SAG_SHARE * size[3:].max()
    carries_fault &= size[:3] > _LEAST_SATURATING_A
    spoiled = carries_fault & (
        distortion > np.maximum(_SATURATED_DISTORTION, _BEYOND_THE_NETWORK * network)
    )
    if not spoiled.any():
        return {}
    # A CT is faithful until its flux has built up. A current that begins slowly is a control's.
    first_slopes = np.abs(np.diff(signals[:3, onset : onset + cycle // 2])).max(axis=1)
    full_slopes = math.sqrt(2) * size[:3].max(axis=1) * math.tau / per_cycle
    spoiled &= ~np.outer(first_slopes < _SLOW_START_SHARE * full_slopes, starts < onset + cycle)
    # Saturation makes harmonics, which a derivative brings out. Sub-synchronous ringing does not.
    slopes = fit_phasors(windows_at(np.gradient(signals[:3], axis=1), starts, cycle), per_cycle)
    spoiled &= slopes.residual_rms / (np.abs(slopes.phasors) + 1e-30) > _HARMONIC_GAIN * distortion
    # Three CTs cannot saturate so that their errors cancel, so their sum is distorted too.
    summed = fit_phasors(windows_at(signals[:3].sum(axis=0), starts, cycle), per_cycle)
    spoiled &= ~carries_fault.all(axis=0) | (summed.residual_rms > fit.residual_rms[:3] / 2)
    masks = {}
    for phase in np.flatnonzero(spoiled.any(axis=1)):
        # A step in the current, as when the far end opens, spoils one cycle of windows at most.
        recurs = np.ptp(starts[spoiled[phase]]) >= min(cycle, np.ptp(starts))
        if recurs or (spoiled[phase] & (distortion[phase] > _SEVERE_DISTORTION)).any():
            mask, sign = _near_flux_limit(currents[phase], onset, end, cycle)
            own = starts[spoiled[phase]]
            if any(_core_takes_it(sign * currents[phase], mask, at, per_cycle) for at in own):
                masks[int(phase)] = mask
    return masks


def _near_flux_limit(current: Real, onset: int, end: int, cycle: int) -> tuple[Mask, float]:
    """And that limit's sign. The recorded current's integral is the flux, up to a constant."""
    flux = np.cumsum(current[onset:end] - current[max(onset - cycle, 0) : onset].mean())
    sign = float(np.sign(flux[np.abs(flux).argmax()]))
    flux *= sign
    mask = np.zeros(len(current), dtype=np.bool_)
    mask[onset:end] = flux > flux.max() - _NEAR_FLUX_LIMIT * np.ptp(flux[-cycle:])
    return mask, sign


def _core_takes_it(current: Real, near_limit: Mask, start: int, per_cycle: float) -> bool:
    """Whether, in one cycle, current goes missing near the flux's positive limit and only there.

    A harmonic, a change of the network or an inverter's limit bends the rest of the cycle too.
    """
    taken = slice(start, start + round(per_cycle))
    values, is_near = current[taken], near_limit[taken]
    if not 0 < is_near.mean() <= 1 - _LEAST_SOUND_SHARE:
        return False
    angle = math.tau * np.arange(len(values)) / per_cycle
    terms = np.array([np.cos(angle), np.sin(angle), np.ones(len(angle))]).T
    sizes = np.linalg.lstsq(terms[~is_near], values[~is_near])[0]
    missing = terms @ sizes - values
    least = max(
        _LEAST_MISSING_SHARE * math.hypot(*sizes[:2]), _MISSING_OVER_REST * missing[~is_near].std()
    )
    return bool(missing[is_near].max() > least)


def clipped_samples(values: Real, per_cycle: float) -> Mask | None:
    """Samples at a flat top, where the recorder's range ran out."""
    low, high = values.min(), values.max()
    span = high - low
    mask = (values >= high - 1e-6 * span) | (values <= low + 1e-6 * span)
    # A sinusoid's own peak is flat for a few samples at a high rate, not for a tenth of a cycle.
    run = max(round(per_cycle / 10), 3)
    if np.count_nonzero(mask) < run:
        return None
    large = np.abs(values) > _LEAST_CLIPPED_SHARE * span
    has_a_whole_run = span > 0 and round(run * moving_mean(mask & large, run).max()) == run
    return mask & large if has_a_whole_run else None


def has_cvt_transient(
    voltages: Real, currents: Real, onset: int, end: int, per_cycle: float
) -> bool:
    """After a deep sag a capacitive VT gives off its stored energy as a slow swing."""
    cycle = round(per_cycle)
    first = onset + cycle // 8
    if end - first < cycle + cycle // 4 or onset < cycle:
        return False
    before = np.abs(voltages[:, onset - cycle : onset]).max(axis=1)
    remaining = np.sqrt(2) * voltages[:, max(end - 2 * cycle, first) : end - cycle // 4].std(axis=1)
    is_deep = remaining < _CVT_DEEP_SAG * before
    if not is_deep.any():
        return False
    taper = np.hanning(cycle // 4 + 2)  # keeps ringing at the window's edges out of the mean
    kernel = np.convolve(np.ones(cycle), taper / taper.sum())[: end - first] / cycle
    offset = voltages[:, first : first + len(kernel)] @ kernel - voltages[
        :, onset - cycle : onset
    ].mean(axis=1)
    # The current's own offset accounts for as much as the loop's resistance times it.
    late = slice(max(end - 2 * cycle, first), end - cycle // 4)
    v, i = (phasors_only(group[:, late], per_cycle) for group in (voltages, currents))
    loop_ohm = v / (i + 1e-30)
    resistance_ohm = np.abs(loop_ohm.real) + _OFFSET_DECAY_SHARE * np.abs(loop_ohm.imag)
    explained = resistance_ohm * np.abs(currents[:, first : first + len(kernel)] @ kernel)
    return bool(np.any(is_deep & (np.abs(offset) > _CVT_OFFSET * before + explained)))
