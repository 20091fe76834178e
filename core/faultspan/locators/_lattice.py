"""Matches echoes to the line's own lattice of joints and ends.

A wave that bounces once between the fault and a node returns 2 |t_fault - t_node| after the first.
Its polarity says which side the node is on. Between the fault and the recorder it is turned by the
node and again by the fault; beyond the fault, by the node alone. Each echo thus suggests a few
places, and the right one is that which the other echoes bear out.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from faultspan import allowances
from faultspan.grid import Place, Section, Tree
from faultspan.methods import wave_single_ended
from faultspan.network import (
    Arrival,
    Errors,
    covariance,
    lengths_and_speeds,
    reflection_at,
    sigma_km,
    speed_km_s,
    stretches_to,
    time_over_s,
    travel_errors_s,
    travel_s,
    weighted_sum,
)
from faultspan.signals import Echo

_MIN_REFLECTION = 0.1  # a joint of like sections sends nothing back
_BUS_REFLECTION = -1.0  # a bus's capacitance and its other lines are a low impedance to a front
_OPEN_BUS_CREDIT = 0.25  # for the opposite polarity, as a line that ends in a transformer gives
_WRONG_POLARITY_CREDIT = -0.5
_FIXED_ECHO_CREDIT = 0.2  # for an echo that two nodes explain without any fault
_MAX_ECHO_HEIGHT = 1.2  # one bounce cannot gain, but for echoes that coincide
_MAX_REPEAT_EXCESS = 2.0  # a higher echo than its bounces explain has another in it
_MATCH_SIGMAS = 3.0
_MAX_ECHOES_TRIED = 10
_SAME_PLACE_SIGMAS = 4.0
_LONGEST_ECHO_TRAVELS = 2.05  # there and back, with a wave speed that is a little off
_STRONG_CREDIT_SHARE = 0.3  # of the best echo's


@dataclass(frozen=True)
class Match:
    """An echo, read as one bounce between the fault and a node."""

    arrival: Arrival
    echo: Echo
    node: str
    credit: float
    place: Place
    errors: Errors


@dataclass(frozen=True)
class EchoFit:
    """A place, and the echoes that a fault there would explain."""

    place: Place
    matches: list[Match]

    @property
    def score(self) -> float:
        return sum(match.credit for match in self.matches)

    @property
    def support(self) -> list[Match]:
        return [match for match in self.matches if match.credit > 0]


def _mirrors(tree: Tree) -> list[str]:
    return [
        n
        for n in tree.node_km
        if n in tree.ends or abs(reflection_at(tree, n, tree.feeding[n]) or 0) > _MIN_REFLECTION
    ]


def _polarity(
    tree: Tree, node: str, toward_fault: list[tuple[Section, float]], listener: str, place: Place
) -> float:
    reflection = reflection_at(tree, node, toward_fault[-1][0])
    on_listeners_side = _leaves_forward(tree, place, node) == _leaves_forward(tree, place, listener)
    return math.copysign(1, _BUS_REFLECTION if reflection is None else reflection) * (
        -1 if on_listeners_side else 1
    )


def _leaves_forward(tree: Tree, place: Place, node: str) -> bool:
    """Whether the way from a place to a node leads away from the first node."""
    return any(section.id == place.section for section in tree.path_to(node))


def _single_bounces(echoes: list[Echo], longest_s: float) -> list[Echo]:
    possible = [e for e in echoes if e.delay_s < longest_s and abs(e.height) < _MAX_ECHO_HEIGHT]
    return [echo for echo in possible if not any(_repeats(echo, first) for first in possible)]


def _repeats(echo: Echo, first: Echo) -> bool:
    """A wave that is trapped between two mirrors comes back again and again, each time changed by
    the same factor. Read as single bounces, these would bear out places that are not there."""
    bounces = round(echo.delay_s / first.delay_s)
    margin_s = _MATCH_SIGMAS * math.hypot(echo.sigma_s, bounces * first.sigma_s)
    return (
        bounces > 1
        and abs(echo.delay_s - bounces * first.delay_s) < margin_s
        and 0 < echo.height / first.height**bounces < _MAX_REPEAT_EXCESS
    )


class Lattice:
    def __init__(self, tree: Tree, arrivals: list[Arrival]) -> None:
        self._tree, self._mirrors = tree, _mirrors(tree)
        longest_s = _LONGEST_ECHO_TRAVELS * max(
            travel_s(tree, tree.legs(*pair)) for pair in combinations(tree.ends, 2)
        )
        self._heard = [(a, _single_bounces(a.front.echoes, longest_s)) for a in arrivals]
        routes = [tree.legs(*pair) for pair in combinations(self._mirrors, 2)]
        self._fixed_s = [
            (
                2 * travel_s(tree, legs),
                2 * self._speed_sigma_s([(leg.section, leg.section.length_km) for leg in legs]),
            )
            for legs in routes
        ]

        vaguest_s = max((echo.sigma_s for _, echoes in self._heard for echo in echoes), default=0)
        slowest_s = self._speed_sigma_s(
            [(section, section.length_km) for section in tree.line.sections]
        )
        self._widest_s = _MATCH_SIGMAS * (2 * vaguest_s + 4 * slowest_s + allowances.BUS_DELAY_S)

    @property
    def is_ambiguous(self) -> bool:
        """Among joints, one end hears so many echoes that a wrong place often fits them best."""
        return len(self._mirrors) > 2 and sum(bool(echoes) for _, echoes in self._heard) < 2

    def _speed_sigma_s(self, stretches: list[tuple[Section, float]]) -> float:
        return sigma_km(travel_errors_s(self._tree, stretches))

    def _suggested(self) -> list[EchoFit]:
        tree, found = self._tree, []
        for _, echoes in self._heard:
            for echo in sorted(echoes, key=lambda echo: -abs(echo.height))[:_MAX_ECHOES_TRIED]:
                for node in self._mirrors:
                    routes = [tree.legs(node, end) for end in tree.ends if end != node]
                    places = {
                        tree.place_along(
                            legs, wave_single_ended(echo.delay_s, *lengths_and_speeds(tree, legs))
                        )
                        for legs in routes
                        if echo.delay_s / 2 < travel_s(tree, legs)
                    }
                    found += [
                        self._explain(place, echo, node)
                        for place in sorted(places, key=lambda p: (p.section, p.distance_km))
                    ]
        return found

    def fits(self) -> list[EchoFit]:
        """Distinct places that the echoes suggest, the best supported first."""
        found = self._suggested()
        distinct: list[EchoFit] = []
        for fit in sorted((e for e in found if e.support and e.score > 0), key=lambda e: -e.score):
            if not any(self._same_place(fit, kept) for kept in distinct):
                distinct.append(fit)
        return distinct

    def _same_place(self, one: EchoFit, other: EchoFit) -> bool:
        widest_km = max(sigma_km(match.errors) for match in one.support + other.support)
        return self._tree.apart_km(one.place, other.place) < _SAME_PLACE_SIGMAS * widest_km

    def _explain(self, place: Place, seed: Echo, seed_node: str) -> EchoFit:
        tree, matches = self._tree, []
        seed_way = stretches_to(tree, place, seed_node)
        for node in self._mirrors:
            way = stretches_to(tree, place, node)
            expected_s = 2 * time_over_s(tree, way)
            # A wrong speed moves the seed's place and this echo together, or apart.
            apart = _leaves_forward(tree, place, node) != _leaves_forward(tree, place, seed_node)
            if not any(
                abs(e.delay_s - expected_s) < self._widest_s
                for _, heard in self._heard
                for e in heard
            ):
                continue
            speed_sigma_s = 2 * self._speed_sigma_s(
                way + [(section, km if apart else -km) for section, km in seed_way]
            )
            for arrival, echoes in self._heard:
                near = [
                    e
                    for e in echoes
                    if abs(e.delay_s - expected_s)
                    < _MATCH_SIGMAS
                    * math.hypot(e.sigma_s, seed.sigma_s, speed_sigma_s, allowances.BUS_DELAY_S / 2)
                ]
                if near:
                    echo = max(near, key=lambda e: abs(e.height))
                    matches.append(self._match(place, way, node, arrival, echo))
        # One echo counts once, for the node that explains it best.
        best = {id(match.echo): match for match in sorted(matches, key=lambda match: match.credit)}
        return EchoFit(place, list(best.values()))

    def _match(
        self,
        place: Place,
        way: list[tuple[Section, float]],
        node: str,
        arrival: Arrival,
        echo: Echo,
    ) -> Match:
        tree = self._tree
        credit = math.sqrt(min(abs(echo.height), 1.0))
        if echo.height * _polarity(tree, node, way, arrival.node, place) < 0:
            credit *= _OPEN_BUS_CREDIT if node in tree.ends else _WRONG_POLARITY_CREDIT
        if any(
            abs(echo.delay_s - fixed_s) < 2 * math.hypot(echo.sigma_s, margin_s)
            for fixed_s, margin_s in self._fixed_s
        ):
            credit *= _FIXED_ECHO_CREDIT
        km_per_s = speed_km_s(tree, way[0][0]) * (-1 if _leaves_forward(tree, place, node) else 1)
        moved = Place(
            place.section,
            place.distance_km + km_per_s * (echo.delay_s / 2 - time_over_s(tree, way)),
        )
        timing = {
            f"echo timing|{arrival.recording}|{echo.delay_s:.9f}": [echo.sigma_s / 2],
            f"echo delay|at {node}": [(allowances.BUS_DELAY_S if node in tree.ends else 0) / 2],
            "echo delay|rounding": [allowances.ECHO_ROUNDING * echo.delay_s / 2],
        }
        return Match(
            arrival,
            echo,
            node,
            credit,
            moved,
            weighted_sum([timing, travel_errors_s(tree, way)], [km_per_s, -km_per_s]),
        )


def refine(matches: list[Match], also: tuple[Place, Errors] | None = None) -> tuple[Place, Errors]:
    """The least-variance mean, with another measure of the place if there is one.

    Echoes from both sides of the fault, or an echo and the first arrivals, err oppositely with the
    wave speed. So together they measure it.
    """
    strong = [
        (m.place, m.errors)
        for m in matches
        if m.credit >= _STRONG_CREDIT_SHARE * max(m.credit for m in matches)
    ]
    places, errors = zip(*strong, *([also] if also else []), strict=True)
    spread = np.array([[covariance(one, other) for other in errors] for one in errors])
    weights = np.linalg.solve(spread, np.ones(len(places)))
    weights /= weights.sum()
    distances_km = np.array([place.distance_km for place in places])
    apart_km = distances_km - weights @ distances_km
    misfit = math.sqrt(apart_km @ np.linalg.solve(spread, apart_km) / max(len(places) - 1, 1))
    mean = Place(places[0].section, float(weights @ distances_km))
    return mean, weighted_sum(errors, list(weights * max(misfit, 1)))


def echo_details(matches: list[Match]) -> dict[str, object]:
    return {
        "echoes": [
            {
                "at": m.arrival.node,
                "off": m.node,
                "delay_us": round(m.echo.delay_s * 1e6, 2),
                "height": round(m.echo.height, 3),
            }
            for m in matches
        ]
    }
