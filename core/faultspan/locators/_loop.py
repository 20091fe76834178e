"""The faulted loop at a trial point, as the single-ended methods take it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultspan.grid import Leg, LineType, Place, Tree, backwards, length_km
from faultspan.locators._evidence import Evidence
from faultspan.locators._formula import solve_along, type_at
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.methods import earth_loop, phase_loop
from faultspan.network import DURING, Terminal, carry, change, entering, z0_ohm_km, z1_ohm_km
from faultspan.signals import TO_PHASES, Complex, sequence_components

_TAP_MARGIN = 0.02  # of the route


@dataclass(frozen=True)
class Loop:
    """One end's phasors, carried `km` towards the fault."""

    tree: Tree
    end: Terminal
    legs: list[Leg]
    km: float
    phases: list[int]  # one for an earth loop, and else two
    circuit: int  # counted from 0
    v: Complex  # of the faulted circuit, by state and phase
    i: Complex  # by state, circuit and phase

    @cached_property
    def line_type(self) -> LineType:
        return type_at(self.tree, self.legs, self.km)

    @property
    def z1_ohm_km(self) -> complex:
        return z1_ohm_km(self.line_type)

    @property
    def residual_a(self) -> complex:
        return complex(self.i[DURING, self.circuit].sum())

    @property
    def voltage_and_current(self) -> tuple[complex, complex]:
        v, i = (
            self.v[DURING, self.phases].tolist(),
            self.i[DURING, self.circuit, self.phases].tolist(),
        )
        if len(self.phases) == 2:
            return phase_loop(v, i)
        given = self.line_type
        v_loop, i_loop = earth_loop(v[0], i[0], self.residual_a, self.z1_ohm_km, z0_ohm_km(given))
        parallel_a = complex(self.i[DURING].sum()) - self.residual_a
        mutual_ohm_km = complex(given.rm0_ohm_km or 0, given.xm0_ohm_km or 0)
        return v_loop, i_loop + mutual_ohm_km / (3 * self.z1_ohm_km) * parallel_a

    def of(self, by_phase: Complex) -> complex:
        """The loop's part of three phase currents."""
        first, *second = by_phase[self.phases].tolist()
        return complex(first - sum(second))

    @property
    def change_a(self) -> Complex:
        return change(self.i[:, self.circuit])

    def behind_ohm(self, sequence: int) -> complex:
        """The impedance on the recorded side of the point, from how its voltage gave way."""
        dv, di = sequence_components(np.array([change(self.v), self.change_a]))[:, sequence]
        return complex(-dv / di)

    def ahead_ohm(self, sequence: int, remote_ohm: complex) -> complex:
        """The impedance on the far side of the point, with this source behind the far end."""
        unit = np.tile(TO_PHASES[:, sequence], self.tree.line.circuits)
        v, i = carry(
            self.tree,
            (remote_ohm * unit, -unit),
            backwards(self.legs),
            length_km(self.legs) - self.km,
        )
        return complex(-v[0] / i[0])


def faulted_loop(evidence: Evidence) -> tuple[list[int], int]:
    """The loop's phases, and the circuit (from 0) that it is on."""
    if not evidence.line.complete or evidence.conductors is None:
        raise NotApplicableError("needs phase voltages and currents at an end of the line")
    faulted = evidence.conductors.faulted
    circuit, *others = (number for number, phases in enumerate(faulted) if any(phases))
    if others:
        raise NotApplicableError("has no loop for a fault between circuits")
    return [phase for phase in range(3) if faulted[circuit][phase]][:2], circuit


def loop_at(evidence: Evidence, end: Terminal, km: float) -> Loop:
    key = ("loop", evidence.set_number, end.line, end.node, km)
    if key not in evidence.shared:
        tree, (phases, circuit) = evidence.tree, faulted_loop(evidence)
        legs = tree.legs_to_fork(end.node)
        v, i = (part.reshape(2, -1, 3) for part in carry(tree, entering(tree, end), legs, km))
        evidence.shared[key] = Loop(tree, end, legs, km, phases, circuit, v[:, circuit], i)
    loop: Loop = evidence.shared[key]
    return loop


def loop_distance_km(evidence: Evidence, end: Terminal, method: Callable[[Loop], float]) -> float:
    """From an end, by a method that gives the fault's distance from the loop's point."""
    tree, fitted = evidence.tree, evidence.rough_place
    legs, start_km = tree.legs_to_fork(end.node), tree.apart_km(tree.node_place(end.node), fitted)
    tap = None if legs[-1].exit in tree.ends else legs[-1].exit
    if (
        not tap
        or not evidence.on_own_line()
        or any(leg.section.id == fitted.section for leg in legs)
    ):
        km = solve_along(legs, start_km, lambda km: method(loop_at(evidence, end, km)))
        if not tap or km < (1 + _TAP_MARGIN) * length_km(legs):
            return km
    # Beyond a tap, one end knows neither the branch nor what the other branch feeds in.
    raise NotApplicableError(f"the fault is beyond the tap at {tap}")


def place_from(tree: Tree, end: Terminal, km: float) -> Place:
    return tree.place_along(tree.legs_to_fork(end.node), km)


def from_each_end(evidence: Evidence, estimate: Callable[[Terminal], Estimate]) -> list[Estimate]:
    """Runs a method at every end that records the faulted circuit. It fails if it fails at all."""
    phases, circuit = faulted_loop(evidence)
    estimates, reasons = [], []
    for end in evidence.line.complete:
        if len(phases) == 1 and end.lacks_zero_sequence:
            reasons.append(f"from {end.node}, an earth loop needs voltages to earth")
        elif circuit + 1 in end.circuits:
            try:
                estimates.append(estimate(end))
            except NotApplicableError as reason:
                reasons.append(f"from {end.node}, {reason}")
    if not estimates:
        raise NotApplicableError("; ".join(reasons) or "needs the faulted circuit's currents")
    return estimates
