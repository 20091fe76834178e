"""Travelling-wave location from echoes, which are timed on one recorder and so need no clock."""

import math
from dataclasses import replace

from faultspan.grid import Place
from faultspan.locators._evidence import Evidence
from faultspan.locators._lattice import EchoFit, Match, echo_details, lattice_of, refine
from faultspan.locators._likelihood import Likelihood, peaks_around
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.locators._real_lines import real_wave_errors_km, uneven_conductor_km
from faultspan.locators._wave_double_ended import CLOCK_ERROR_S, first_origin, sources_of_waves
from faultspan.network import Errors, sigma_km, speed_km_s

# The chance that no place that the echoes suggest is right. The fault's own echo may be too faint,
# and the others a neighbouring line's.
_FLOOR_BOTH_ENDS = 0.02
_FLOOR_ONE_END = 0.04
_FLOOR_WEAK = 0.6  # with only faint echoes, or one end among joints
_CLEAR_SCORE = 0.25  # one echo, 6% as high as the first front
_SCORE_POWER = 6  # a place with half the support is 64 times less likely
_LEAST_SCORE_SHARE = 0.3  # of the best place's
_AGREEMENT_BONUS = 2.0  # for a place that needs no clock error


def _added_sigma_km(evidence: Evidence, place: Place, errors: Errors) -> float:
    """The width of an echo's peak, for what it adds to the first arrivals.

    Both measure the same uneven conductor, so their product must stay as wide as that error is.
    """
    tree = evidence.tree
    own_km = math.hypot(*real_wave_errors_km(tree, place, errors).values())
    try:
        first_km = math.hypot(
            *real_wave_errors_km(tree, place, first_origin(evidence).errors).values()
        )
    except NotApplicableError:
        return own_km
    shared_km2 = uneven_conductor_km(tree, place) ** 2
    together_km2 = shared_km2 + 1 / (1 / (own_km**2 - shared_km2) + 1 / (first_km**2 - shared_km2))
    return float((1 / together_km2 - first_km**-2) ** -0.5)


def _likelihood(evidence: Evidence, fits: list[EchoFit]) -> Likelihood:
    tree, best, peaks = evidence.tree, fits[0], []
    for fit in fits:
        if fit.score > _LEAST_SCORE_SHARE * best.score:
            place, errors = refine(fit.support)
            sigma_km = _added_sigma_km(evidence, place, errors)
            height = (fit.score / best.score) ** _SCORE_POWER / sigma_km
            peaks += peaks_around(tree, place, sigma_km, "waves", height)
    floor = _FLOOR_BOTH_ENDS if len({m.arrival.node for m in best.support}) > 1 else _FLOOR_ONE_END
    is_weak = best.score < _CLEAR_SCORE or lattice_of(evidence).is_ambiguous
    return Likelihood([tree.line.id], peaks, _FLOOR_WEAK if is_weak else floor)


def _estimate(evidence: Evidence, matches: list[Match], likelihood: Likelihood) -> Estimate:
    place, errors = refine(matches)
    return Estimate(
        evidence.suspect.line,
        place,
        real_wave_errors_km(evidence.tree, place, errors),
        likelihood,
        "echoes",
        sources_of_waves(evidence.suspect.arrivals),
        details=echo_details(matches),
    )


def locate_single_ended(evidence: Evidence) -> list[Estimate]:
    """All ends' echoes choose the place together, and each end then gives its own distance."""
    if not evidence.suspect.arrivals:
        raise NotApplicableError("needs a wave recording from an end of the line")
    lattice = lattice_of(evidence)
    if not (fits := lattice.fits(lambda _: True)):
        raise NotApplicableError("no clear echo fits a fault on the line")
    likelihood = _likelihood(evidence, fits)
    remark = "Among joints, one end's echoes often fit a wrong place best." * lattice.is_ambiguous
    return [
        replace(_estimate(evidence, own, likelihood), from_node=arrival.node, remark=remark)
        for arrival in evidence.suspect.arrivals
        if (own := [match for match in fits[0].support if match.arrival is arrival])
    ]


def locate_combined(evidence: Evidence) -> list[Estimate]:
    """The first arrivals only say where to look. The distance comes from the echoes."""
    tree, origin = evidence.tree, first_origin(evidence)
    margin_km = 3 * sigma_km(origin.errors)
    most_km = margin_km + CLOCK_ERROR_S / 2 * speed_km_s(tree, tree.sections[origin.place.section])

    def merit(fit: EchoFit) -> float:
        agrees = tree.apart_km(fit.place, origin.place) < margin_km + 3 * sigma_km(
            fit.support[0].errors
        )
        return fit.score * (_AGREEMENT_BONUS if agrees else 1)

    fits = lattice_of(evidence).fits(lambda place: tree.apart_km(place, origin.place) < most_km)
    if not fits:
        raise NotApplicableError("no echo fits a fault in the section that the first arrivals name")
    best = max(fits, key=merit)
    return [_estimate(evidence, best.support, _likelihood(evidence, [best]))]
