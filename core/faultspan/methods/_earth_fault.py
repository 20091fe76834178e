"""Which feeder has an earth fault, in a network that is resonant-earthed or isolated."""

import numpy as np

from faultspan.signals import Complex, Real


def charge_capacitance_f(u0_v: Real, i0_a: Real, rate_hz: float) -> float:
    """The capacitance that a feeder seems to have while an earth fault begins.

    The fault charges every feeder's capacitance to earth. A healthy one takes the charge

        q0 = ∫ i0 dt = C0 u0

    and so shows its own C0. The faulted one gives out what all the others take, and so shows a
    negative capacitance. It assumes that the time is too short for the coil's current to grow,
    which holds for about half a cycle.

    Args:
        u0_v: The zero-sequence voltage that the fault adds, from just before its inception.
        i0_a: The zero-sequence current that it adds, positive into the feeder.
        rate_hz: The sampling rate.
    """
    charge_c = (np.cumsum(i0_a) - i0_a / 2) / rate_hz
    return float(charge_c @ u0_v / (u0_v @ u0_v))


def neutral_admittance_s(u0_v: Complex, i0_a: Complex) -> complex:
    """The zero-sequence admittance that a feeder shows while an earth fault lasts.

        Y0 = Σ I0 U0* / Σ |U0|²

    A healthy feeder shows its own jωC0. The faulted one shows minus the admittance of the rest of
    the network: its capacitance, less the coil, and its losses. Summing over many windows makes
    that hold for a restriking fault too. It assumes that the instruments' angles are good to a
    degree or two, as only the losses may tell in a well-tuned network.

    Args:
        u0_v: The zero-sequence voltage that the fault adds, as a phasor for each window.
        i0_a: The zero-sequence current in the same windows, positive into the feeder.
    """
    return complex(np.vdot(u0_v, i0_a) / np.vdot(u0_v, u0_v))
