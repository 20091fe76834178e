"""What the single-ended methods share.

At the fault, the loop's voltage is the fault resistance times the fault current, so it has no part
in quadrature with that current: Im(V(x) conj(I_f)) = 0. One end cannot measure I_f, and each
method is a different guess at its angle.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from faultspan.grid import Leg
from faultspan.locators._locator import Estimate, Evidence, NotApplicableError
from faultspan.locators._solve import located, solve
from faultspan.physics import (
    COMMON,
    DIFFERENTIAL,
    DURING,
    Errors,
    System,
    Terminal,
    backwards,
    change,
    length_km,
)
from faultspan.signals import TO_PHASES, Complex, Real

_TAP_MARGIN = 0.02  # of the route


@dataclass(frozen=True)
class Loop:
    """The faulted loop at trial distances from one end."""

    system: System
    terminal: Terminal
    legs: list[Leg]
    km: Real
    weights: Complex  # of each sequence in the loop
    circuit_signs: Real  # of each circuit mode in the faulted circuit
    v: Complex  # carried to `km`, before and during
    i: Complex

    def by_sequence(self, modal: Complex) -> Complex:
        """Each sequence's part in the loop."""
        return np.asarray(
            (self.circuit_signs[:, None, None] * modal).sum(axis=0) * self.weights[:, None]
        )

    @property
    def voltage(self) -> Complex:
        return np.asarray(self.by_sequence(self.v[DURING]).sum(axis=0))

    @property
    def far_node(self) -> str:
        return self.legs[-1].exit

    def fault_current(self, far_admittance: Complex) -> Complex:
        """Each sequence's part of the whole fault current, given what lies behind the far end."""
        modes = len(self.circuit_signs)
        # The far bus short-circuits the differential mode of a double circuit.
        far_v = (np.arange(modes) == COMMON)[:, None, None] * np.ones((3, 1), complex)
        far_i = -far_admittance * far_v + (1 - far_v)
        v, i = self.system.model.carry(
            far_v, far_i, backwards(self.legs), length_km(self.legs) - self.km
        )
        drawn = change(self.i) + change(self.v) * i / (v + 1e-12)
        recorded = self.terminal.measurement.circuits if self.terminal.measurement else []
        if len(recorded) == 2:  # that mode alone gives the answer, whatever the sources
            return np.asarray(
                2 * self.circuit_signs[DIFFERENTIAL] * drawn[DIFFERENTIAL] * self.weights[:, None]
            )
        return self.by_sequence(drawn)

    def likely_fault_current(self) -> Complex:
        """With the far source as the grid gives it, or else as assumed."""
        if self.system.reading.prefault == "dead":  # the far end is still open
            return np.asarray(self.by_sequence(self.i[DURING]).sum(axis=0))
        return np.asarray(
            self.fault_current(self.system.source_admittance(self.far_node, self.terminal))[1:].sum(
                axis=0
            )
        )


Polariser = Callable[[Loop], Complex]


def faulted_loop(evidence: Evidence) -> tuple[list[int], int]:
    """The loop's phases, and the circuit (from 0) that it is on."""
    if not evidence.nominal.complete or evidence.stage.conductors is None:
        raise NotApplicableError("needs phase voltages and currents at an end of the line")
    faulted = np.array(evidence.stage.conductors.faulted)
    circuits = np.flatnonzero(faulted.any(axis=1))
    if len(circuits) > 1:
        raise NotApplicableError("has no loop for a fault between circuits")
    return np.flatnonzero(faulted[circuits[0]]).tolist(), int(circuits[0])


def _loop_at(evidence: Evidence, system: System, node: str, km: Real) -> Loop:
    phases, circuit = faulted_loop(evidence)
    weights = TO_PHASES[phases[0]] - (TO_PHASES[phases[1]] if len(phases) == 2 else 0)
    signs = np.array([1.0, -1.0 if circuit else 1.0])[: evidence.tree.line.circuits]
    terminal, legs = system.terminals[node], system.legs_to_fork(node)
    key = ("carried", system is evidence.nominal, node, km.tobytes())
    if key not in evidence.shared:
        evidence.shared[key] = system.model.carry(terminal.v, terminal.i, legs, km)
    return Loop(
        system,
        terminal,
        legs,
        km,
        np.array([0, 1, 0], complex) if len(phases) == 3 else weights,
        signs,
        *evidence.shared[key],
    )


def distance_km(evidence: Evidence, node: str, polariser: Polariser) -> Real:
    key = ("distance", node, polariser)
    if key not in evidence.shared:

        def quadrature(system: System, km: Real) -> Real:
            loop = _loop_at(evidence, system, node, km)
            return np.asarray((loop.voltage * np.exp(-1j * np.angle(polariser(loop)))).imag)

        evidence.shared[key] = solve(evidence, evidence.nominal.legs_to_fork(node), quadrature)
    return np.asarray(evidence.shared[key])


def infeed_errors(evidence: Evidence, node: str, km: float, source: str) -> Errors:
    """What a method risks by ignoring the far source: its distance from the answer that allows for
    a likely one, and how far other sources would move that answer."""
    legs = evidence.nominal.legs_to_fork(node)
    try:
        likely_km = distance_km(evidence, node, Loop.likely_fault_current)
    except NotApplicableError:
        return {f"remote infeed|{source}": [length_km(legs) / 2]}
    errors = located(evidence, legs, likely_km, source)[1]
    return {name: moves for name, moves in errors.items() if name.startswith("source|")} | {
        f"remote infeed|{source}": [km - float(likely_km[0])]
    }


def from_each_end(evidence: Evidence, estimate: Callable[[Terminal], Estimate]) -> list[Estimate]:
    """Runs a method at every end that records the faulted circuit; fails only if it fails at
    all."""
    circuit = faulted_loop(evidence)[1] + 1
    estimates, reasons = [], ["needs the faulted circuit's currents"]
    for terminal in evidence.nominal.complete:
        if terminal.measurement and circuit in terminal.measurement.circuits:
            try:
                estimates.append(estimate(terminal))
            except NotApplicableError as reason:
                reasons.append(f"from {terminal.node}, {reason}")
    if not estimates:
        raise NotApplicableError("; ".join(reasons[1:] or reasons))
    return estimates


def short_of_tap(evidence: Evidence, legs: list[Leg], km: float) -> None:
    """Beyond a tap, one end knows neither the branch nor what the other branch feeds in."""
    tree, tap = evidence.tree, legs[-1].exit
    fit = evidence.stage.fits[0]
    is_elsewhere = all(leg.section.id != fit.place.section for leg in legs)
    if tap not in tree.ends and (km > (1 + _TAP_MARGIN) * length_km(legs) or is_elsewhere):
        raise NotApplicableError(f"the fault is beyond the tap at {tap}")


def polarised_estimate(
    evidence: Evidence, terminal: Terminal, polariser: Polariser, ignores_infeed: bool
) -> Estimate:
    node, legs = terminal.node, evidence.nominal.legs_to_fork(terminal.node)
    km = distance_km(evidence, node, polariser)
    short_of_tap(evidence, legs, float(km[0]))
    source = f"{polariser.__name__} at {node}"
    estimate = Estimate(
        *located(evidence, legs, km, source), "phasors", terminal.witnesses, from_node=node
    )
    return (
        replace(
            estimate, errors=estimate.errors | infeed_errors(evidence, node, float(km[0]), source)
        )
        if ignores_infeed
        else estimate
    )


def require_prefault(evidence: Evidence) -> None:
    if evidence.reading.prefault == "dead":
        raise NotApplicableError("needs pre-fault phasors, and the line was dead")
