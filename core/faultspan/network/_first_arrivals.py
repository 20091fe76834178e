"""Where a wave set out, from when it reached two ends."""

import math
from dataclasses import dataclass
from itertools import combinations, product
from statistics import fmean

from faultspan import allowances
from faultspan.grid import Place, Tree
from faultspan.methods import wave_double_ended
from faultspan.network._errors import Errors, weighted_sum
from faultspan.network._measured import Arrival
from faultspan.network._travel import (
    lengths_and_speeds,
    speed_km_s,
    stretches_to,
    travel_errors_s,
)

_SAME_PLACE_SIGMAS = 3.0


@dataclass(frozen=True)
class Origin:
    place: Place  # may lie past an end
    errors: Errors
    first: Arrival
    second: Arrival
    strikes: int  # how many bursts from this place were timed at both ends

    def beyond_km(self, tree: Tree) -> float:
        """How far past the end that the wave reached first; negative on the line."""
        return (
            -stretches_to(tree, self.place, self.first.node)[0][1]
            if self._in_end_section(tree)
            else -tree.apart_km(self.place, tree.node_place(self.first.node))
        )

    def _in_end_section(self, tree: Tree) -> bool:
        return self.place.section == tree.node_place(self.first.node).section


def _strikes(first: Arrival, second: Arrival) -> list[tuple[float, float]]:
    """How much later the second end saw each burst from the fault, and the standard deviation.

    An arc that has not yet taken hold strikes again and again, and each strike measures the place
    anew. Bursts with another delay came from elsewhere.
    """
    delay_s = second.time_s - first.time_s
    sigma_s = math.hypot(first.front.sigma_s, second.front.sigma_s)
    pairs = (
        (later_s - sooner_s, math.hypot(sooner_sigma_s, later_sigma_s))
        for (sooner_s, sooner_sigma_s), (later_s, later_sigma_s) in product(
            first.other_bursts_s, second.other_bursts_s
        )
    )
    return [(delay_s, sigma_s)] + [
        pair
        for pair in pairs
        if abs(pair[0] - delay_s) < _SAME_PLACE_SIGMAS * math.hypot(sigma_s, min(pair[1], sigma_s))
    ]


def origin_of(tree: Tree, one: Arrival, other: Arrival) -> Origin:
    """The wave had run (T + t1 - t2) / 2 when it reached the first end, T being the whole
    travel time."""
    first, second = sorted((one, other), key=lambda arrival: arrival.time_s)
    strikes = _strikes(first, second)
    weights = [sigma_s**-2 for _, sigma_s in strikes]
    delay_s = fmean([delay_s for delay_s, _ in strikes], weights)
    narrowing = math.sqrt(weights[0] / sum(weights))
    legs = tree.legs(first.node, second.node)
    place = tree.place_along(legs, wave_double_ended(0.0, delay_s, *lengths_and_speeds(tree, legs)))
    late: list[dict[str, list[float]]] = [
        {
            f"wavefront timing|{a.recording}": [narrowing * a.front.sigma_s],
            f"clock|{a.recording}": [allowances.GPS_S],
        }
        for a in (first, second)
    ]
    slow = [travel_errors_s(tree, stretches_to(tree, place, a.node)) for a in (first, second)]
    leg = next(leg for leg in legs if leg.section.id == place.section)
    km_per_s = speed_km_s(tree, leg.section) / 2 * (1 if leg.forward else -1)
    errors = weighted_sum(late + slow, [km_per_s, -km_per_s, -km_per_s, km_per_s])
    return Origin(place, errors, first, second, len(strikes))


def origins(tree: Tree, arrivals: list[Arrival]) -> list[Origin]:
    """One for each pair of ends on GPS, the likeliest first.

    On a tapped line, a pair that the fault does not lie between points to the tap; so the
    origin that lies farthest from any tap is the fault.
    """
    pairs = combinations([arrival for arrival in arrivals if arrival.synchronised], 2)
    taps = [tree.node_place(node) for node in tree.node_km if len(tree.legs_at(node)) > 2]
    found = [origin_of(tree, *pair) for pair in pairs]
    return sorted(
        found,
        key=lambda origin: -min((tree.apart_km(origin.place, tap) for tap in taps), default=0.0),
    )
