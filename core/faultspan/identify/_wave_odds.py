"""What a line's first wavefronts say: did the wave set out on it, or pass through it?"""

import numpy as np

from faultspan import allowances
from faultspan.common import Finding
from faultspan.grid import Tree
from faultspan.identify._arrivals import could_be_one_wave
from faultspan.identify._line_odds import LineOdds
from faultspan.network import Arrival, origins, sigma_km

_END_SIGMAS = 3.0
_END_MARGIN_KM = 0.3
_ALIKE_COSINE = 0.7  # fronts within 45 degrees of each other in the aerial plane


def odds_by_waves(tree: Tree, arrivals: list[Arrival]) -> LineOdds:
    found = [o for o in origins(tree, arrivals) if could_be_one_wave(tree, o.first, o.second)]
    if not found:
        # A wave that is not timed against another may have come from beyond either end.
        heard = {arrival.node for arrival in arrivals}
        odds = dict.fromkeys(tree.ends, allowances.BEYOND_A_WAVE)
        odds |= dict.fromkeys(heard if len(heard) == 1 else (), allowances.BEHIND_A_WAVE)
        return LineOdds(buses_km={end: each * tree.length_km for end, each in odds.items()})
    origin = found[0]
    depth_km = -origin.beyond_km(tree)
    margin_km = _END_SIGMAS * sigma_km(origin.errors) + _END_MARGIN_KM
    first, second = origin.first.front, origin.second.front
    # A current wave from inside the line leaves through both ends alike. One that passes does not.
    is_alike = (
        first.is_current
        and second.is_current
        and np.dot(first.direction, second.direction) > _ALIKE_COSINE
    )
    if depth_km > margin_km or (is_alike and depth_km > -margin_km):
        return LineOdds(allowances.WAVE_INSIDE_ODDS, shows_the_line=True)
    message = (
        f"The wave took the whole of line {tree.line.id} to pass, so it came from beyond "
        f"{origin.first.node}, or from within {margin_km:.1f} km of it."
    )
    return LineOdds(
        allowances.FIRST_ARRIVALS_FLOOR,
        toward=[origin.first.node],
        away_from=[origin.second.node],
        findings=[Finding("wave-passed", message)],
    )
