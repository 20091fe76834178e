"""Eriksson's method, and Novosel's form of it for a radial line."""

import math

from faultspan.methods._takagi import takagi


def eriksson(
    v_loop: complex,
    i_loop: complex,
    i_change: complex,
    z1_ohm_km: complex,
    length_km: float,
    local_ohm: complex,
    remote_ohm: complex,
) -> float:
    """Distance to the fault in km, from one end of a short line whose sources are known.

    The impedances on the two sides of the fault share its current, which gives the whole of it:

        If = ΔI (Zs + L z1 + Zr) / ((L - d) z1 + Zr)

    The loop equation is then a quadratic in d, whose imaginary part removes the resistance. Of the
    two roots, the one nearer to Takagi's answer is taken. The result is NaN if there is no root.
    It is exact for any load and resistance, on a line with no other path between its ends.
    Source: Eriksson's solution of the loop equation.

    Args:
        v_loop: The faulted loop's voltage, in V.
        i_loop: Its current in A, with the residual compensation for an earth fault.
        i_change: The change in the faulted phase's current, less its zero sequence, in A. For a
            phase loop, it is the change in the loop's current.
        z1_ohm_km: The line's positive-sequence impedance.
        length_km: The line's length, L.
        local_ohm: The positive-sequence impedance behind this end, Zs. It is -ΔV1 / ΔI1.
        remote_ohm: The positive-sequence impedance behind the far end, Zr.
    """
    ahead_ohm = length_km * z1_ohm_km + remote_ohm
    reference = i_change * (local_ohm + ahead_ohm)
    # (V - d z1 I) (ahead - d z1) / reference is the fault's resistance, and so is real.
    a = (z1_ohm_km**2 * i_loop / reference).imag
    b = -(z1_ohm_km * (v_loop + i_loop * ahead_ohm) / reference).imag
    c = (v_loop * ahead_ohm / reference).imag
    if b**2 < 4 * a * c:
        return math.nan
    half = -(b + math.copysign(math.sqrt(b**2 - 4 * a * c), b)) / 2  # keeps digits if a is small
    roots_km = [top / bottom for top, bottom in ((c, half), (half, a)) if bottom]
    guess_km = takagi(v_loop, i_loop, i_change, z1_ohm_km)
    return min(roots_km, key=lambda km: abs(km - guess_km), default=math.nan)


def novosel(
    v_loop: complex,
    i_loop: complex,
    i_change: complex,
    z1_ohm_km: complex,
    length_km: float,
    local_ohm: complex,
    prefault_ohm: complex,
) -> float:
    """Distance to the fault in km, from the feeding end of a short radial line.

    It is Eriksson's method with the load in place of the remote source:

        Zr = V1 / I1 before the fault - L z1

    It assumes that all load is at the far end, and keeps its impedance in the fault. Source:
    Novosel's solution of the loop equation.

    Args:
        v_loop: The faulted loop's voltage, in V.
        i_loop: Its current in A, with the residual compensation for an earth fault.
        i_change: The change in the faulted phase's current, less its zero sequence, in A. For a
            phase loop, it is the change in the loop's current.
        z1_ohm_km: The line's positive-sequence impedance.
        length_km: The line's length, L.
        local_ohm: The positive-sequence impedance behind this end. It is -ΔV1 / ΔI1.
        prefault_ohm: The positive-sequence voltage over the current, before the fault.
    """
    load_ohm = prefault_ohm - length_km * z1_ohm_km
    return eriksson(v_loop, i_loop, i_change, z1_ohm_km, length_km, local_ohm, load_ohm)
