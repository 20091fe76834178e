"""A line's constants where the grid leaves them out, how well they are known, and their totals."""

import cmath
import math

import numpy as np

from faultspan import allowances
from faultspan.grid import LineType, Section, Tree, once_per_tree
from faultspan.signals import Complex, phase_matrix

DATA_SIGMA: dict[str, float] = {
    "r1": allowances.LINE_R1,
    "x1": allowances.LINE_X1,
    "r0": allowances.LINE_R0,
    "x0": allowances.LINE_X0,
    "c1": allowances.LINE_C1,
    "c0": allowances.LINE_C0,
    "rm0": allowances.LINE_R0,
    "xm0": allowances.LINE_X0,
}
_ESTIMATED_SIGMA = {
    "z1": {"r1": allowances.GUESSED_RESISTANCE, "x1": allowances.GUESSED_X1},
    "z0": {"r0": allowances.GUESSED_RESISTANCE, "x0": allowances.GUESSED_X0},
}
# Where capacitance is not given, it follows from the inductance and a usual 1 / sqrt(LC).
_USUAL_SPEED_KM_S = {"overhead": 293e3, "cable": 105e3}
_USUAL_C0_SHARE = {"overhead": 0.65, "cable": 1.0}


def capacitances_nf_km(line_type: LineType, frequency_hz: float) -> tuple[float, float]:
    """Of the positive sequence, and of the zero sequence."""
    inductance_h_km = line_type.x1_ohm_km / (math.tau * frequency_hz)
    c1 = line_type.c1_nf_km or 1e9 / (inductance_h_km * _USUAL_SPEED_KM_S[line_type.kind] ** 2)
    return c1, line_type.c0_nf_km or c1 * _USUAL_C0_SHARE[line_type.kind]


def data_sigmas(line_type: LineType, has_neutral: bool = False) -> dict[str, float]:
    guessed = [c for c in ("c1", "c0") if not getattr(line_type, f"{c}_nf_km")]
    stated = {"x1": line_type.x1_error_percent, "x0": line_type.x0_error_percent}
    known = {
        part: percent / 100 / allowances.SIGMAS_IN_95 for part, percent in stated.items() if percent
    }
    sigmas = DATA_SIGMA | dict.fromkeys(guessed, allowances.GUESSED_CAPACITANCE)
    if has_neutral:
        sigmas["x0"] = allowances.NEUTRAL_X0
    for impedance in line_type.estimated:
        sigmas |= _ESTIMATED_SIGMA[impedance]
    return sigmas | known


def z1_ohm_km(line_type: LineType) -> complex:
    return complex(line_type.r1_ohm_km, line_type.x1_ohm_km)


def z0_ohm_km(line_type: LineType) -> complex:
    return complex(line_type.r0_ohm_km, line_type.x0_ohm_km)


def asymmetry_ohm_km(line_type: LineType) -> Complex:
    """How the phases' self and mutual impedances differ from their means."""
    asymmetry = np.zeros((3, 3), complex)
    for unit, given in ((1, line_type.r_matrix_ohm_km), (1j, line_type.x_matrix_ohm_km)):
        matrix = np.array(given or np.zeros((3, 3)))
        is_there = np.outer(matrix.diagonal(), matrix.diagonal()) > 0
        for part in (is_there & np.eye(3, dtype=bool), is_there & ~np.eye(3, dtype=bool)):
            if part.any():
                asymmetry[part] += unit * (matrix[part] - matrix[part].mean())
    return asymmetry


def phase_ohm_km(line_type: LineType) -> Complex:
    return phase_matrix(z0_ohm_km(line_type), z1_ohm_km(line_type)) + asymmetry_ohm_km(line_type)


def wave_constants(line_type: LineType, frequency_hz: float) -> tuple[complex, complex]:
    """The positive sequence's characteristic impedance in ohms, and propagation constant per km."""
    y_siemens_km = 1e-9j * math.tau * frequency_hz * capacitances_nf_km(line_type, frequency_hz)[0]
    surge_ohm = cmath.sqrt(z1_ohm_km(line_type) / y_siemens_km)
    return surge_ohm, surge_ohm * y_siemens_km


def series_ohm(tree: Tree, sections: list[Section] | None = None) -> complex:
    """The positive-sequence impedance of some of the line's sections; by default, of all."""
    if not sections:
        return _whole_ohm(tree)
    return sum(z1_ohm_km(tree.type_of(s)) * s.length_km for s in sections)


@once_per_tree
def _whole_ohm(tree: Tree) -> complex:
    return series_ohm(tree, tree.line.sections)


@once_per_tree
def overhead_earth_ohm(tree: Tree) -> float:
    types = [(tree.type_of(s), s.length_km) for s in tree.line.sections]
    return sum(abs(z0_ohm_km(t)) * km for t, km in types if t.kind == "overhead")


@once_per_tree
def charging_siemens(tree: Tree) -> float:
    total_nf = sum(
        capacitances_nf_km(tree.type_of(s), tree.frequency_hz)[0] * s.length_km
        for s in tree.line.sections
    )
    return math.tau * tree.frequency_hz * total_nf * 1e-9


def nominal_volts(tree: Tree) -> float:
    """From phase to earth."""
    return tree.line.kv * 1e3 / math.sqrt(3)
