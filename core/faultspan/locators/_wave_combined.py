"""Combined travelling-wave location, for lines of several sections.

The difference of the first arrivals only names the section. The distance comes from echoes, each
timed on one recorder, so that it is free of the clocks' error.
"""

from faultspan.grid import Place
from faultspan.locators._lattice import Explanation, echo_details, lattice_of, refine
from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._wave_double_ended import first_origin
from faultspan.physics import sigma_km, speed_km_s

_CLOCK_ERROR_S = 20e-6  # the most that is allowed for between the two ends
_AGREEMENT_BONUS = 2.0  # for a place that needs no clock error


def locate(evidence: Evidence) -> list[Estimate]:
    tree, origin = evidence.tree, first_origin(evidence)
    doubt_km = 3 * sigma_km(origin.errors)
    reach_km = doubt_km + _CLOCK_ERROR_S / 2 * speed_km_s(tree, tree.sections[origin.place.section])

    def is_near(place: Place) -> bool:
        return tree.apart_km(place, origin.place) < reach_km

    def agrees(explanation: Explanation) -> bool:
        return tree.apart_km(explanation.place, origin.place) < doubt_km + 3 * sigma_km(
            explanation.support[0].errors
        )

    explanations = lattice_of(evidence).explanations(is_near)
    if not explanations:
        raise NotApplicableError("no echo fits a fault in the section that the first arrivals name")
    best = max(explanations, key=lambda e: e.score * (_AGREEMENT_BONUS if agrees(e) else 1))
    both_ends_heard = len({match.arrival.node for match in best.support}) > 1
    return [
        Estimate(
            *refine(best.support),
            "waves",
            sorted([origin.first.witness, origin.second.witness]),
            standing="firm" if both_ends_heard and len(best.support) > 2 else "tentative",
            details=echo_details(best.support),
        )
    ]


LOCATOR = Locator("wave-combined", "other", locate, per_reading=False)
