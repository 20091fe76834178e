"""The size of the fault at one end: its current, the sag, and the heat let through."""

import math

import numpy as np

from faultspan.preprocess import CURRENTS, VOLTAGES, Shot
from faultspan.signals import fit_phasors

_SETTLING_CYCLES = 0.5  # of the inception's transient
_MOST_CYCLES = 2.0
_LEAST_CYCLES = 0.75
_LEAST_USABLE_SHARE = 0.3  # of a window, outside which a CT saturated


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
        before = slice(max(onset - round(2.25 * per_cycle), 0), None)
        healthy_v = max(float(shot.samples[v][before][: round(per_cycle)].std()) for v in VOLTAGES)
    lowest_v = min(rms[role] for role in VOLTAGES)
    return amperes, 100 * max(1 - lowest_v / max(healthy_v, 1.0), 0.0)


def let_through_ka2s(shot: Shot, role: str, until_s: float) -> float:
    """I²t = ∫ i² dt, from the inception."""
    amperes = shot.samples[role][shot.index(shot.inception_s) : shot.index(until_s)]
    return float(np.square(amperes / 1e3, dtype=np.float64).sum() / shot.rate_hz)
