"""Decides which estimates count, and whether independent evidence agrees."""

from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal

import numpy as np

from faultspan.crosscheck._candidates import candidates_of
from faultspan.crosscheck._parts import Candidate, patrol_km
from faultspan.crosscheck._posterior import Possible, Posterior
from faultspan.grid import Place, Tree
from faultspan.locators import Estimate, description_of

# The most that a confirmed fault leaves to patrol: a share of its line, or else a length.
_NARROW_SHARE, _NARROW_KM = 0.1, 2.0
# Evidence that leaves more of the line than this would agree with almost any answer.
_TELLING_SHARE = 0.4
_VAGUE_SHARE = 2 / 3
_RULED_OUT_SHARE = 0.01  # of the likelihood that the same evidence gives the waves' place
_SLIPS = 2.0  # standard deviations, which a clock's slip seldom exceeds
_CLEAR_CHOICE = 0.6  # the probability that evidence must give a place, to have chosen it alone


@dataclass(frozen=True)
class Opinion:
    """An estimate, and the candidates that it would give alone."""

    estimate: Estimate
    candidates: list[Candidate]

    @property
    def label(self) -> str:
        return label(self.estimate)


@dataclass(frozen=True)
class Conclusion:
    verdict: Literal["confirmed", "probable", "disputed"]
    reason: str
    candidates: list[Candidate]
    counted: list[Estimate]
    confirming: list[Estimate]
    dissenting: list[Opinion]  # they count, and yet rule out the first candidate
    before_choice: "Conclusion | None" = None  # if a person put the first candidate there

    @property
    def is_chosen(self) -> bool:
        return self.before_choice is not None


def conclude(possible: Possible, estimates: list[Estimate]) -> Conclusion:
    """Of estimates whose assumptions hold."""
    counted = [e for e in estimates if superseding(e, estimates) is None]
    candidates = candidates_of(posterior_of(possible, counted))
    first = next((candidate for candidate in candidates if not candidate.bus), candidates[0])
    tree = possible.trees[first.line]

    def alone(estimate: Estimate) -> Opinion:
        if len(counted) == 1 and estimate is counted[0] and not possible.buses_km:
            return Opinion(estimate, candidates)
        return Opinion(
            estimate,
            candidates_of(Posterior(replace(possible, buses_km={}), [(estimate.likelihood, 1.0)])),
        )

    opinions = [alone(e) for e in _best_of_each_source(estimates, counted)]
    backers, dissenting = list[Opinion](), list[Opinion]()
    for opinion in opinions[: len(counted)]:
        agrees = _meet(possible, opinion.candidates, [first])
        (backers if agrees else dissenting).append(opinion)
    result = Conclusion(
        "probable", "nothing independent checks it", candidates, counted, [], dissenting
    )
    if dispute := _dispute(possible, backers, dissenting, first, candidates[1:]):
        return replace(result, verdict="disputed", reason=dispute)
    if is_vague(candidates, possible.trees[candidates[0].line]):
        return replace(result, reason="the evidence gives little more than the line")
    if len(candidates) > 1:
        return replace(result, reason=f"the evidence fits {len(candidates)} places")
    if not (pair := _confirming_pair(possible, opinions, first)):
        return result
    if not is_narrow(candidates, tree.length_km):
        return replace(
            result, reason="independent evidence agrees, but leaves a long stretch to patrol"
        )
    agreeing = [opinion.estimate for opinion in backers]
    if slipping := _unchecked_clock(possible, agreeing, dissenting, first):
        reason = (
            f"the other evidence agrees with {label(slipping)}, "
            "but would not show its clock to be wrong"
        )
        return replace(result, reason=reason)
    one, other = pair
    reason = f"{one.label} and {other.label} agree, on independent evidence"
    return replace(
        result, verdict="confirmed", reason=reason, confirming=[one.estimate, other.estimate]
    )


def _meet(possible: Possible, some: list[Candidate], others: list[Candidate]) -> bool:
    return any(_overlap(possible, one, other) for one, other in product(some, others))


def _dispute(
    possible: Possible,
    backers: list[Opinion],
    dissenting: list[Opinion],
    first: Candidate,
    others: list[Candidate],
) -> str | None:
    """Who says what, if some evidence rules out the first candidate and points to another."""

    def says(opinion: Opinion, places: list[Candidate]) -> str:
        place = next(c for c in opinion.candidates if _meet(possible, [c], places))
        return f"{opinion.label} says {place.distance_km:.2f} km"

    against = [says(o, others) for o in dissenting if _meet(possible, o.candidates, others)]
    if not against:
        return None
    opening, *rest = [says(opinion, [first]) for opinion in backers[:1]] + against
    return f"{opening}, but {', and '.join(rest)}"


def _confirming_pair(
    possible: Possible, opinions: list[Opinion], first: Candidate
) -> tuple[Opinion, Opinion] | None:
    """Two independent ones, of which each would have chosen that place alone."""
    choosing = [
        o
        for o in opinions
        if _meet(possible, [c for c in o.candidates if c.probability > _CLEAR_CHOICE], [first])
        and o.estimate.physics != "passage"  # it chooses a branch, and checks no distance
        and not o.estimate.is_rough
        and patrol_km(o.candidates) <= _TELLING_SHARE * possible.trees[first.line].length_km
    ]
    pairs = combinations(choosing, 2)
    return next(((a, b) for a, b in pairs if _are_independent(a.estimate, b.estimate)), None)


def posterior_of(possible: Possible, counted: list[Estimate]) -> Posterior:
    return Posterior(possible, [(e.likelihood, power_of(e, counted)) for e in counted])


def _unchecked_clock(
    possible: Possible, agreeing: list[Estimate], dissenting: list[Opinion], first: Candidate
) -> Estimate | None:
    """Evidence that cannot tell a place from where a slipped clock puts it confirms neither."""
    tree, on_lines = possible.trees[first.line], replace(possible, buses_km={})
    for estimate in (e for e in agreeing if e.slip_km and e.line == first.line):
        # Outvoted evidence for a place nearby is just what a slipped clock would leave.
        outvoted = [o.estimate.place for o in dissenting if o.estimate.line == first.line]
        if any(tree.apart_km(estimate.place, p) < _SLIPS * estimate.slip_km for p in outvoted):
            return estimate
        if not (rest := [other for other in agreeing if other is not estimate]):
            return estimate
        others = posterior_of(on_lines, rest)
        own = estimate.place
        here = others.density_at((first.line, own.section), np.array([own.distance_km]))[0]
        for sample in np.flatnonzero(others.density > _RULED_OUT_SHARE * here).tolist():
            line, section = others.keys[others.sections[sample]]
            place = Place(section, float(others.km[sample]))
            if line == first.line and tree.apart_km(own, place) >= estimate.slip_km:
                return estimate
    return None


def is_narrow(candidates: list[Candidate], line_km: float) -> bool:
    return patrol_km(candidates) <= max(_NARROW_SHARE * line_km, _NARROW_KM)


def is_vague(candidates: list[Candidate], tree: Tree) -> bool:
    """Whether they leave most of this line to patrol."""
    own = [candidate for candidate in candidates if candidate.line == tree.line.id]
    return patrol_km(own) > _VAGUE_SHARE * tree.length_km


def superseding(estimate: Estimate, estimates: list[Estimate]) -> Estimate | None:
    """A measurement counts once: for the estimate that uses the most with it, or else the first."""
    own = set(estimate.sources)
    covering = [
        other
        for other in estimates
        if (other.measurement, other.shot) == (estimate.measurement, estimate.shot)
        and set(other.sources) >= own
        and estimate.line in other.likelihood.lines
    ]
    fullest = max(covering, key=lambda other: len(other.sources))
    return None if fullest is estimate else fullest


def power_of(estimate: Estimate, counted: list[Estimate]) -> float:
    """Several shots and devices share a line's data, and so its errors. Together they count
    once."""
    alike = [
        e
        for e in counted
        if e.measurement == estimate.measurement and estimate.line in e.likelihood.lines
    ]
    return estimate.sigma_km**-2 / sum(e.sigma_km**-2 for e in alike)


def _best_of_each_source(estimates: list[Estimate], counted: list[Estimate]) -> list[Estimate]:
    """Those that count, and then the sharpest of each smaller set of their measurements."""
    best: dict[object, Estimate] = {}
    for e in counted + sorted(estimates, key=lambda e: e.sigma_km):
        best.setdefault((e.measurement, e.shot, *e.likelihood.lines, *e.sources), e)
    return list(best.values())


def _are_independent(one: Estimate, other: Estimate) -> bool:
    """Different physics, or different ends. Two relays at one end are misled by the same things."""
    return one.physics != other.physics or not dict(one.sources).keys() & dict(other.sources).keys()


def _overlap(possible: Possible, one: Candidate, other: Candidate) -> bool:
    if one.line != other.line:
        return False
    low_km, high_km = (
        max(one.interval_km[0], other.interval_km[0]),
        min(one.interval_km[1], other.interval_km[1]),
    )
    fork_km = possible.trees[one.line].fork_km(one.section, other.section)
    return low_km <= (high_km if fork_km is None else min(high_km, fork_km))


def label(estimate: Estimate) -> str:
    origin = f" from {estimate.from_node}" if estimate.from_node else ""
    shot = f" in shot {estimate.shot}" * (estimate.shot > 1)
    return f"{description_of(estimate.method).in_a_sentence}{origin}{shot}"
