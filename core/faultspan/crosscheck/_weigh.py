"""Decides which estimates count, and whether independent evidence agrees."""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Literal

from faultspan.common import Finding
from faultspan.crosscheck._combine import combine
from faultspan.crosscheck._reach import measure_per_km, reach_km
from faultspan.crosscheck._real_doubts import with_real_doubts
from faultspan.grid import Place, Tree
from faultspan.locators import Estimate, Physics
from faultspan.physics import Errors, sigma_km, weighted_sum

COVERAGE_SIGMAS = 2.2  # 1.96 for normal errors; real ones have longer tails
_DISPUTE_SIGMAS = 3.5
_SURVEY_SIGMA = 6e-4  # of the line's length, at its middle
# A witness vaguer than this share of the line would agree with almost any answer.
_CONFIRMING_HALF_WIDTH = 0.2
_MIN_WEIGHT = 0.02
_MISFIT_ALARM = 3.0


@dataclass(frozen=True)
class Weighed:
    estimate: Estimate
    used: bool
    reason: str
    weight: float = 0.0


@dataclass(frozen=True)
class Conclusion:
    verdict: Literal["confirmed", "probable", "disputed"]
    reason: str
    place: Place
    interval_km: tuple[float, float]
    errors: Errors
    weighed: list[Weighed]
    findings: list[Finding] = field(default_factory=list)
    other_sections: list[str] = field(default_factory=list)  # on other branches, and not ruled out


def label(estimate: Estimate) -> str:
    origin = f" from {estimate.from_node}" if estimate.from_node else ""
    return f"{estimate.method}{origin}" + (f" in shot {estimate.shot}" if estimate.shot > 1 else "")


def are_independent(one: Estimate, other: Estimate) -> bool:
    """Different physics or different recordings. An echo that phasors picked is neither, and two
    relays at one end see the same phasors and are misled by the same things."""
    if one.physics != other.physics:
        guided = one.details.get("guided") or other.details.get("guided")
        return not (guided and set(one.witnesses) & set(other.witnesses))
    same_view = one.from_node and (one.from_node, one.shot) == (other.from_node, other.shot)
    return not same_view and not set(one.witnesses) & set(other.witnesses)


def _agree(tree: Tree, one: Estimate, other: Estimate) -> bool:
    if any(
        near.section == other.place.section
        and near.distance_km <= other.place.distance_km <= far.distance_km
        for near, far in one.also_possible
    ):
        return True
    allowed_km = math.hypot(
        _allowance_km(tree, one, other.place), _allowance_km(tree, other, one.place)
    )
    return tree.apart_km(one.place, other.place) <= allowed_km


def _allowance_km(tree: Tree, estimate: Estimate, toward: Place) -> float:
    bounds_km = reach_km(
        tree, estimate.place, estimate.physics, _DISPUTE_SIGMAS * estimate.sigma_km
    )
    return abs(
        bounds_km[int(toward.distance_km > estimate.place.distance_km)] - estimate.place.distance_km
    )


def interval_km(tree: Tree, place: Place, physics: Physics, errors: Errors) -> tuple[float, float]:
    """The 95% interval. Sag differs from span to span, which no electrical method can see."""
    survey_km = _SURVEY_SIGMA * tree.unevenness_km(place)
    return reach_km(tree, place, physics, COVERAGE_SIGMAS * math.hypot(sigma_km(errors), survey_km))


def _vagueness(tree: Tree, estimate: Estimate) -> float:
    """In the method's own measure, so that it does not depend on which side of a joint it falls."""
    return estimate.sigma_km * measure_per_km(tree, estimate.place.section, estimate.physics)


def _mutually_agree(tree: Tree, one: Estimate, other: Estimate) -> bool:
    return _agree(tree, one, other) or _agree(tree, other, one)


def _same_kind(one: Estimate, other: Estimate) -> bool:
    """First arrivals and echoes are different measurements."""
    return (one.physics, "echoes" in one.details) == (other.physics, "echoes" in other.details)


def _same_evidence(one: Estimate, other: Estimate) -> bool:
    """Formulas on the same phasors are one witness."""
    return _same_kind(one, other) and set(one.witnesses) == set(other.witnesses)


def _contains(one: Estimate, other: Estimate) -> bool:
    return _same_kind(one, other) and set(one.witnesses) > set(other.witnesses)


def _anchor(tree: Tree, witnesses: list[Estimate]) -> Estimate:
    """The witness that the most independent ones bear out; of those, the tightest."""
    standing = next(
        s for s in ("firm", "tentative", "advisory") if any(e.standing == s for e in witnesses)
    )
    eligible = [
        e
        for e in witnesses
        if e.standing == standing
        and not any(_contains(o, e) and o.standing == standing for o in witnesses)
    ]

    def opposition(estimate: Estimate) -> int:
        return sum(o is not estimate and not _mutually_agree(tree, estimate, o) for o in eligible)

    def backing(estimate: Estimate) -> int:
        """Echoes that phasors did not pick settle a tie: they need neither clocks nor line data."""
        unguided = [
            o for o in witnesses if o.standing == "tentative" and not o.details.get("guided")
        ]
        return sum(_mutually_agree(tree, estimate, o) for o in unguided) * bool(
            opposition(estimate)
        )

    return min(eligible, key=lambda e: (opposition(e), -backing(e), e.sigma_km))


def weigh(tree: Tree, given: list[Estimate]) -> Conclusion:
    estimates = with_real_doubts(tree, given)
    rank = {"firm": 0, "tentative": 1, "advisory": 2}
    witnesses: list[Estimate] = []
    reasons: dict[int, str] = {}
    for estimate in sorted(estimates, key=lambda e: (rank[e.standing], _vagueness(tree, e))):
        if twin := next((w for w in witnesses if _same_evidence(w, estimate)), None):
            reasons[id(estimate)] = (
                f"Rests on the same evidence as {label(twin)}, which is more certain."
            )
        else:
            witnesses.append(estimate)
    anchor = _anchor(tree, witnesses)
    agreeing = [e for e in witnesses if _mutually_agree(tree, anchor, e)]
    disputing = []
    for estimate in (e for e in witnesses if not any(e is a for a in agreeing)):
        whole = next((o for o in witnesses if _contains(o, estimate)), None)
        away = f"It is {tree.apart_km(anchor.place, estimate.place):.2f} km from {label(anchor)}"
        if estimate.standing != anchor.standing:
            reasons[id(estimate)] = f"{away}, and too weak a witness to dispute it."
        elif whole:
            reasons[id(estimate)] = f"{away}, and {label(whole)} uses its recordings and more."
        else:
            reasons[id(estimate)] = f"{away}: more than their errors explain."
            disputing.append(estimate)
    pooled = [
        e
        for e in agreeing
        if e is anchor
        or (
            e.standing != "advisory"
            # An echo may have been misread, so it does not move what first arrivals have settled.
            and (e.standing == anchor.standing or e.physics != anchor.physics)
            and not any(_contains(o, e) for o in agreeing)
            and (tree.fork_km(anchor.place.section, e.place.section) is None)
        )
    ]
    # A tight witness on one of the anchor's other possible branches settles the branch.
    elsewhere = [
        e
        for e in agreeing
        if e.standing == "firm"
        and e.sigma_km < anchor.sigma_km
        and tree.fork_km(anchor.place.section, e.place.section) is not None
    ]
    place, errors, weights = combine(tree, elsewhere[:1] or pooled)
    weight_of = {
        id(e): float(weight) for e, weight in zip(elsewhere[:1] or pooled, weights, strict=True)
    }
    pair = _confirming_pair(tree, agreeing)
    weighed = []
    for e in estimates:
        weight, confirms = weight_of.get(id(e), 0.0), any(e is witness for witness in pair)
        if weight >= _MIN_WEIGHT or confirms:
            reason = (
                f"Carries {weight:.0%} of the answer."
                if weight >= _MIN_WEIGHT
                else "Confirms the answer independently."
            )
        elif e.standing == "advisory":
            reason = reasons.get(id(e), "Advisory: it counts only where there is nothing else.")
        else:
            reason = reasons.get(id(e), "Agrees, but is too uncertain to move the answer.")
        weighed.append(Weighed(e, weight >= _MIN_WEIGHT or confirms, reason, weight))
    return _conclude(tree, place, errors, weighed, anchor, pair, disputing)


def _confirming_pair(tree: Tree, agreeing: list[Estimate]) -> tuple[Estimate, ...]:
    telling = [
        e
        for e in agreeing
        if e.standing != "advisory"
        and COVERAGE_SIGMAS * e.sigma_km <= _CONFIRMING_HALF_WIDTH * tree.length_km
    ]
    pairs = [
        pair
        for pair in combinations(telling, 2)
        if are_independent(*pair) and _mutually_agree(tree, *pair)
    ]
    return min(
        pairs,
        key=lambda pair: (pair[0].physics == pair[1].physics, pair[0].sigma_km + pair[1].sigma_km),
        default=(),
    )


def _conclude(
    tree: Tree,
    place: Place,
    errors: Errors,
    weighed: list[Weighed],
    anchor: Estimate,
    pair: tuple[Estimate, ...],
    disputing: list[Estimate],
) -> Conclusion:
    findings, sections = [], []
    leader = max(weighed, key=lambda w: w.weight).estimate
    own_measure = measure_per_km(tree, leader.place.section, leader.physics) / measure_per_km(
        tree, place.section, leader.physics
    )
    bounds_km = [*interval_km(tree, place, leader.physics, weighted_sum([errors], [own_measure]))]
    # An echo that phasors picked may be a neighbouring line's. It says where to look first, but
    # rules out nothing that they allow.
    if any(w.weight >= _MIN_WEIGHT and w.estimate.details.get("guided") for w in weighed):
        bounds_km += interval_km(tree, anchor.place, anchor.physics, anchor.errors)
    for near, far in leader.also_possible:
        bounds_km += [near.distance_km, far.distance_km]
        if tree.fork_km(near.section, place.section) is not None:
            sections.append(near.section)
    for rival in disputing:
        bounds_km += interval_km(tree, rival.place, rival.physics, rival.errors)
        if tree.fork_km(rival.place.section, place.section) is not None:
            sections.append(rival.place.section)
    if sections:
        message = (
            f"The fault may be on section {place.section}, or on "
            f"{' or '.join(dict.fromkeys(sections))}. A recording from the end of each would tell."
        )
        findings.append(Finding("branch-ambiguous", message))
    misfit = max(
        (w.estimate.details.get("misfit", 0) for w in weighed if w.estimate.shot == 1), default=0
    )
    if misfit > _MISFIT_ALARM:
        message = (
            f"The phasors fit the line's data {misfit:.0f} times worse than their errors explain, "
            "so intervals were widened. Check the impedances, and for reactors or series "
            "capacitors."
        )
        findings.append(Finding("model-misfit", message))
    farthest_km = max(tree.reach_km(section) for section in (place.section, *sections))
    spanned_km = (max(min(bounds_km), 0.0), min(max(bounds_km), farthest_km))
    conclusion = Conclusion(
        "probable",
        "nothing independent checks it",
        place,
        spanned_km,
        errors,
        weighed,
        findings,
        sections,
    )
    if disputing:
        rivals = ", and ".join(f"{label(e)} says {e.place.distance_km:.2f} km" for e in disputing)
        reason = f"{label(anchor)} says {anchor.place.distance_km:.2f} km, but {rivals}"
        advice = (
            "Check the recorders' clocks and the wave speed."
            if any(e.physics == "waves" for e in (anchor, *disputing))
            else "Check the instruments' ratios and the line's data."
        )
        return replace(
            conclusion,
            verdict="disputed",
            reason=reason,
            findings=[
                *findings,
                Finding("dispute", f"{reason}. The interval spans both. {advice}"),
            ],
        )
    if pair and not sections:
        return replace(
            conclusion,
            verdict="confirmed",
            reason=f"{label(pair[0])} and {label(pair[1])} agree, on independent evidence",
        )
    return replace(conclusion, reason="another branch is possible too") if sections else conclusion
