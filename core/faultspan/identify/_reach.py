"""About where one end sees a fault, which tells two faults on one line apart."""

import math
from dataclasses import dataclass

import numpy as np

from faultspan.grid import Tree
from faultspan.methods import earth_loop, phase_loop
from faultspan.network import capacitor_chance, series_ohm, z0_ohm_km
from faultspan.signals import Complex

# One standard deviation, as shares of the line and of the fault's apparent resistance.
_DOUBT_OF_LINE, _DOUBT_OF_RESISTANCE = 0.04, 0.25
_DOUBT_OF_EQUIPMENT = 0.1  # a series capacitor or a parallel circuit moves the loop's reactance
_APART_SIGMAS = 3.0
_ON_THE_LINE = (-0.1, 1.1)


@dataclass(frozen=True)
class Reach:
    line: str
    share: float  # of the line's reactance, from its first node
    sigma: float

    def is_apart_from(self, other: "Reach") -> bool:
        most = _APART_SIGMAS * float(np.hypot(self.sigma, other.sigma))
        return self.line == other.line and abs(self.share - other.share) > most


def reach_of(tree: Tree, node: str, early: Complex, faulted: list[bool]) -> Reach | None:
    """By the loop's reactance. None where that says little, or puts the fault off the line."""
    if len(tree.ends) != 2 or node not in tree.ends or tree.capacitors:
        return None
    own, (volts, amperes, _) = np.flatnonzero(faulted)[:2], early
    z1_ohm = series_ohm(tree)
    if len(own) == 1:
        z0_ohm = sum(z0_ohm_km(tree.type_of(s)) * s.length_km for s in tree.line.sections)
        v, i = earth_loop(volts[own[0]], amperes[own[0]], amperes.sum(), z1_ohm, z0_ohm)
    else:
        v, i = phase_loop(volts[own].tolist(), amperes[own].tolist())
    seen_ohm = complex(v / (i + 1e-9))
    share = seen_ohm.imag / z1_ohm.imag
    if not _ON_THE_LINE[0] < share < _ON_THE_LINE[1]:
        return None
    resistive = abs(seen_ohm.real - share * z1_ohm.real) / z1_ohm.imag
    has_equipment = tree.line.circuits > 1 or capacitor_chance(tree) > 0
    sigma = math.hypot(
        _DOUBT_OF_LINE, _DOUBT_OF_RESISTANCE * resistive, _DOUBT_OF_EQUIPMENT * has_equipment
    )
    return Reach(tree.line.id, share if node == tree.root else 1 - share, sigma)
