"""The double-circuit method, which needs no common clock."""

from faultspan.grid import backwards
from faultspan.locators._evidence import Evidence
from faultspan.locators._formula import formula_estimate, solve_along, type_at
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.methods import double_circuit_unsynchronised
from faultspan.network import carry, entering, positive_sequence, wave_constants


def locate(evidence: Evidence) -> list[Estimate]:
    tree = evidence.tree
    if tree.line.circuits != 2:
        raise NotApplicableError("is for double circuits")
    legs, ends = evidence.both_ends(), evidence.line.complete
    if any(len(end.circuits) < 2 for end in ends):
        raise NotApplicableError("needs both circuits' currents at both ends")
    evidence.require_prefault()
    near, far = (entering(tree, end) for end in ends)

    def remaining_km(km: float) -> float:
        arriving = (
            *carry(tree, near, legs, km),
            *carry(tree, far, backwards(legs), tree.length_km - km),
        )
        v_near, i_near, v_far, i_far = (
            tuple(positive_sequence(part).tolist()) for part in arriving
        )
        constants = wave_constants(type_at(tree, legs, km), tree.frequency_hz)
        return double_circuit_unsynchronised(v_near, i_near, v_far, i_far, *constants, 0)

    km = solve_along(legs, evidence.rough_place.distance_km, remaining_km)
    return [formula_estimate(evidence, tree.place_along(legs, km))]
