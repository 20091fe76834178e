"""A plant of inverters. Its control, and no impedance, sets what it feeds a fault."""

import math
from dataclasses import dataclass

import numpy as np

from faultspan import allowances
from faultspan.grid import FaultResponse
from faultspan.network._element import Element, by_state
from faultspan.network._infeed import Scale, free_a, holding_siemens, load_currents
from faultspan.signals import (
    NEGATIVE,
    POSITIVE,
    SURGE_OHM,
    TO_PHASES,
    TO_SEQUENCES,
    ZERO,
    Complex,
    Real,
)

# Grid codes ask for about two per unit of current for one of negative-sequence voltage. The limit
# and the transformers leave less.
_NEGATIVE_SEQUENCE_PU = 0.05 + 0.7j
_RATING_OF_NATURAL_LOAD = 2.0  # of the line, where nothing tells the plant's


@dataclass(frozen=True)
class Plant:
    rated_a: float
    response: FaultResponse
    zero_siemens: complex | None  # of its transformer's earthed star; None if that is not known
    is_tapped: bool = False


def likely_rating_a(scale: Scale) -> float:
    """A plant is at least as large as its output, and about as large as its line can carry."""
    return math.hypot(scale.load_a, _RATING_OF_NATURAL_LOAD * scale.volts / SURGE_OHM)


class Inverter(Element):
    """Its positive sequence is unknown, but no larger than about its rating, or it ceases.

    It holds its negative sequence at zero, or answers that voltage as a reactance would.
    """

    def __init__(self, name: str, plant: Plant, scale: Scale, is_recorded: bool = False) -> None:
        self._plant, self._scale, self._is_recorded = plant, scale, is_recorded
        self.parameters = [f"source|{name}|{part}" for part in ("gain", "angle", "earthing")]

    def admittance(self, errors: Real) -> Complex:
        plant, (gain, angle, earthing) = self._plant, errors.T
        siemens = np.zeros((len(errors), 3), complex)
        siemens[:, ZERO] = (plant.zero_siemens or 0) * np.exp(allowances.LISTED_EARTHING * earthing)
        if plant.response == "negative-sequence":
            error = (
                allowances.INVERTER_NEGATIVE * gain + 1j * allowances.INVERTER_NEGATIVE_RAD * angle
            )
            rated_siemens = plant.rated_a / self._scale.volts
            siemens[:, NEGATIVE] = rated_siemens / _NEGATIVE_SEQUENCE_PU * np.exp(error)
        during = (TO_PHASES * siemens[:, None, :]) @ TO_SEQUENCES
        # A recorded bus holds the voltage before the fault, as an infeed's does.
        return by_state(
            np.eye(3, dtype=complex) * self._is_recorded * holding_siemens(self._scale), during
        )

    def unknown_currents(self) -> Complex:
        plant, currents = self._plant, np.zeros((6, 6), complex)
        during_a = np.full(3, allowances.INVERTER_LEAKAGE * plant.rated_a)
        if self._is_recorded:
            currents[:3, :3] = free_a(self._scale) * np.eye(3)
        elif plant.is_tapped:  # the line's ends do not show its output
            currents[:3, POSITIVE] = (
                allowances.INVERTER_CURRENT * plant.rated_a * TO_PHASES[:, POSITIVE]
            )
        else:
            currents[:3, :3] = load_currents(self._scale)
        if plant.response != "ceases":
            during_a[POSITIVE] = allowances.INVERTER_CURRENT * plant.rated_a
        if plant.zero_siemens is None:
            during_a[ZERO] = free_a(self._scale)
        currents[3:, 3:] = TO_PHASES * during_a
        return currents
