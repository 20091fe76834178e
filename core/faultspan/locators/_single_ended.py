"""The classic single-ended methods, each run from every recorded end."""

import cmath
from collections.abc import Callable
from dataclasses import replace

from faultspan.grid import lines_at_bus
from faultspan.locators._evidence import Evidence
from faultspan.locators._formula import formula_estimate
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.locators._loop import Loop, faulted_loop, from_each_end, loop_distance_km, place_from
from faultspan.methods import eriksson, modified_takagi, novosel, reactance, takagi
from faultspan.network import (
    BEFORE,
    Terminal,
    assumed_source_ohm,
    change,
    measured_source_ohm,
    positive_sequence,
)
from faultspan.signals import POSITIVE, ZERO


def _estimate(evidence: Evidence, end: Terminal, method: Callable[[Loop], float]) -> Estimate:
    place = place_from(evidence.tree, end, loop_distance_km(evidence, end, method))
    return formula_estimate(evidence, place, end.node)


def by_reactance(loop: Loop) -> float:
    return reactance(*loop.voltage_and_current, loop.z1_ohm_km)


def locate_by_reactance(evidence: Evidence) -> list[Estimate]:
    return from_each_end(evidence, lambda end: _estimate(evidence, end, by_reactance))


def locate_by_takagi(evidence: Evidence) -> list[Estimate]:
    def method(loop: Loop) -> float:
        return takagi(*loop.voltage_and_current, loop.of(loop.change_a), loop.z1_ohm_km)

    evidence.require_prefault()
    return from_each_end(evidence, lambda end: _estimate(evidence, end, method))


def locate_by_modified_takagi(evidence: Evidence) -> list[Estimate]:
    def estimate(end: Terminal) -> Estimate:
        remote_ohm = _remote_source(evidence, end, ZERO)[0]

        def method(loop: Loop) -> float:
            ahead_ohm = loop.ahead_ohm(ZERO, remote_ohm)
            tilt_rad = cmath.phase(1 + loop.behind_ohm(ZERO) / ahead_ohm)
            return modified_takagi(
                *loop.voltage_and_current, loop.residual_a, loop.z1_ohm_km, tilt_rad
            )

        return _estimate(
            evidence, end, _by_circuit_difference if len(end.circuits) == 2 else method
        )

    if len(faulted_loop(evidence)[0]) != 1:
        raise NotApplicableError("is for a fault from one phase to earth")
    evidence.require_prefault()
    return from_each_end(evidence, estimate)


def locate_by_eriksson(evidence: Evidence) -> list[Estimate]:
    def estimate(end: Terminal) -> Estimate:
        tree = evidence.tree
        far_node = tree.legs_to_fork(end.node)[-1].exit
        far = next((t for t in evidence.line.complete if t.node == far_node), None)
        remote_ohm, how = (
            (measured_source_ohm(far)[POSITIVE], "measured there")
            if far
            else _remote_source(evidence, end, POSITIVE)
        )

        def method(loop: Loop) -> float:
            # The rest of the line is counted with the remote source, so its length is nil.
            sides_ohm = loop.behind_ohm(POSITIVE), loop.ahead_ohm(POSITIVE, remote_ohm)
            return eriksson(
                *loop.voltage_and_current, _rotating_change_a(loop), loop.z1_ohm_km, 0, *sides_ohm
            )

        km = loop_distance_km(
            evidence, end, _by_circuit_difference if len(end.circuits) == 2 else method
        )
        local_ohm = measured_source_ohm(end)[POSITIVE]
        return replace(
            formula_estimate(evidence, place_from(tree, end, km), None if far else end.node),
            from_node=end.node,
            remark=f"The source at {far_node} is {how}.",
            details={"local_source_ohm": [round(local_ohm.real, 2), round(local_ohm.imag, 2)]},
        )

    evidence.require_prefault()
    return from_each_end(evidence, estimate)


def locate_by_novosel(evidence: Evidence) -> list[Estimate]:
    def method(loop: Loop) -> float:
        prefault_ohm = complex(
            positive_sequence(loop.v[BEFORE]) / positive_sequence(loop.i[BEFORE, loop.circuit])
        )
        sides_ohm = loop.behind_ohm(POSITIVE), prefault_ohm
        return novosel(
            *loop.voltage_and_current, _rotating_change_a(loop), loop.z1_ohm_km, 0, *sides_ohm
        )

    def estimate(end: Terminal) -> Estimate:
        if (end.v[BEFORE] * end.i[BEFORE].conj()).real.sum() <= 0:
            raise NotApplicableError("power flowed out of the line, so the far end is no load")
        return _estimate(evidence, end, method)

    evidence.require_prefault()
    return from_each_end(evidence, estimate)


def _rotating_change_a(loop: Loop) -> complex:
    return loop.of(loop.change_a - loop.change_a.mean())


def _by_circuit_difference(loop: Loop) -> float:
    """Two circuits' currents differ by a real share of the fault current, whatever the sources."""
    difference_a = loop.of(loop.change_a - change(loop.i)[1 - loop.circuit])
    return takagi(*loop.voltage_and_current, difference_a, loop.z1_ohm_km)


def _remote_source(evidence: Evidence, end: Terminal, sequence: int) -> tuple[complex, str]:
    """Its impedance, as far as this end can know it, and where that comes from."""
    tree, grid = evidence.tree, evidence.grid
    far_node = tree.legs_to_fork(end.node)[-1].exit
    given = tree.line.sources.get(far_node)
    if len(lines_at_bus(grid).get(far_node, [])) == 1:
        given = given or grid.infeeds.get(far_node)
    if given and (z_ohm := given.z1_ohm if sequence == POSITIVE else given.z0_ohm):
        return z_ohm, "from the grid file"
    own = replace(evidence.phasor_set, terminals=[end])
    return assumed_source_ohm(tree, own, sequence), "assumed to be like the local one"
