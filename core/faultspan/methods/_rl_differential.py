"""A distance for every sample, from the line's differential equation."""

import math

import numpy as np

from faultspan.signals import Real

_LEAST_DIVISOR_SHARE = 0.25  # samples near the divisor's zero give wild distances
# Wrong line angles and instruments spread a metallic fault's distances by these shares of the
# distance and of the line.
_FLAT_SHARES = (0.06, 0.02)


def rl_differential(
    u_loop: Real,
    i_resistive: Real,
    i_inductive: Real,
    r1_ohm_km: float,
    x1_ohm_km: float,
    samples_per_cycle: float,
) -> Real:
    """Distance to the fault in km at each sample, from one end of a short line.

    With the fault's own voltage taken as zero, the loop obeys

        u = d (R i + L di/dt)

    at every instant, so a decaying offset does no harm. The series is flat if the fault is
    metallic. Through resistance it sweeps like a cotangent in each half cycle. The first and last
    samples are NaN, as are those where the divisor is near zero. Filter the line's ringing out
    first, and all three inputs alike. Source: a Chinese paper on telling metallic faults, and so
    trustworthy single-ended distances, with the R-L line model.

    Args:
        u_loop: The faulted loop's voltage samples, in V.
        i_resistive: Its current in A. For an earth fault, it is i + 3 i0 (r0 - r1) / (3 r1).
        i_inductive: The same, compensated with (x0 - x1) / (3 x1).
        r1_ohm_km: The line's positive-sequence resistance.
        x1_ohm_km: Its reactance at the power frequency.
        samples_per_cycle: The sampling rate over the power frequency.
    """
    # This central difference is exact at the power frequency.
    quadrature_a = np.gradient(i_inductive) / math.sin(math.tau / samples_per_cycle)
    drop_v_km = r1_ohm_km * i_resistive + x1_ohm_km * quadrature_a
    drop_v_km[[0, -1]] = 0
    usable = np.abs(drop_v_km) > _LEAST_DIVISOR_SHARE * np.abs(drop_v_km).max()
    return np.asarray(u_loop / np.where(usable, drop_v_km, np.nan))


def is_metallic(distances_km: Real, length_km: float) -> bool:
    """Whether a series from `rl_differential` is flat, so that its middle value can be trusted.

    The middle half of its values must lie within

        0.06 |median| + 0.02 L

    Source: the test is that of the paper of `rl_differential`, and the limit is ours.

    Args:
        distances_km: The series. NaN is passed over.
        length_km: The line's length, L.
    """
    ordered = np.sort(distances_km[~np.isnan(distances_km)])
    low_km, km, high_km = np.interp([0.25, 0.5, 0.75], np.linspace(0, 1, len(ordered)), ordered)
    return bool(high_km - low_km < _FLAT_SHARES[0] * abs(km) + _FLAT_SHARES[1] * length_km)
