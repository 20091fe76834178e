"""Single-ended travelling-wave location, from echoes alone: it needs no clock.

All ends' echoes choose the place together, and each end then gives its own distance. Where the
echoes fit several places, an impedance estimate chooses among them.
"""

from faultspan.grid import Place
from faultspan.locators._lattice import Explanation, echo_details, lattice_of, refine
from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.physics import sigma_km

_CLEAR_LEAD = 1.4  # the best place's score over the next one's
_MIN_SCORE = 0.25  # one echo, 6% as high as the first front
_RIVAL_SHARE = 0.5
_GUIDE_SIGMAS = 3.0


def _stands_out(explanations: list[Explanation]) -> bool:
    scores = [explanation.score for explanation in explanations[:2]] + [0.0, 0.0]
    return scores[0] >= max(_MIN_SCORE, _CLEAR_LEAD * scores[1])


def locate(evidence: Evidence) -> list[Estimate]:
    tree, arrivals, guide = evidence.tree, evidence.region.arrivals, evidence.sectioning.rough_fit
    if not arrivals:
        raise NotApplicableError("needs a wave recording from an end of the line")
    lattice = lattice_of(evidence)
    explanations = lattice.explanations(lambda _: True)
    guided_by: list[str] = []
    if guide:
        reach_km = _GUIDE_SIGMAS * sigma_km(guide.errors) * max(guide.misfit, 1)
        near = [
            e
            for e in explanations
            if tree.apart_km(e.place, guide.place) < reach_km + sigma_km(e.support[0].errors)
        ]
        if lattice.is_ambiguous or not (_stands_out(explanations) and near[:1] == explanations[:1]):
            explanations = near
            guided_by = [
                witness for m in evidence.region.readings[0].measurements for witness in m.witnesses
            ]
    if not _stands_out(explanations):
        places = " and ".join(f"{e.place.distance_km:.1f}" for e in explanations[:2])
        raise NotApplicableError(
            f"the echoes fit {places} km about equally"
            if explanations[1:]
            else "no clear echo fits a fault on the line"
        )
    # With no impedance estimate to rule it out, a place nearly as well supported stays possible.
    close = [e.place for e in explanations[1:] if e.score > _RIVAL_SHARE * explanations[0].score]
    rivals = [] if guide else [(place, place) for place in close]
    remark = "An impedance estimate chose among the echoes." if guided_by else ""
    if lattice.is_ambiguous and not guide:
        rivals = [
            (Place(key, start_km), Place(key, end_km))
            for key in tree.sections
            for start_km, end_km in [tree.span_km(key)]
        ]
        remark = "Among joints, one end's echoes often fit a wrong place best."
    support, estimates = explanations[0].support, []
    for arrival in arrivals:
        if own := [match for match in support if match.arrival is arrival]:
            estimates.append(
                Estimate(
                    *refine(own),
                    "waves",
                    [arrival.witness, *guided_by],
                    from_node=arrival.node,
                    standing="tentative",
                    also_possible=rivals,
                    remark=remark,
                    details=echo_details(own) | {"guided": bool(guided_by)},
                )
            )
    return estimates


LOCATOR = Locator("wave-single-ended", "other", locate, per_reading=False)
