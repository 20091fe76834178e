"""Location in a cable from the first current peak in its sheath's earth lead.

The cable's calibration curve holds for a solid fault near voltage peak. Any other fault has another
peak, so the estimate is advisory.
"""

import numpy as np

from faultspan.grid import Place
from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError

# How much fault resistance, inception angle and the day's source strength move the peak.
_ASSUMPTION_SIGMA = 0.05
_CURVE_MARGIN = 0.02  # a peak this far outside the curve is still read as its end


def locate(evidence: Evidence) -> list[Estimate]:
    tree, estimates = evidence.tree, []
    reason = "needs a recorder on the earth lead of a cable that has a sheath_curve"
    for peak in evidence.region.sheath_peaks:
        for leg in tree.legs_at(peak.node)[::-1]:
            if (curve := leg.section.sheath_curve) is None:
                continue
            peaks_ka, km = np.array(sorted(zip(curve.first_peak_ka, curve.km, strict=True))).T
            if (
                not (1 - _CURVE_MARGIN) * peaks_ka[0]
                <= peak.peak_ka
                <= (1 + _CURVE_MARGIN) * peaks_ka[-1]
            ):
                reason = (
                    f"the first peak, {peak.peak_ka:.2f} kA, is off the curve of "
                    f"{leg.section.id}: the fault is elsewhere, or not solid"
                )
                continue
            km_per_share = (
                float(np.interp(peak.peak_ka, peaks_ka, np.gradient(km, peaks_ka))) * peak.peak_ka
            )
            estimates.append(
                Estimate(
                    Place(
                        leg.section.id,
                        tree.span_km(leg.section.id)[0]
                        + float(np.interp(peak.peak_ka, peaks_ka, km)),
                    ),
                    {
                        f"instruments|{peak.witness}": [peak.ratio_sigma * km_per_share],
                        "assumed solid fault|": [_ASSUMPTION_SIGMA * km_per_share],
                    },
                    "sheath",
                    [peak.witness],
                    from_node=peak.node,
                    standing="advisory",
                    remark=(
                        "It assumes a solid fault near voltage peak, and its interval allows for "
                        "that."
                    ),
                    details={"first_peak_ka": round(peak.peak_ka, 3)},
                )
            )
    if not estimates:
        raise NotApplicableError(reason)
    return estimates


LOCATOR = Locator("sheath-current", "other", locate, per_reading=False)
