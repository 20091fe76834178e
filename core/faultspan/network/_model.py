"""A network with its recorded phasors, as linear equations in everything that is unknown."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from faultspan.grid import Grid, Place, Tree
from faultspan.network._assembly import assemble
from faultspan.network._assumptions import Assumptions
from faultspan.network._instruments import Instruments, scale_of
from faultspan.network._measured import PhasorSet
from faultspan.network._network import Network
from faultspan.signals import Complex, Real

_HEALTHY_STEPS = 3


@dataclass(frozen=True)
class Equations:
    """target = columns @ unknowns + noise, where every unknown has a standard deviation of one."""

    target: Complex
    columns: Complex
    per_ampere: Complex  # what each row sees of 1 A into each conductor
    volts_per_ampere: Complex
    currents_a: Complex  # into the conductors, for each of the unknowns that is the network's own
    offset_a: Complex  # what the parameters' present errors amount to, which Y holds already


class Model:
    """The unknowns come in this order: the network's parameters, its unknown currents, the clocks'
    angles, and the instruments' errors.

    Parameters and clocks do not enter linearly. The equations hold near their present values, and
    are made anew as those improve.
    """

    def __init__(
        self, grid: Grid, zone: list[Tree], phasor_set: PhasorSet, assumed: Assumptions
    ) -> None:
        self.zone, self.assumed = zone, assumed
        self.phasor_set, self.scale = phasor_set, scale_of(zone[0], phasor_set)
        self.network = Network(assemble(grid, zone, phasor_set, assumed, self.scale))
        self.instruments = Instruments(self.network, zone, phasor_set, self.scale, assumed)
        self._unknown_a = np.concatenate([self.network.unknown_a, 1j * self.network.unknown_a], 1)
        self._clocks_rad = np.array(list(self.instruments.clocks.values())).T
        self._errors = np.concatenate(list(self.instruments.errors.values()), axis=1)
        widths = (
            dict.fromkeys(self.network.parameters, 1)
            | {"missing end|currents": self._unknown_a.shape[1]}
            | dict.fromkeys(self.instruments.clocks, 1)
            | {name: columns.shape[1] for name, columns in self.instruments.errors.items()}
        )
        bounds = [0, *accumulate(widths.values())]
        self.layout = {
            name: slice(*pair) for name, pair in zip(widths, pairwise(bounds), strict=True)
        }
        self.count = bounds[-1]
        self.currents = self.layout["missing end|currents"]
        self.parameters = slice(0, self.currents.start)
        self._clocks = slice(self.currents.stop, self.currents.stop + len(self.instruments.clocks))
        self.noise = np.sqrt(sum(self.instruments.variances.values()))

    def equations(self, unknowns: Real, volts: Complex) -> Equations:
        """About these values of the unknowns, and these voltages of the conductors."""
        errors, turns = unknowns[self.parameters], unknowns[self._clocks]
        response, instruments = self.network.response(errors), self.instruments
        slopes_a = self.network.slopes_a(response, volts)
        per_ampere = (
            instruments.of_volts @ response.volts + instruments.of_amperes @ response.amperes
        )
        phasors = instruments.phasors * np.exp(-1j * self._clocks_rad @ turns)
        clock_columns = 1j * phasors[:, None] * self._clocks_rad
        currents_a = np.concatenate([slopes_a, self._unknown_a], axis=1)
        offset_a = slopes_a @ errors
        return Equations(
            target=phasors + per_ampere @ offset_a + clock_columns @ turns,
            columns=np.concatenate([per_ampere @ currents_a, clock_columns, self._errors], axis=1),
            per_ampere=per_ampere,
            volts_per_ampere=response.volts,
            currents_a=currents_a,
            offset_a=offset_a,
        )

    @cached_property
    def nominal_equations(self) -> Equations:
        return self.equations(np.zeros(self.count), np.zeros(self.network.size, complex))

    def as_far_as(self, equations: Equations, tree: Tree, place: Place) -> Equations:
        """For a fault at this place, as a voltage is induced only along the way to it."""
        if not self.instruments.induced:
            return equations
        scales = np.ones(self.count)
        for name, (node, own) in self.instruments.induced.items():
            way = min(tree.apart_km(tree.node_place(node), place) / tree.length_km, 1.0)
            scales[self.layout[name]] = math.hypot(way, own) / math.hypot(1, own)
        return replace(equations, columns=equations.columns * scales)

    def healthy_flow(self) -> tuple[Real, Real, dict[str, Real]]:
        """With no fault in the network: the rows that should vanish, their noise, and how each
        source of error moves them."""
        unknowns, volts = np.zeros(self.count), np.zeros(self.network.size, complex)
        noise = np.tile(self.noise, 2)
        for _ in range(_HEALTHY_STEPS):
            equations = self.equations(unknowns, volts)
            columns, target = as_real(equations.columns), as_real(equations.target)
            unknowns = columns.T @ np.linalg.solve(columns @ columns.T + np.diag(noise**2), target)
            entering_a = equations.currents_a @ unknowns[: self.currents.stop] - equations.offset_a
            if not volts.any():
                unknowns = 0 * unknowns  # the first step had no parameters to explain a misfit with
            volts = equations.volts_per_ampere @ entering_a
        return -target, noise, {name: columns[:, part] for name, part in self.layout.items()}


def as_real(rows: Complex) -> Real:
    return np.concatenate([rows.real, rows.imag])
