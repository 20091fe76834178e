"""Phasors of waveforms that are not steady, which a line's impedance still relates exactly."""

import cmath
import math

import numpy as np

from faultspan.signals._phasors import Complex, Real

_LEAKAGE = 0.01  # of what is not at the power frequency
_MIMIC_SHARE = 0.08  # of its correction: a line is not quite one resistance and one inductance


def _filter(count: int, per_cycle: float) -> tuple[Real, Real, Real]:
    """A sinusoid's two terms, a taper, and what takes samples to the sizes of those terms."""
    turns = math.tau * np.arange(count) / per_cycle
    basis, weight = np.array([np.cos(turns), -np.sin(turns)]), np.hanning(count)
    return basis, weight, np.linalg.solve(basis * weight @ basis.T, basis * weight)


def charge_phasors(currents: Real, window: slice, per_cycle: float) -> Complex:
    """The voltage across a capacitor of 1 Ω, through the filter of `transient_phasors`, times j.

    A steady current gives its own phasor. The samples must begin with a steady cycle, from which
    the capacitor's charge is followed into the window.
    """
    cycle = round(per_cycle)
    steps = currents - currents[:, :cycle].mean(axis=1, keepdims=True)
    volts = (np.cumsum(steps, axis=1) - steps / 2) * 2 * math.tan(math.pi / per_cycle)
    volts = (volts - volts[:, :cycle].mean(axis=1, keepdims=True))[:, window]
    solver = _filter(volts.shape[1], per_cycle)[2]
    return np.asarray(1j * (volts @ solver.T @ [1, 1j]) / math.sqrt(2))


def transient_phasors(
    voltages: Real, currents: Real, per_cycle: float, angles_rad: tuple[float, float]
) -> tuple[Complex, Real]:
    """RMS phasors of three voltages and then three currents, and their standard errors.

    Whatever the waveforms, the drop along a line is R i + L di/dt. So each sequence of the current
    goes through a mimic of the line, with θ as that sequence's impedance angle,

        y = i cos θ + (di/dt) sin θ / ω

    and one linear filter F is applied to the voltages and to y. With I = F(y) e^-jθ, V = Z I then
    holds for the samples themselves, through any offset or ringing. A steady wave keeps its phasor.

    Args:
        voltages: Three phases' samples, in V.
        currents: Three phases' samples, in A.
        per_cycle: The sampling rate over the power frequency.
        angles_rad: The line's impedance angle in the zero sequence, and in the positive.
    """
    basis, weight, solver = _filter(voltages.shape[1], per_cycle)

    def filtered(samples: Real) -> Complex:
        return np.asarray(samples @ solver.T @ [1, 1j] / math.sqrt(2))

    zero = currents.mean(axis=0, keepdims=True)
    amperes = np.zeros(3, complex)
    for part, angle_rad in zip((zero, currents - zero), angles_rad, strict=True):
        slope = np.gradient(part, axis=1) / math.sin(math.tau / per_cycle)
        mimic = part * math.cos(angle_rad) + slope * math.sin(angle_rad)
        amperes += filtered(mimic) * cmath.rect(1, -angle_rad)
    samples = np.concatenate([voltages, currents])
    left = np.sqrt(np.square(samples - samples @ solver.T @ basis) @ weight / weight.sum())
    phasors = np.concatenate([filtered(voltages), amperes])
    return phasors, np.hypot(_LEAKAGE * left, _MIMIC_SHARE * np.abs(phasors - filtered(samples)))
