"""The sheath-current method, for a cable with a calibration curve.

The curve holds for a solid fault near voltage peak. Any other fault has a lower peak, and so may be
anywhere that is nearer than the curve says.
"""

import math

import numpy as np

from faultspan import allowances
from faultspan.grid import Place, SheathCurve, Tree
from faultspan.locators._evidence import Evidence
from faultspan.locators._likelihood import Likelihood, peaks_around, plateau
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.methods import sheath_current
from faultspan.network import SheathPeak

_CURVE_MARGIN = 0.02  # a peak this far outside the curve is still taken as its end


def locate(evidence: Evidence) -> list[Estimate]:
    tree, estimates = evidence.tree, []
    reason = "needs a recorder on the earth lead of a cable that has a sheath_curve"
    for peak in evidence.candidate_line.sheath_peaks:
        for leg in tree.legs_at(peak.node)[::-1]:
            if (curve := leg.section.sheath_curve) is None:
                continue
            least_ka, most_ka = min(curve.first_peak_ka), max(curve.first_peak_ka)
            if (1 - _CURVE_MARGIN) * least_ka <= peak.peak_ka <= (1 + _CURVE_MARGIN) * most_ka:
                estimates.append(_estimate(tree, leg.section.id, curve, peak))
            else:
                reason = (
                    f"the first peak, {peak.peak_ka:.2f} kA, is off the curve of "
                    f"{leg.section.id}: the fault is elsewhere, or not solid"
                )
    if not estimates:
        raise NotApplicableError(reason)
    return estimates


def _estimate(tree: Tree, section: str, curve: SheathCurve, peak: SheathPeak) -> Estimate:
    start_km, end_km = tree.span_km(section)
    place = Place(section, start_km + sheath_current(peak.peak_ka, curve.km, curve.first_peak_ka))
    slope_km_ka = np.interp(
        place.distance_km - start_km, curve.km, np.gradient(curve.km, curve.first_peak_ka)
    )
    km_per_share = abs(float(slope_km_ka)) * peak.peak_ka
    errors_km = {
        "instruments": peak.ratio_sigma * km_per_share,
        "assumed solid fault": allowances.SHEATH_PEAK * km_per_share,
    }
    sigma_km = math.hypot(*errors_km.values())
    nearer_km = (start_km, place.distance_km) if slope_km_ka < 0 else (place.distance_km, end_km)
    # The plateau holds the stated chance, and stays below the peak.
    height = (
        allowances.SHEATH_NOT_SOLID_CHANCE
        * sigma_km
        / max((nearer_km[1] - nearer_km[0]) / allowances.WIDTH_IN_SIGMAS, sigma_km)
    )
    peaks = peaks_around(tree, place, sigma_km, "sheath", 1 - allowances.SHEATH_NOT_SOLID_CHANCE)
    stretch_km = (
        nearer_km[0] - sigma_km * (slope_km_ka > 0),
        nearer_km[1] + sigma_km * (slope_km_ka < 0),
    )
    peaks.append(
        plateau(tree, section, height, (max(stretch_km[0], start_km), min(stretch_km[1], end_km)))
    )
    return Estimate(
        tree.line.id,
        place,
        errors_km,
        Likelihood([tree.line.id], peaks, allowances.SHEATH_FLOOR),
        "sheath current",
        [(peak.node, "sheath")],
        from_node=peak.node,
        remark=(
            "It assumes a solid fault near voltage peak. Any other fault is nearer than it says."
        ),
        details={"first_peak_ka": round(peak.peak_ka, 3)},
    )
