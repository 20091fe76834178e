"""The zero-sequence network of a feeder, as its measuring points see it."""

import numpy as np

from faultspan.grid import Leg
from faultspan.physics._line import COMMON, ZERO
from faultspan.physics._measurement import DURING
from faultspan.physics._system import System, Terminal, change
from faultspan.signals import Complex, Real

_BEYOND_CHARGING = 1.0  # a healthy feeder carries its own charging current and no more
_UPSTREAM_SHARE = 0.3
_CLEAR_OF_NOISE = 5.0


def measuring_points(system: System) -> list[Terminal]:
    """Terminals with residual voltage and current, nearest to the first node first."""
    points = [
        t
        for t in system.terminals.values()
        if t.measurement and t.measurement.has_voltage and t.measurement.circuits
    ]
    return sorted(points, key=lambda t: (system.tree.node_km[t.node], t.node))


def zero_sequence(system: System, point: Terminal) -> tuple[Complex, Complex]:
    """U0, and I0 flowing away from the first node, less any standing unbalance."""
    into_line = point.node in system.tree.ends[1:]
    return change(point.v)[COMMON, ZERO], change(point.i)[COMMON, ZERO] * (-1 if into_line else 1)


class ZeroSequenceFeeder:
    """With no source beyond its ends, what hangs below a healthy node is one admittance."""

    def __init__(self, system: System) -> None:
        self._system, self.tree = system, system.tree
        self.below: dict[str, Complex] = {}
        self.looking_into: dict[str, Complex] = {}
        self.gain: dict[str, Complex] = {}  # of voltage along each healthy section
        for node in reversed(self.tree.node_km):
            self.below[node] = sum(
                (self.looking_into[s.id] for s in self.tree.leaving[node]), np.zeros(1, complex)
            )
            if section := self.tree.feeding.get(node):
                v, i = self.carry(
                    np.ones(1, complex), -self.below[node], Leg(section, False), section.length_km
                )
                self.looking_into[section.id], self.gain[section.id] = -i / v, 1 / v

    def carry(self, v: Complex, i: Complex, leg: Leg, km: Real | float) -> tuple[Complex, Complex]:
        line = self._system.model.of(leg)
        angle, surge = line.gamma_per_km[COMMON, ZERO] * km, line.surge_ohm[COMMON, ZERO]
        return v * np.cosh(angle) - surge * i * np.sinh(angle), i * np.cosh(angle) - v * np.sinh(
            angle
        ) / surge


def feeding_points(system: System) -> dict[str, float] | None:
    """The nodes through which earth-fault current passes, with its size. None without such
    points."""
    points = measuring_points(system)
    if not points:
        return None
    feeder, excess = ZeroSequenceFeeder(system), {}
    for point in points:
        assert point.measurement is not None
        v, i = (part[0] for part in zero_sequence(system, point))
        charging_a = feeder.below[point.node][0] * v
        floor_a = max(
            _BEYOND_CHARGING * abs(charging_a),
            _CLEAR_OF_NOISE * point.measurement.sigma[DURING, 1].max(),
        )
        # The fault is the zero sequence's source, so its power flows back towards the bus.
        if (
            abs(i - charging_a) > floor_a
            and (v * (i - charging_a).conjugate() * np.exp(-0.5j)).real < 0
        ):
            excess[point.node] = float(abs(i - charging_a))
    return {
        node: amperes
        for node, amperes in excess.items()
        if amperes > _UPSTREAM_SHARE * max(excess.values())
    }
