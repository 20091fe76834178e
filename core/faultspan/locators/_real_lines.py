"""What real lines add to the errors that a method can work out for itself.

Each allowance is stated for protection-class instruments. Where the grid vouches for better ones,
the site is taken to be better known in proportion.
"""

import math

from faultspan.grid import DEFAULT_RATIO_SIGMA, Place, Tree
from faultspan.network import Errors, by_kind

# Real lines are not uniform: phasors from both ends land 0.5% to 3% of the line from the waves'
# answer.
_PHASOR_SHARE_OF_LINE = 0.007
# From one end, real errors are about a quarter larger than those worked out.
_ONE_END_SHARE_OF_SIGMA = 0.7
# Real fronts pass through couplers and secondary wiring, and two sound wave locators differ by up
# to 400 m on them.
_FRONT_KM = 0.153
# Waves measure conductor, whose excess over the route varies with the terrain.
_WAVE_SHARE_OF_LINE = 0.002
# Sag differs from span to span, which no electrical method can see, whatever its instruments.
_SURVEY_SHARE_OF_LINE = 6e-4


def _scale(tree: Tree) -> float:
    return (
        max((r.ratio_sigma for r in tree.line.recorders), default=DEFAULT_RATIO_SIGMA)
        / DEFAULT_RATIO_SIGMA
    )


def _with_allowance(errors_km: dict[str, float], *more_km: float) -> dict[str, float]:
    return errors_km | {"line model": math.hypot(errors_km.get("line model", 0), *more_km)}


def real_phasor_errors_km(
    tree: Tree, place: Place, errors_km: dict[str, float], lacks_an_end: bool
) -> dict[str, float]:
    scale, sigma_km = _scale(tree), math.hypot(*errors_km.values())
    return _with_allowance(
        errors_km,
        scale
        * _PHASOR_SHARE_OF_LINE
        * (tree.reach_km(place.section) if tree.is_feeder else tree.length_km),
        _SURVEY_SHARE_OF_LINE * tree.unevenness_km(place),
        lacks_an_end * min(scale, 1) * _ONE_END_SHARE_OF_SIGMA * sigma_km,
    )


def real_front_km(tree: Tree) -> float:
    return _scale(tree) * _FRONT_KM


def real_wave_errors_km(tree: Tree, place: Place, errors: Errors) -> dict[str, float]:
    uneven_share = math.hypot(_scale(tree) * _WAVE_SHARE_OF_LINE, _SURVEY_SHARE_OF_LINE)
    return _with_allowance(
        by_kind(errors), real_front_km(tree), uneven_share * tree.unevenness_km(place)
    )
