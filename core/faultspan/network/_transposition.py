"""A line is transposed as a whole, but its part between an end and the fault is not.

That part has unequal mutual reactances U, which the rest makes up for. With Z the section's
impedance and m the fault's share of the way, this moves Z⁻¹ U If of the fault's current from the
start to the end, and takes U Z⁻¹ (V(0) - V(1)) + (1 - 2m) U If off the fault's voltage.
"""

from functools import cache

import numpy as np

from faultspan.network._section import MUTUAL_ASYMMETRIES
from faultspan.signals import Complex, Real

_BARREL_SHARE = 1 / 3  # of the length, after which the phases change places


def unequal_reactances_ohm(sigma_ohm: float, m: float, is_own: list[bool]) -> Complex:
    """One standard deviation of U for each pair of phases, in each circuit of the faulted line."""
    barrel_share = max(min(m, 1 - m, _BARREL_SHARE), 0.0)
    return np.asarray(1j * sigma_ohm * barrel_share * _shapes(tuple(is_own)))


@cache
def _shapes(is_own: tuple[bool, ...]) -> Real:
    circuits = np.eye(len(is_own))[list(is_own)]
    return np.array([np.kron(np.diag(c), shape) for c in circuits for shape in MUTUAL_ASYMMETRIES])
