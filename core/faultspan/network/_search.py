"""Fits a fault to every branch of a line, in every rival model, and weighs the fits."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby
from typing import TypeVar

from faultspan.grid import Grid, Place, Section, Tree, trees
from faultspan.network._alignment import aligned
from faultspan.network._fit import Fit, fit_branch
from faultspan.network._measured import Conductors, PhasorSet
from faultspan.network._measured_line import MeasuredLine
from faultspan.network._model import Model
from faultspan.network._rivals import (
    Rival,
    as_begun,
    as_listed,
    may_have_unlisted_equipment,
    with_a_flaw,
    with_unlisted_equipment,
)
from faultspan.signals import Real

# Real errors have longer tails than normal ones: those of Student's t with this many degrees.
TAIL_DEGREES = 10.0
_LEAST_WEIGHT = 1e-4  # of the best fit's

_Number = TypeVar("_Number", float, Real)


@dataclass(frozen=True)
class Explanation:
    """A place that explains the phasors, under one model of its line."""

    fit: Fit
    rival: Rival
    place: Place  # on the line as the grid has it; it may lie past the ends of its branch
    sections: list[str]  # of its branch
    bounds_km: tuple[float, float]
    height: float  # the likelihood at its place, against the others'

    @property
    def beyond_km(self) -> float:
        """How far past its branch it lies; negative inside."""
        return max(
            self.bounds_km[0] - self.place.distance_km, self.place.distance_km - self.bounds_km[1]
        )

    @property
    def nearer_node(self) -> str:
        """The end of its branch that it is nearer to."""
        is_far = self.place.distance_km > sum(self.bounds_km) / 2
        return self.fit.branch[-1].to_node if is_far else self.fit.branch[0].from_node

    @cached_property
    def weight(self) -> float:
        """About its share of the likelihood."""
        width_km = min(self.fit.sigma_km, (self.bounds_km[1] - self.bounds_km[0]) / 2.5)
        return self.height * width_km * tail((max(self.beyond_km, 0) / self.fit.sigma_km) ** 2)


def tail(chi_square: _Number) -> _Number:
    """The likelihood of an error of so many squared standard deviations, against that of none."""
    likelihood: _Number = (1 + chi_square / TAIL_DEGREES) ** (-(TAIL_DEGREES + 1) / 2)
    return likelihood


def fit_fault(
    grid: Grid,
    zone: list[str],
    phasor_set: PhasorSet,
    suspects: Mapping[str, Conductors | None],
    sections: Mapping[str, Collection[str]] | None = None,
    start: Place | None = None,
) -> list[Explanation]:
    """The places on the suspect lines that explain the phasors, the likeliest first.

    `sections` limits the search on each line, and `start` says where to begin it.
    """
    lines, found = trees(grid), list[tuple[Fit, Rival]]()
    phasor_set = replace(phasor_set, terminals=[t for t in phasor_set.terminals if t.line in zone])
    on_one_clock = cache(lambda trust_gps: aligned(lines, phasor_set, trust_gps))

    def fits_of(
        line: MeasuredLine, rivals: list[Rival], start: Place | None = start
    ) -> Iterator[tuple[Fit, Rival]]:
        key = line.tree.line.id
        ruled_out = line.tree.sections.keys() - sections[key] if sections else set()
        for rival in rivals:
            members = [rival.tree if member == key else lines[member] for member in zone]
            model = Model(
                grid, members, on_one_clock(rival.assumed.has_unlisted_banks), rival.assumed
            )
            for branch in _branches(rival.tree, line.terminals):
                if any(section.id not in ruled_out for section in branch):
                    starts_km = _starts_km(rival.tree, branch, line, start)
                    fits = [
                        fit_branch(model, rival.tree, branch, suspects[key], km) for km in starts_km
                    ]
                    yield from ((fit, rival) for fit in _distinct(fits))

    for key, conductors in suspects.items():
        line = MeasuredLine(lines[key], phasor_set)
        if not (own := list(fits_of(line, as_listed(line, conductors)))):
            continue
        fit, rival = min(own, key=lambda pair: _cost(*pair))
        flawed = list(fits_of(line, with_a_flaw(line, rival, fit), fit.place))
        if may_have_unlisted_equipment(line, fit.misfit):
            more = with_unlisted_equipment(grid, line, conductors)
            if any(r.assumed.had_begun and _cost(f, r) < _cost(fit, rival) for f, r in flawed):
                more += [as_begun(other) for other in more]
            own += fits_of(line, more)
        found += own + flawed
    return _weighed(lines, found)


def _branches(tree: Tree, measured: Collection[str]) -> list[list[Section]]:
    """The line cut wherever a fault looks different on the two sides: at taps, capacitors and
    CTs."""

    def is_cut(node: str) -> bool:
        return len(tree.legs_at(node)) != 2 or node in tree.capacitors or node in measured

    branches = [[section] for section in tree.line.sections if is_cut(section.from_node)]
    for branch in branches:
        while not is_cut(branch[-1].to_node):
            branch.append(tree.leaving[branch[-1].to_node][0])
    return branches


def _bounds_km(tree: Tree, sections: list[Section]) -> tuple[float, float]:
    return tree.node_km[sections[0].from_node], tree.node_km[sections[-1].to_node]


def _starts_km(
    tree: Tree, branch: list[Section], line: MeasuredLine, start: Place | None
) -> list[float]:
    """Without every end's currents, places in unlike sections may fit equally, so each is tried."""
    if start and any(section.id == start.section for section in branch):
        return [start.distance_km]
    runs = [list(run) for _, run in groupby(branch, key=lambda section: section.type)]
    return [
        sum(_bounds_km(tree, run)) / 2 for run in ([branch] if line.all_ends_recorded else runs)
    ]


def _distinct(fits: list[Fit]) -> list[Fit]:
    kept: list[Fit] = []
    finite = [fit for fit in fits if math.isfinite(fit.chi_square + fit.sigma_km)]
    for fit in sorted(finite, key=lambda fit: fit.chi_square):
        if all(
            abs(fit.place.distance_km - other.place.distance_km) > fit.sigma_km for other in kept
        ):
            kept.append(fit)
    return kept


def _cost(fit: Fit, rival: Rival, inflation: float = 1.0) -> float:
    """Twice the negative logarithm of its probability, but for a constant."""
    return fit.chi_square / inflation + 2 * (fit.log_spread - math.log(rival.chance))


def _weighed(lines: Mapping[str, Tree], found: list[tuple[Fit, Rival]]) -> list[Explanation]:
    if not found:
        return []
    # If even the best model fits badly, the errors are larger than stated for all of them.
    inflation = max(min(fit.misfit for fit, _ in found), 1.0) ** 2
    costs = [_cost(fit, rival, inflation) for fit, rival in found]
    explanations = []
    for (fit, rival), cost in zip(found, costs, strict=True):
        tree, place, sections = lines[fit.line], fit.place, [s.id for s in fit.branch]
        if rival.assumed.has_unlisted_banks:  # its sections may have been cut for the capacitor
            route = tree.legs(*tree.ends)
            place, sections = (
                tree.place_along(route, place.distance_km),
                [leg.section.id for leg in route],
            )
        bounds_km = _bounds_km(rival.tree, fit.branch)
        explanations.append(
            Explanation(fit, rival, place, sections, bounds_km, tail(cost - min(costs)))
        )
    explanations.sort(key=lambda explanation: -explanation.weight)
    return [e for e in explanations if e.weight >= _LEAST_WEIGHT * explanations[0].weight]
