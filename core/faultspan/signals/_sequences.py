"""Symmetrical components."""

import numpy as np

from faultspan.signals._phasors import Complex

ZERO, POSITIVE, NEGATIVE = range(3)

_A = np.exp(2j * np.pi / 3)
TO_PHASES: Complex = np.array([[1, 1, 1], [1, _A**2, _A], [1, _A, _A**2]])
TO_SEQUENCES: Complex = TO_PHASES.conj().T / 3


def sequence_components(phases: Complex) -> Complex:
    """The zero, positive and negative sequence of phasors A, B and C, along the last axis.

        X0 = (Xa + Xb + Xc) / 3,   X1 = (Xa + a Xb + a² Xc) / 3,   X2 = (Xa + a² Xb + a Xc) / 3

    where a turns by 120 degrees. The unit is that of the phasors. Source: Fortescue's transform.
    """
    return np.asarray(phases @ TO_SEQUENCES.T)


def phase_matrix(zero: complex | Complex, positive: complex | Complex) -> Complex:
    """The 3 by 3 impedance or admittance of balanced equipment, from its sequence values.

        self = (X0 + 2 X1) / 3,   mutual = (X0 - X1) / 3

    Arrays of values give a stack of matrices.
    """
    own, mutual = np.asarray(positive), (np.asarray(zero) - positive) / 3
    return np.asarray(own[..., None, None] * np.eye(3) + mutual[..., None, None], complex)
