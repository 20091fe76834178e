"""Double-ended travelling-wave location: from the difference of the first arrivals."""

from faultspan.identify import could_be_one_wave
from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.physics import Origin, origins

_TAP_SIGMAS = 4.0


def first_origin(evidence: Evidence) -> Origin:
    found = origins(evidence.tree, evidence.region.arrivals)
    if not found:
        raise NotApplicableError("needs wavefronts at two ends, both on GPS")
    if not could_be_one_wave(evidence.tree, found[0].first, found[0].second):
        raise NotApplicableError(
            "the ends' wavefronts are further apart in time than the line is long"
        )
    return found[0]


def locate(evidence: Evidence) -> list[Estimate]:
    tree, origin = evidence.tree, first_origin(evidence)
    estimate = Estimate(
        origin.place,
        origin.errors,
        "waves",
        sorted([origin.first.witness, origin.second.witness]),
        remark=f"The mean of {origin.strikes} strikes of the arc." if origin.strikes > 1 else "",
    )
    for leg in tree.legs(origin.first.node, origin.second.node):
        # A wave from a branch with no recorder reaches the others as if it set out from the tap.
        at_tap = (
            tree.apart_km(tree.node_place(leg.exit), origin.place) < _TAP_SIGMAS * estimate.sigma_km
        )
        if (
            at_tap
            and len(tree.legs_at(leg.exit)) > 2
            and len(evidence.region.arrivals) < len(tree.ends)
        ):
            raise NotApplicableError(
                f"the wave came through the tap at {leg.exit}, and no recorder is beyond it"
            )
    return [estimate]


LOCATOR = Locator("wave-double-ended", "other", locate, per_reading=False)
