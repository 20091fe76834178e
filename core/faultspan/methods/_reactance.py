"""The simple reactance method."""


def reactance(v_loop: complex, i_loop: complex, z1_ohm_km: complex) -> float:
    """Distance to the fault in km, from one end of a short line.

    The fault current is taken to be in phase with the loop's current, so the fault's resistance
    adds nothing to the measured reactance:

        d = Im(V / I) / Im(z1)

    It is exact for a metallic fault. With resistance, load and infeed from the far end move it.
    Source: the loop equation, as distance relays solve it.

    Args:
        v_loop: The faulted loop's voltage, in V.
        i_loop: Its current in A, with the residual compensation for an earth fault.
        z1_ohm_km: The line's positive-sequence impedance.
    """
    return (v_loop / i_loop).imag / z1_ohm_km.imag
