"""Reads the candidates off the probabilities: the shortest patrol that holds the fault 95 times in
100."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faultspan.crosscheck._parts import Candidate
from faultspan.crosscheck._posterior import Numbers, Posterior, SectionKey
from faultspan.signals import Real

_COVERAGE = 0.95
_LEAST_PROBABILITY = 0.01  # a sliver beside another candidate is not worth a crew's journey
_MOST_LEFT_OUT = 0.02
_LEAST_BUS_PROBABILITY = 0.025
_MOST_REFINED = 10  # the other candidates' summits stay at a sample
_STEP = 10.0
_TIE = 1 - 1e-6


class _Stretch(NamedTuple):
    """The part of a candidate that lies in one section."""

    key: SectionKey
    first: int  # of its samples
    last: int
    low_km: float
    high_km: float
    probability: float
    top: float  # its highest density
    is_at_start: bool  # of its section
    is_at_end: bool


def candidates_of(posterior: Posterior, coverage: float = _COVERAGE) -> list[Candidate]:
    """The likeliest first."""
    density, order = posterior.density, np.argsort(-posterior.density)
    enough = np.searchsorted(np.cumsum((density * posterior.widths_km)[order]), coverage)
    stretches = _stretches_above(posterior, _TIE * density[order[enough]])
    held = sum(stretch.probability for stretch in stretches)
    # A peak's tails lie outside its interval, and are still that candidate's.
    with_tails = max((1 - posterior.unexplained) / held, 1.0)
    chains = [(sum(s.probability for s in chain), chain) for chain in _chains(posterior, stretches)]
    rising = sorted(own for own, _ in chains)
    # Many slivers may add up to much, as on a feeder, and are then kept.
    least = min(_LEAST_PROBABILITY, rising[int(np.sum(np.cumsum(rising[:-1]) < _MOST_LEFT_OUT))])
    is_refined_from = rising[-_MOST_REFINED:][0]
    found = [
        _candidate(posterior, chain, min(with_tails * own, 1.0), own >= is_refined_from)
        for own, chain in chains
        if own >= least or _is_a_spur(posterior, chain)
    ]
    buses = _bus_candidates(posterior)
    on_lines = 1 / (1 + sum(bus.probability for bus in buses))
    found = [
        replace(c, probability=round(c.probability * on_lines, 4))
        for c in sorted(found + buses, key=lambda c: -c.probability)
    ]
    # What is seldom right is left out of the 95%.
    return found[:1] + [
        c for c in found[1:] if not c.bus or c.probability >= _LEAST_BUS_PROBABILITY
    ]


def _is_a_spur(posterior: Posterior, chain: list[_Stretch]) -> bool:
    """It starts at a feeder's branch point, which the crew passes anyway."""
    first = chain[0]
    return posterior.trees[first.key[0]].is_feeder and first.is_at_start


def _bus_candidates(posterior: Posterior) -> list[Candidate]:
    """Each with its odds against all the lines together."""
    found: dict[str, Candidate] = {}
    for (line, node), km in posterior.buses_km.items():
        end = posterior.trees[line].node_place(node)
        if (line, end.section) in posterior.numbers:
            odds = km * posterior.density_beyond((line, end.section), end.distance_km)
            odds += found[node].probability if node in found else 0
            found[node] = Candidate(
                line,
                end.section,
                end.distance_km,
                (end.distance_km,) * 2,
                odds,
                bus=node,
                sections=[end.section],
            )
    return list(found.values())


def _stretches_above(posterior: Posterior, level: float) -> list[_Stretch]:
    km, density, above = posterior.km, posterior.density, posterior.density >= level
    is_joint = np.diff(posterior.sections) != 0
    is_start, is_end = np.append(True, is_joint), np.append(is_joint, True)
    first = np.flatnonzero(above & (is_start | ~np.roll(above, 1)))
    last = np.flatnonzero(above & (is_end | ~np.roll(above, -1)))

    def crossing_km(inside: Numbers, outside: Numbers) -> Real:
        fall = density[inside] - density[outside]
        share = np.divide(density[inside] - level, fall, out=np.zeros(len(fall)), where=fall > 0)
        return np.asarray(km[inside] + share * (km[outside] - km[inside]))

    columns = (
        first,
        last,
        crossing_km(first, first - ~is_start[first]),
        crossing_km(last, last + ~is_end[last]),
        np.add.reduceat(density * posterior.widths_km * above, first),
        np.maximum.reduceat(density, first),
        is_start[first],
        is_end[last],
    )
    keys = [posterior.keys[number] for number in posterior.sections[first].tolist()]
    return list(map(_Stretch, keys, *(column.tolist() for column in columns)))


def _chains(posterior: Posterior, stretches: list[_Stretch]) -> list[list[_Stretch]]:
    """Joins stretches that meet at a joint. At a tap, the likeliest branch continues the chain."""
    chains: list[list[_Stretch]] = []
    open_at: dict[tuple[str, str], list[_Stretch]] = {}
    for stretch in sorted(stretches, key=lambda s: (s.low_km, -s.probability)):
        line, section = stretch.key[0], posterior.trees[stretch.key[0]].sections[stretch.key[1]]
        chain = open_at.pop((line, section.from_node), []) if stretch.is_at_start else []
        if chain and _is_a_step(posterior, chain[-1], stretch):
            open_at[line, section.from_node], chain = chain, []
        if not chain:
            chains.append(chain)
        chain.append(stretch)
        if stretch.is_at_end:
            open_at[line, section.to_node] = chain
    return chains


def _is_a_step(posterior: Posterior, before: _Stretch, after: _Stretch) -> bool:
    """As at an indicator, beyond which a fault is far more or less likely."""
    low, high = sorted((posterior.density[before.last], posterior.density[after.first]))
    return bool(high > _STEP * low)


def _candidate(
    posterior: Posterior, chain: list[_Stretch], probability: float, is_refined: bool
) -> Candidate:
    # Of equals the last is taken, as that tells which branch the stretch runs into.
    highest = _TIE * max(stretch.top for stretch in chain)
    top = next(stretch for stretch in reversed(chain) if stretch.top >= highest)
    if is_refined:
        summit_km = _summit_km(posterior, top)
    else:
        summit = posterior.density[top.first : top.last + 1].argmax()
        summit_km = float(posterior.km[top.first + summit])
    return Candidate(
        line=top.key[0],
        section=top.key[1],
        distance_km=round(summit_km, 4),
        interval_km=(round(chain[0].low_km, 4), round(chain[-1].high_km, 4)),
        probability=probability,
        sections=[stretch.key[1] for stretch in chain],
    )


def _summit_km(posterior: Posterior, stretch: _Stretch) -> float:
    """Between the samples. On a plateau, it is the middle."""
    samples = slice(stretch.first, stretch.last + 1)
    km, density = posterior.km[samples], posterior.density[samples]
    highest = np.flatnonzero(density >= _TIE * density.max())
    if len(highest) == len(km) and len(km) != 2:
        return float(km[0] + km[-1]) / 2
    if highest[-1] - highest[0] >= len(highest):  # equal peaks
        highest = highest[:1]
    around_km = np.linspace(km[max(highest[0] - 1, 0)], km[min(highest[-1] + 1, len(km) - 1)], 201)
    around = posterior.density_at(stretch.key, around_km)
    return float(around_km[around >= _TIE * around.max()].mean())
