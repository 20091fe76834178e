"""Takagi's method, and its modified form."""

import cmath


def takagi(v_loop: complex, i_loop: complex, i_change: complex, z1_ohm_km: complex) -> float:
    """Distance to the fault in km, from one end of a short line.

    Load drops out of the change in this end's current. If that change is in phase with the fault
    current, multiplying the loop equation by its conjugate makes the resistance's term real:

        d = Im(V ΔI*) / Im(z1 I ΔI*)

    That holds if the sources at both ends have the line's impedance angle. Source: Takagi's
    solution of the loop equation.

    Args:
        v_loop: The faulted loop's voltage, in V.
        i_loop: Its current in A, with the residual compensation for an earth fault.
        i_change: The faulted phase's current less its pre-fault value, in A. For a phase loop, it
            is the change in the loop's current.
        z1_ohm_km: The line's positive-sequence impedance.
    """
    return (v_loop / i_change).imag / (z1_ohm_km * i_loop / i_change).imag


def modified_takagi(
    v_loop: complex, i_loop: complex, i_residual: complex, z1_ohm_km: complex, tilt_rad: float = 0.0
) -> float:
    """Distance in km to a fault from one phase to earth, from one end of a short line.

    The residual current holds no load, so it stands in for Takagi's ΔI and no pre-fault record is
    needed. It is turned by the angle T by which the fault current leads it:

        d = Im(V (3I0 e^jT)*) / Im(z1 I (3I0 e^jT)*)
        T = arg((Zs0 + Zl0 + Zr0) / ((1 - m) Zl0 + Zr0))

    Zs0, Zl0 and Zr0 are the zero-sequence impedances of the local source, the line and the remote
    source, and m is the distance as a share of the line. It is exact if T is right. Source: the
    zero-sequence form of Takagi's solution.

    Args:
        v_loop: The faulted loop's voltage, in V.
        i_loop: Its current in A, with the residual compensation for an earth fault.
        i_residual: The sum of the three phase currents, 3I0, in A.
        z1_ohm_km: The line's positive-sequence impedance.
        tilt_rad: The angle T. It is zero if the zero-sequence network has one angle throughout.
    """
    return takagi(v_loop, i_loop, i_residual * cmath.rect(1, tilt_rad), z1_ohm_km)
