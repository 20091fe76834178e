"""Two-ended location on a double circuit, with no common clock.

In the common positive sequence of the six-sequence components, the fault's voltage over its change
is the same from either end, as a clock's error turns both alike:

    U_M(x) dU_N(x) = dU_M(x) U_N(x).

Every type of fault has this sequence, those between the circuits too.
"""

from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._solve import both_ends, located, solve, witnesses_of
from faultspan.physics import BEFORE, COMMON, DURING, POSITIVE, System, backwards, length_km
from faultspan.signals import Complex, Real


def locate(evidence: Evidence) -> list[Estimate]:
    if evidence.tree.line.circuits != 2:
        raise NotApplicableError("is for double circuits")
    legs = both_ends(evidence)
    if any(len(m.circuits) < 2 for m in evidence.reading.measurements):
        raise NotApplicableError("needs both circuits' currents at both ends")
    if evidence.reading.prefault == "dead":
        raise NotApplicableError("needs pre-fault phasors")

    def disagreement(system: System, km: Real) -> Complex:
        near, far = system.complete
        from_near = system.model.carry(near.v, near.i, legs, km)[0][:, COMMON, POSITIVE]
        from_far = system.model.carry(far.v, far.i, backwards(legs), length_km(legs) - km)[0][
            :, COMMON, POSITIVE
        ]
        # U / dU is equal at both ends exactly when U / U_before is, and this form has no pole.
        difference: Complex = (
            from_near[DURING] / from_near[BEFORE] - from_far[DURING] / from_far[BEFORE]
        )
        return difference

    km = solve(evidence, legs, disagreement)
    return [
        Estimate(
            *located(evidence, legs, km, "six sequences"),
            "phasors",
            witnesses_of(evidence.nominal.complete),
        )
    ]


LOCATOR = Locator("double-circuit-unsynchronised", "two-ended", locate)
