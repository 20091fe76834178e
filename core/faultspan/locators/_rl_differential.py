"""The R-L differential method: a distance for every sample, and whether the fault is metallic."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultspan.grid import Leg, LineType, length_km
from faultspan.locators._evidence import Evidence
from faultspan.locators._formula import formula_estimate
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.locators._loop import faulted_loop, from_each_end, loop_distance_km, place_from
from faultspan.locators._single_ended import by_reactance
from faultspan.methods import is_metallic, rl_differential
from faultspan.network import Terminal, Waveforms, capacitances_nf_km
from faultspan.signals import Real

_MIN_SAMPLES_PER_CYCLE = 12
_FILTER_CYCLES = 0.5  # the Tukey low-pass filter's length: it stops the fourth harmonic and above
_LEAST_SAMPLES = 5
_PLOTTED_SAMPLES = 160


def locate(evidence: Evidence) -> list[Estimate]:
    tree = evidence.tree

    def estimate(end: Terminal) -> Estimate:
        if end.waveforms is None:
            raise NotApplicableError(
                "it needs unfiltered samples of voltages and currents in one recording"
            )
        legs = tree.legs_to_fork(end.node)
        time_s, series_km = _distance_series(
            evidence, end.waveforms, legs, loop_distance_km(evidence, end, by_reactance)
        )
        shown = slice(None, None, math.ceil(len(time_s) / _PLOTTED_SAMPLES))
        away = 1 if legs[0].forward else -1
        return replace(
            formula_estimate(evidence, place_from(tree, end, _middle_km(series_km)), end.node),
            metallic=is_metallic(series_km, length_km(legs)),
            details={
                "time_ms": (time_s[shown] * 1e3).round(3).tolist(),
                "km": (tree.node_km[end.node] + away * series_km[shown]).round(3).tolist(),
            },
        )

    if tree.capacitors:
        raise NotApplicableError("a line with a series capacitor is not an R-L line")
    return from_each_end(evidence, estimate)


def _middle_km(series_km: Real) -> float:
    """The mean of the middle half. An offset lifts every other half cycle, which upsets a
    median."""
    quarter = len(series_km) // 4
    return float(np.sort(series_km)[quarter:-quarter].mean())


def _tukey_low_pass(samples: Real, per_cycle: float) -> Real:
    """A raised-cosine moving mean. It shortens the series, so that no pre-fault sample leaks in."""
    taps = np.hanning(2 * round(_FILTER_CYCLES * per_cycle / 2) + 1)[1:-1]
    return np.asarray(sliding_window_view(samples, len(taps), axis=-1) @ (taps / taps.sum()))


def _weighted(by_phase: Real, positive: float, zero: float, mutual: float | None = None) -> Real:
    """Each sequence of the samples times its own constant, by circuit and phase."""
    common = by_phase.mean(axis=-2, keepdims=True)
    parallel = common[::-1] * (len(by_phase) == 2)
    return np.asarray(positive * (by_phase - common) + zero * common + (mutual or 0) * parallel)


def _distance_series(
    evidence: Evidence, waveforms: Waveforms, legs: list[Leg], rough_km: float
) -> tuple[Real, Real]:
    """Times from the inception, and the distance along the legs at each."""
    tree, frequency_hz = evidence.tree, evidence.phasor_set.frequency_hz
    per_cycle, detuning = waveforms.rate_hz / frequency_hz, frequency_hz / tree.frequency_hz
    if (
        per_cycle < _MIN_SAMPLES_PER_CYCLE
        or waveforms.samples.shape[-1] < (1 + _FILTER_CYCLES) * per_cycle
    ):
        raise NotApplicableError(
            f"it needs {_MIN_SAMPLES_PER_CYCLE} samples a cycle, for a cycle and a half"
        )
    filtered = _tukey_low_pass(waveforms.samples.astype(np.float64), per_cycle)
    lost = waveforms.samples.shape[-1] - filtered.shape[-1]
    time_s = waveforms.start_s + (lost / 2 + np.arange(filtered.shape[-1])) / waveforms.rate_hz
    steady = (time_s >= waveforms.window_s[0]) & (time_s <= waveforms.window_s[1])
    steady[:1] = steady[-1:] = False  # differences are one-sided there

    def per_radian(samples: Real) -> Real:
        return np.asarray(np.gradient(samples, axis=-1)) / math.sin(math.tau / per_cycle)

    def charging_a_km(u: Real, given: LineType) -> Real:
        charge = _weighted(u, *capacitances_nf_km(given, tree.frequency_hz)) * 1e-9
        return math.tau * frequency_hz * per_radian(charge)

    i, passed_km = filtered[1:], 0.0
    u = np.repeat(filtered[:1], len(i), axis=0)
    for leg in legs:
        given, section_km = tree.type_of(leg.section), leg.section.length_km
        is_faulted = rough_km < passed_km + section_km or leg is legs[-1]
        # The mean current over a stretch is short of the entering one by half its charging.
        i = i - charging_a_km(u, given) * (rough_km - passed_km if is_faulted else section_km) / 2
        resistive = _weighted(i, given.r1_ohm_km, given.r0_ohm_km, given.rm0_ohm_km)
        inductive = _weighted(i, given.x1_ohm_km, given.x0_ohm_km, given.xm0_ohm_km)
        if is_faulted:
            break
        u = u - (resistive + detuning * per_radian(inductive)) * section_km
        i, passed_km = i - charging_a_km(u, given) * section_km / 2, passed_km + section_km
    if steady.sum() >= _LEAST_SAMPLES:
        phases, circuit = faulted_loop(evidence)
        r1_ohm_km, x1_ohm_km = given.r1_ohm_km or 1e-9, given.x1_ohm_km
        u_loop, i_resistive, i_inductive = (
            (part[circuit, phases[0]] - part[circuit, phases[1:]].sum(axis=0))[steady]
            for part in (u, resistive / r1_ohm_km, inductive / x1_ohm_km)
        )
        series_km = rl_differential(
            u_loop, i_resistive, i_inductive, r1_ohm_km, detuning * x1_ohm_km, per_cycle
        )
        if (usable := ~np.isnan(series_km)).sum() >= _LEAST_SAMPLES:
            return time_s[steady][usable], passed_km + series_km[usable]
    raise NotApplicableError("too few steady samples are left after filtering")
