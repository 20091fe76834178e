"""A distance for every sample, from the line's differential equation.

    u = x (R i + L di/dt) - x^2 / 2 C (R du/dt + L d2u/dt2) + u_f

With the fault's voltage u_f taken as zero, x is the same at every sample if the fault is metallic.
Through resistance, x sweeps like a cotangent in every half cycle.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from faultspan.grid import Leg, LineType
from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._loop import (
    distance_km,
    faulted_loop,
    from_each_end,
    infeed_errors,
    short_of_tap,
)
from faultspan.locators._reactance import loop_current
from faultspan.locators._solve import located
from faultspan.physics import Terminal, Waveforms, capacitances_nf_km, length_km
from faultspan.signals import Real

_MIN_SAMPLES_PER_CYCLE = 12
_FILTER_CYCLES = 0.5  # the Tukey low-pass filter's length: it stops the fourth harmonic and above
_MIN_DIVISOR_SHARE = 0.25  # samples near the divisor's zero give wild distances, and are skipped
# A fault is metallic if the middle half of its distances lies within these shares of the
# distance and of the line. Wrong line angles and instruments cause that much.
_FLAT_SHARES = (0.06, 0.02)
_PLOTTED_SAMPLES = 160


@dataclass(frozen=True)
class _Calculus:
    """Differences that are exact for the power frequency."""

    step_s: float
    omega: float

    def derivative(self, values: Real) -> Real:
        return (
            np.asarray(np.gradient(values, axis=-1))
            * self.omega
            / math.sin(self.omega * self.step_s)
        )


def tukey_low_pass(samples: Real, per_cycle: float) -> Real:
    """A raised-cosine moving mean. It shortens the series, so that no pre-fault sample leaks in."""
    taps = np.hanning(2 * round(_FILTER_CYCLES * per_cycle / 2) + 1)[1:-1]
    return np.apply_along_axis(np.convolve, -1, samples, taps / taps.sum(), "valid")


def _split(by_phase: Real) -> tuple[Real, Real]:
    zero = by_phase.mean(axis=-2, keepdims=True)
    return by_phase - zero, zero


def _drop_per_km(i: Real, line: LineType, calculus: _Calculus, nominal_omega: float) -> Real:
    """R i + L di/dt by circuit and phase, with the earth return and the parallel circuit."""
    aerial, zero = _split(i)
    parallel = zero[::-1] * (len(i) == 2)
    resistive = line.r1_ohm_km * aerial + line.r0_ohm_km * zero + (line.rm0_ohm_km or 0) * parallel
    flux = (
        line.x1_ohm_km * aerial + line.x0_ohm_km * zero + (line.xm0_ohm_km or 0) * parallel
    ) / nominal_omega
    return resistive + calculus.derivative(flux)


def _charging_per_km(u: Real, line: LineType, calculus: _Calculus, frequency_hz: float) -> Real:
    aerial, zero = _split(u)
    c1, c0 = capacitances_nf_km(line, frequency_hz)
    return calculus.derivative(c1 * aerial + c0 * zero) * 1e-9


def distance_series(
    evidence: Evidence, waveforms: Waveforms, legs: list[Leg], rough_km: float
) -> tuple[Real, Real]:
    """Times from the inception, and the distance along the legs at each."""
    tree, frequency_hz = evidence.tree, evidence.reading.frequency_hz
    per_cycle = waveforms.rate_hz / frequency_hz
    if (
        per_cycle < _MIN_SAMPLES_PER_CYCLE
        or waveforms.samples.shape[-1] < (1 + _FILTER_CYCLES) * per_cycle
    ):
        raise NotApplicableError(
            f"it needs {_MIN_SAMPLES_PER_CYCLE} samples a cycle, for a cycle and a half"
        )
    filtered = tukey_low_pass(waveforms.samples.astype(np.float64), per_cycle)
    lost = waveforms.samples.shape[-1] - filtered.shape[-1]
    time_s = waveforms.start_s + (lost / 2 + np.arange(filtered.shape[-1])) / waveforms.rate_hz
    calculus = _Calculus(1 / waveforms.rate_hz, math.tau * frequency_hz)
    omega = math.tau * tree.frequency_hz
    i, passed_km = filtered[1:], 0.0
    u = np.repeat(filtered[:1], len(i), axis=0)
    for leg in legs:
        line, section_km = tree.type_of(leg.section), leg.section.length_km
        is_faulted = rough_km < passed_km + section_km or leg is legs[-1]
        # The mean current over a stretch is short of the entering one by half its charging.
        stretch_km = rough_km - passed_km if is_faulted else section_km
        i = i - _charging_per_km(u, line, calculus, tree.frequency_hz) * stretch_km / 2
        drop = _drop_per_km(i, line, calculus, omega)
        if is_faulted:
            break
        u, passed_km = u - drop * section_km, passed_km + section_km
        i = i - _charging_per_km(u, line, calculus, tree.frequency_hz) * section_km / 2
    phases, circuit = faulted_loop(evidence)
    loop_u, loop_drop = (
        x[circuit, phases[0]] - (x[circuit, phases[1]] if len(phases) > 1 else 0) for x in (u, drop)
    )
    steady = (time_s >= waveforms.window_s[0]) & (time_s <= waveforms.window_s[1])
    steady[:2] = steady[-2:] = False  # differences are one-sided there
    usable = steady & (
        np.abs(loop_drop) > _MIN_DIVISOR_SHARE * np.abs(loop_drop[steady]).max(initial=0)
    )
    if usable.sum() < 5:
        raise NotApplicableError("too few steady samples are left after filtering")
    return time_s[usable], passed_km + loop_u[usable] / loop_drop[usable]


def locate(evidence: Evidence) -> list[Estimate]:
    def estimate(end: Terminal) -> Estimate:
        if end.measurement is None or end.measurement.waveforms is None:
            raise NotApplicableError(
                "it needs unfiltered samples of voltages and currents in one recording"
            )
        legs = evidence.nominal.legs_to_fork(end.node)
        # The same loop in the frequency domain: instruments and line data move both alike.
        by_phasors_km = distance_km(evidence, end.node, loop_current)
        time_s, series_km = distance_series(
            evidence, end.measurement.waveforms, legs, float(by_phasors_km[0])
        )
        low_km, km, high_km = (float(value) for value in np.quantile(series_km, [0.25, 0.5, 0.75]))
        short_of_tap(evidence, legs, km)
        source = f"samples at {end.node}"
        found = Estimate(
            *located(evidence, legs, by_phasors_km - by_phasors_km[0] + km, source),
            "phasors",
            end.witnesses,
            from_node=end.node,
        )
        shown = slice(None, None, math.ceil(len(time_s) / _PLOTTED_SAMPLES))
        away = 1 if legs[0].forward else -1
        return replace(
            found,
            errors=found.errors
            | infeed_errors(evidence, end.node, km, source)
            | {f"noise and window|{source}": [(high_km - low_km) / 4]},
            metallic=high_km - low_km
            < _FLAT_SHARES[0] * abs(km) + _FLAT_SHARES[1] * length_km(legs),
            details={
                "time_ms": (time_s[shown] * 1e3).round(3).tolist(),
                "km": (evidence.tree.node_km[end.node] + away * series_km[shown]).round(3).tolist(),
            },
        )

    return from_each_end(evidence, estimate)


LOCATOR = Locator("rl-differential", "single-ended", locate)
