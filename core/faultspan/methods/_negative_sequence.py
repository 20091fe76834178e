"""Two-ended location on negative-sequence magnitudes."""

import math


def two_ended_negative_sequence(
    v2_near: complex,
    i2_near: complex,
    v2_far: complex,
    i2_far: complex,
    z1_ohm_km: complex,
    length_km: float,
) -> float:
    """Distance to the fault in km, from both ends of a short line with no common clock.

    The fault is the only source of negative sequence, so that voltage rises from each end towards
    it. The two profiles cross at the fault, and their magnitudes do not depend on the clocks:

        |V2m - d z1 I2m| = |V2n - (L - d) z1 I2n|

    Squared, this is a quadratic in d. The root is taken at which the near end's profile overtakes
    the far end's, and the result is NaN if there is none. Load, fault resistance and the zero
    sequence play no part. For a three-phase fault, give the changes in the positive sequence.
    Source: the negative-sequence network of the faulted line.

    Args:
        v2_near: The negative-sequence voltage at the near end, in V.
        i2_near: The negative-sequence current there, in A.
        v2_far: The voltage at the far end, on that end's own clock.
        i2_far: The current there.
        z1_ohm_km: The line's positive-sequence impedance.
        length_km: The line's length, L.
    """
    near_slope, far_slope = -z1_ohm_km * i2_near, z1_ohm_km * i2_far
    far_start = v2_far - length_km * far_slope
    a = abs(near_slope) ** 2 - abs(far_slope) ** 2
    b = 2 * (v2_near * near_slope.conjugate() - far_start * far_slope.conjugate()).real
    c = abs(v2_near) ** 2 - abs(far_start) ** 2
    if b**2 <= 4 * a * c:
        return math.nan
    root = math.sqrt(b**2 - 4 * a * c)
    return -2 * c / (b + root) if b + root else math.nan
