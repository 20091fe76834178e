"""Two-ended location on a double circuit, with no common clock."""

import cmath

_MOST_STEPS = 20
_SETTLED_KM = 1e-6

_BeforeAndDuring = tuple[complex, complex]


def double_circuit_unsynchronised(
    v_near: _BeforeAndDuring,
    i_near: _BeforeAndDuring,
    v_far: _BeforeAndDuring,
    i_far: _BeforeAndDuring,
    surge_ohm: complex,
    gamma_per_km: complex,
    length_km: float,
) -> float:
    """Distance to the fault in km, from both ends of a uniform double circuit.

    It works in the common positive sequence, the mean of the two circuits' positive sequences,
    which every fault has, those between the circuits too. Each end gives the voltage at a point,

        U(d) = U cosh(γ d) - Zc I sinh(γ d)

    A clock's error turns that voltage and its change alike, so at the fault

        Um(d) / ΔUm(d) = Un(L - d) / ΔUn(L - d)

    The equation is solved by secant steps along the line. It needs pre-fault phasors, and a sag
    that stands clear of the instruments' errors. Source: a Chinese paper on unsynchronised
    location on double circuits by six-sequence components.

    Args:
        v_near: The near end's voltage before and during the fault, in V.
        i_near: Its current before and during the fault, in A.
        v_far: The far end's voltages, on that end's own clock.
        i_far: Its currents.
        surge_ohm: One circuit's positive-sequence characteristic impedance, Zc.
        gamma_per_km: Its propagation constant, γ.
        length_km: The line's length, L.
    """

    def remaining(v: _BeforeAndDuring, i: _BeforeAndDuring, km: float) -> complex:
        """U over its pre-fault value. It is equal where U / ΔU is, and has no pole."""
        cosh, sinh = cmath.cosh(gamma_per_km * km), cmath.sinh(gamma_per_km * km)
        return (v[1] * cosh - surge_ohm * i[1] * sinh) / (v[0] * cosh - surge_ohm * i[0] * sinh)

    def disagreement(km: float) -> complex:
        return remaining(v_near, i_near, km) - remaining(v_far, i_far, length_km - km)

    km = length_km / 2
    for _ in range(_MOST_STEPS):
        here = disagreement(km)
        step_km = -(here / (disagreement(km + 1) - here)).real
        km += step_km
        if abs(step_km) < _SETTLED_KM:
            break
    return km
