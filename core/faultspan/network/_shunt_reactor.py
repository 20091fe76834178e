"""Line reactors: as the grid lists them, as their currents were recorded, or unlisted."""

import numpy as np

from faultspan import allowances
from faultspan.network._element import Element, by_state
from faultspan.signals import Complex, Real, phase_matrix

_LISTED_SIGMA = np.array([allowances.LISTED_REACTOR, allowances.LISTED_NEUTRAL_REACTOR])
_UNLISTED_ZERO_SHARE = 0.6  # that a neutral reactor lets through in the zero sequence


class Reactor(Element):
    """Three coils in star, earthed directly or through a fourth: X0 = X1 + 3 Xn."""

    def __init__(self, name: str, kv: float, mvar: float, neutral_x_ohm: float) -> None:
        self._x_ohm = np.array([kv**2 / mvar, neutral_x_ohm])
        self.parameters = [f"reactor|{name}|coils", f"reactor|{name}|neutral"]

    def admittance(self, errors: Real) -> Complex:
        coils_ohm, neutral_ohm = (1j * self._x_ohm * (1 + _LISTED_SIGMA * errors)).T
        siemens = phase_matrix(1 / (coils_ohm + 3 * neutral_ohm), 1 / coils_ohm)
        return by_state(siemens, siemens)


class RecordedReactor(Element):
    """Its current is measured, so nothing need be known of its size or whether it was in."""

    def __init__(self, largest_a: float) -> None:
        self._largest_a = largest_a

    def admittance(self, errors: Real) -> Complex:
        return np.zeros((len(errors), 6, 6), complex)

    def unknown_currents(self) -> Complex:
        return np.diag(np.full(6, self._largest_a, complex))


class UnlistedReactor(Element):
    """One that may be there. It comes out negative where a listed one was switched off."""

    def __init__(self, name: str, charging_siemens: float) -> None:
        self._charging_siemens = charging_siemens
        self.parameters = [f"unlisted reactor|{name}|size", f"unlisted reactor|{name}|neutral"]

    @property
    def sigma_siemens(self) -> float:
        return allowances.UNLISTED_REACTOR * self._charging_siemens

    def admittance(self, errors: Real) -> Complex:
        positive = self.sigma_siemens * errors[:, 0]
        neutral = allowances.UNLISTED_NEUTRAL_REACTOR * self._charging_siemens * errors[:, 1]
        siemens = phase_matrix(
            *np.array([_UNLISTED_ZERO_SHARE * positive + neutral, positive], complex) / 1j
        )
        return by_state(siemens, siemens)
