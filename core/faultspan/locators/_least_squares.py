"""The weighted least-squares fit of `physics._fit`, as a locator.

It is `multi-terminal` on a tapped line, where it also chooses the branch, and `least-squares` on
a line with two ends.
"""

from faultspan.grid import Place
from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._solve import witnesses_of
from faultspan.physics import Fit, sigma_km, weighted_sum

# A branch whose chi-square is within this of the best cannot be ruled out (about 1 in 100).
_RIVAL_COST = 9.0


def _estimate(evidence: Evidence) -> list[Estimate]:
    system, tree = evidence.nominal, evidence.tree
    if not evidence.stage.fits:
        raise NotApplicableError("needs phase voltages and currents at one end at least")
    best, *others = evidence.stage.fits
    # Data that agree worse than their errors allow have larger errors than were stated.
    inflation = max(best.misfit, 1.0)
    recorded = [end for end in system.ends.values() if end.measurement]
    borrowed = [
        end.node
        for end in recorded
        if not end.is_complete and end.measurement and not end.measurement.circuits
    ]
    rivals = [fit for fit in others if fit.cost < best.cost + _RIVAL_COST * inflation**2]
    return [
        Estimate(
            best.place,
            weighted_sum([best.errors], [inflation]),
            "phasors",
            witnesses_of(recorded),
            from_node=recorded[0].node if len(recorded) == 1 else None,
            remark=(
                f"The voltage at {' and '.join(borrowed)} was recorded without this line's "
                "currents."
            )
            if borrowed
            else "",
            also_possible=[
                _stretch(evidence, fit, inflation)
                for fit in rivals
                if tree.apart_km(tree.settle(fit.place), best.place) > 0
            ],
            details={"misfit": round(best.misfit, 2)},
        )
    ]


def _stretch(evidence: Evidence, fit: Fit, inflation: float) -> tuple[Place, Place]:
    reach_km = 2 * sigma_km(fit.errors) * inflation
    start_km, end_km = evidence.tree.span_km(fit.place.section)
    near, far = (
        min(max(fit.place.distance_km + side * reach_km, start_km), end_km) for side in (-1, 1)
    )
    return Place(fit.place.section, near), Place(fit.place.section, far)


def locate_on_tapped_line(evidence: Evidence) -> list[Estimate]:
    if not evidence.tree.is_branched:
        raise NotApplicableError("is for tapped lines")
    return _estimate(evidence)


def locate_on_plain_line(evidence: Evidence) -> list[Estimate]:
    if evidence.tree.is_branched:
        raise NotApplicableError("runs as multi-terminal on a tapped line")
    return _estimate(evidence)


MULTI_TERMINAL = Locator("multi-terminal", "two-ended", locate_on_tapped_line)
LEAST_SQUARES = Locator("least-squares", "two-ended", locate_on_plain_line)
