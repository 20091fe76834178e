"""The region function of a line of several sections: on which side of each joint the fault lies."""

import numpy as np

from faultspan.grid import Leg
from faultspan.physics._line import COMMON, POSITIVE, backwards
from faultspan.physics._measurement import DURING
from faultspan.physics._system import System, Terminal
from faultspan.signals import Complex


def aligned_ends(system: System) -> tuple[Terminal, Terminal]:
    """The first and the far end, on one time reference."""
    near, far = system.complete
    return near, far if near.synchronised and far.synchronised else far.turned(
        system.alignment(near, far)
    )


def tanh_of_distance(system: System, legs: list[Leg], index: int) -> Complex:
    """(U_M - U_N) / (Zc (I_M + I_N)) at the start of a section, from both ends' positive sequence.

    For a fault x km into that section it equals tanh(gamma x): near +90 degrees. For a fault
    before the section, it is near -90 degrees.
    """
    near, far = aligned_ends(system)
    near_v, near_i = system.model.carry(near.v[DURING], near.i[DURING], legs[:index])
    far_v, far_i = system.model.carry(far.v[DURING], far.i[DURING], backwards(legs[index:]))
    return np.asarray(
        ((near_v - far_v) / (system.model.of(legs[index]).surge_ohm * (near_i + far_i) + 1e-30))[
            COMMON, POSITIVE
        ]
    )


def region_function_deg(system: System, legs: list[Leg]) -> dict[str, float]:
    """Its angle at each joint: positive where the fault lies beyond."""
    return {
        legs[n].entry: float(np.angle(tanh_of_distance(system, legs, n)[0], deg=True))
        for n in range(1, len(legs))
    }


def faulted_index(angles_deg: dict[str, float]) -> int:
    """The section before the first joint that the fault does not lie beyond."""
    return next((n for n, angle in enumerate(angles_deg.values()) if angle < 0), len(angles_deg))
