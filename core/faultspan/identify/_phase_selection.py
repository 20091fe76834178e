"""Which phases a fault involves, from the sequences of what it changes."""

import cmath
import math

from faultspan.signals import NEGATIVE, POSITIVE, TO_PHASES, Complex

_UNTOUCHED_LOOP_SHARE = 0.25
_BALANCED_SHARE = 0.2  # negative sequence against positive
_TELLING_ZERO_SHARE = 0.1  # against the negative sequence
_POSITIVE_SIGMA_RAD = math.radians(25)
# How far the zero sequence leads the negative, and how surely: from one phase, and from two.
_ZERO_LEAD_RAD = {True: (0.0, math.radians(25)), False: (math.radians(35), math.radians(35))}


def faulted_phases(sequences: Complex) -> list[bool]:
    """By the changes in the three phase-to-phase loops, which no zero-sequence path affects."""
    a, b, c = (TO_PHASES @ sequences).tolist()
    loops = [abs(b - c), abs(c - a), abs(a - b)]  # each without one phase
    if min(loops) < _UNTOUCHED_LOOP_SHARE * max(loops):
        return [phase == loops.index(min(loops)) for phase in range(3)]
    if abs(sequences[NEGATIVE]) < _BALANCED_SHARE * abs(sequences[POSITIVE]):
        return [True] * 3
    return [phase != loops.index(max(loops)) for phase in range(3)]


def phases_by_angles(sequences: Complex) -> list[bool]:
    """For sequences whose positive one a plant's own current has moved.

    Against the phase that stands out, a fault to earth has all three in phase. One between the
    other two has the positive sequence opposite, and resistance to earth advances its zero
    sequence.
    """
    zero, positive, negative = sequences.tolist()
    if abs(negative) < _BALANCED_SHARE * abs(positive):
        return [True] * 3
    has_zero, costs = abs(zero) > _TELLING_ZERO_SHARE * abs(negative), {}
    for phase in range(3):
        one, two = (TO_PHASES[phase, 1:] * [positive, negative]).tolist()
        lead_rad = cmath.phase(zero / two) if has_zero else None
        for is_single, (mean_rad, sigma_rad) in _ZERO_LEAD_RAD.items():
            cost = (cmath.phase(two / one * (1 if is_single else -1)) / _POSITIVE_SIGMA_RAD) ** 2
            cost += 0 if lead_rad is None else ((lead_rad - mean_rad) / sigma_rad) ** 2
            costs[phase, is_single] = cost
    special, is_single = min(costs, key=costs.__getitem__)
    return [(phase == special) == is_single for phase in range(3)]
