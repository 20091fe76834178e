"""The size of the fault at one end: its current, the sag, and the heat let through."""

import math

import numpy as np

from faultspan.preprocess import CURRENTS, VOLTAGES, Shot
from faultspan.signals import fit_phasors

_SETTLING_CYCLES = 0.5  # of the inception's transient
_MOST_CYCLES = 2.0
_LEAST_CYCLES = 0.75
_LEAST_GROWING_CYCLES, _LEAST_GROWTH = 4, 1.4
_LARGEST_STEP_SHARE = 0.6  # of the whole rise; an end that opens or a spreading arc makes one step
_EARTHED_SHARE = 0.1  # of the largest phase current
_LEAST_USABLE_SHARE = 0.3  # of a window, outside which a CT saturated
_HEALTHY_CYCLES_BEFORE = 2.25  # the inception, from where the voltage is read


def steady_fault(shot: Shot, kv: float) -> tuple[float | None, float | None]:
    """The worst phase's RMS current in amperes, and the deepest sag in percent.

    They are read just before a pole opens at any end, when the offset has decayed furthest.
    """
    per_cycle = shot.rate_hz / shot.frequency_hz
    onset, end = shot.index(shot.inception_s), shot.index(shot.clearing_s)
    if shot.changed_s and shot.index(shot.changed_s) - onset > (1 + _SETTLING_CYCLES) * per_cycle:
        end = shot.index(shot.changed_s)
    settled = onset + round(_SETTLING_CYCLES * per_cycle + shot.filter_delay_s * shot.rate_hz)
    start = max(min(settled, end - round(per_cycle)), end - round(_MOST_CYCLES * per_cycle), onset)
    roles = [r for r in (*VOLTAGES, *CURRENTS) if r in shot.samples and r not in shot.dead_channels]
    if not roles or end - start < max(_LEAST_CYCLES * per_cycle, 4):
        return None, None
    windows = np.array([shot.samples[role][start:end] for role in roles])
    rms = dict(zip(roles, np.abs(fit_phasors(windows, per_cycle).phasors).tolist(), strict=True))
    for role in shot.unusable.keys() & rms.keys():
        if _LEAST_USABLE_SHARE < (usable := ~shot.unusable[role][start:end]).mean() < 1:
            fit = fit_phasors(shot.samples[role][start:end], per_cycle, usable=usable)
            rms[role] = float(np.abs(fit.phasors))
    amperes = max((rms[role] for role in CURRENTS if role in rms), default=None)
    if any(role not in rms for role in VOLTAGES):
        return amperes, None
    healthy_v = kv * 1e3 / math.sqrt(3)
    if shot.prefault == "clean" and onset >= per_cycle:
        before = slice(max(onset - round(_HEALTHY_CYCLES_BEFORE * per_cycle), 0), None)
        healthy_v = max(float(shot.samples[v][before][: round(per_cycle)].std()) for v in VOLTAGES)
    lowest_v = min(rms[role] for role in VOLTAGES)
    return amperes, 100 * max(1 - lowest_v / max(healthy_v, 1.0), 0.0)


def let_through_ka2s(shot: Shot, role: str, until_s: float) -> float:
    """I²t = ∫ i² dt, from the inception."""
    amperes = shot.samples[role][shot.index(shot.inception_s) : shot.index(until_s)]
    return float(np.square(amperes / 1e3, dtype=np.float64).sum() / shot.rate_hz)


def slow_growth(node: str, shot: Shot) -> str | None:
    """A sentence, if an earth fault's current rose cycle by cycle, as it does through a tree."""
    if not all(role in shot.samples for role in CURRENTS) or shot.dead_channels or shot.unusable:
        return None
    per_cycle = shot.rate_hz / shot.frequency_hz
    cycle, onset = round(per_cycle), shot.index(shot.inception_s)
    first = onset + round(shot.filter_delay_s * shot.rate_hz)
    count = (shot.index(shot.changed_s or shot.clearing_s) - first) // cycle
    if count < _LEAST_GROWING_CYCLES:
        return None
    residual = np.sum([shot.samples[role][first : first + count * cycle] for role in CURRENTS], 0)
    if len(residual) < count * cycle:
        return None
    amperes = np.abs(fit_phasors(residual.reshape(count, cycle), per_cycle).phasors)
    steps_a, rise_a = np.diff(amperes), amperes[-1] - amperes[0]
    is_gradual = np.median(steps_a) > 0 and steps_a.max() < _LARGEST_STEP_SHARE * rise_a
    phase_a = max(
        float(shot.samples[role][first:][: count * cycle][-cycle:].std()) for role in CURRENTS
    )
    if not is_gradual or amperes[-1] < max(_LEAST_GROWTH * amperes[0], _EARTHED_SHARE * phase_a):
        return None
    return (
        f"The earth current at {node} grew steadily from {amperes[0]:,.0f} A to "
        f"{amperes[-1]:,.0f} A over {count} cycles, as it does through a tree."
    )
