"""The faulted loop's voltage and current, which the single-ended methods take."""

from collections.abc import Sequence


def earth_loop(
    v_phase: complex, i_phase: complex, i_residual: complex, z1_ohm_km: complex, z0_ohm_km: complex
) -> tuple[complex, complex]:
    """The loop voltage in V and current in A, for a fault from one phase to earth.

    Residual compensation lets the positive-sequence impedance stand for the whole loop:

        I = Ia + k0 3I0,   k0 = (z0 - z1) / (3 z1)

    It assumes a transposed line with no coupled neighbour. Source: the usual earth loop of a
    distance relay.

    Args:
        v_phase: The faulted phase's voltage to earth, in V.
        i_phase: Its current, in A.
        i_residual: The sum of the three phase currents, 3I0, in A.
        z1_ohm_km: The line's positive-sequence impedance.
        z0_ohm_km: Its zero-sequence impedance.
    """
    return v_phase, i_phase + (z0_ohm_km - z1_ohm_km) / (3 * z1_ohm_km) * i_residual


def phase_loop(v_phases: Sequence[complex], i_phases: Sequence[complex]) -> tuple[complex, complex]:
    """The loop voltage in V and current in A, for a fault that involves two phases or more.

        V = Va - Vb,   I = Ia - Ib

    It assumes a transposed line. Source: the usual phase loop of a distance relay.

    Args:
        v_phases: The voltages to earth of two faulted phases, in V.
        i_phases: Their currents, in A.
    """
    return v_phases[0] - v_phases[1], i_phases[0] - i_phases[1]
