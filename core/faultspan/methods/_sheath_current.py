"""Location in a cable from the current in its sheath's earth lead."""

from collections.abc import Sequence

import numpy as np


def sheath_current(peak_ka: float, curve_km: Sequence[float], curve_ka: Sequence[float]) -> float:
    """Distance in km to a fault from a cable's core to its sheath.

    The first current peak in the earth lead falls steadily with the distance to the fault, so the
    cable's calibration curve I(d) can be read backwards:

        d = I⁻¹(peak)

    The curve holds for a solid fault near voltage peak. Any other fault has a lower peak, and so
    reads too far. A peak that is off the curve gives the curve's nearer end. Source: the paper of
    `wave_combined`.

    Args:
        peak_ka: The first peak in the earth lead.
        curve_km: The distances at which the curve is known.
        curve_ka: The first peak for a fault at each. It must be monotone.
    """
    peaks_ka, distances_km = zip(*sorted(zip(curve_ka, curve_km, strict=True)), strict=True)
    return float(np.interp(peak_ka, peaks_ka, distances_km))
