"""A series capacitor bank, with its varistors and bypass breakers."""

from enum import Enum

import numpy as np

from faultspan import allowances
from faultspan.network._element import Element, by_state, two_port
from faultspan.signals import Complex, Real

_LOSS_SHARE = 1e-3  # keeps a bypassed bank's admittance finite


class BankState(Enum):
    """What the bank's protection did in the faulted phases."""

    IN_SERVICE = "in service"
    VARISTOR = "partly shunted by its varistor"
    BYPASSED = "bypassed"
    OUT_OF_SERVICE = "out of service"
    RINGING = "in a transient, in which it looks like almost any impedance of its size"


# A phase's impedance in the fault, in units of the bank's reactance, is R - jX. These are the mean
# and the standard deviation of R, and then of X. A conducting varistor makes the bank look like a
# smaller capacitor in series with a resistor of up to a third of its reactance.
_IN_SERVICE = (0.0, 0.01, 1.0, 0.01)
_FAULTED_PHASE = {
    BankState.IN_SERVICE: _IN_SERVICE,
    BankState.VARISTOR: (0.22, 0.13, 0.5, 0.3),
    BankState.BYPASSED: (0.0, 0.01, 0.0, 0.02),
    BankState.OUT_OF_SERVICE: (0.0, 0.0, 0.0, 0.0),
    BankState.RINGING: (0.1, 0.4, 0.7, 0.5),
}
_HEALTHY_PHASE = {
    BankState.IN_SERVICE: _IN_SERVICE,
    BankState.VARISTOR: (0.0, 0.03, 1.0, 0.05),
    BankState.BYPASSED: (0.0, 0.01, 0.8, 0.4),  # some banks bypass all three poles
    BankState.OUT_OF_SERVICE: (0.0, 0.0, 0.0, 0.0),
    BankState.RINGING: (0.1, 0.4, 0.7, 0.5),
}


class CapacitorBank(Element):
    def __init__(
        self,
        name: str,
        x_ohm: float,
        state: BankState,
        faulted: list[bool],
        is_listed: bool = True,
        charge_shares: Complex | None = None,
    ) -> None:
        """`charge_shares` say how a transient current's charge differs from a steady one's."""
        self._charge_shares = charge_shares
        self._x_ohm, self._sigma = (
            x_ohm,
            allowances.LISTED_CAPACITOR if is_listed else allowances.GUESSED_CAPACITOR,
        )
        self._was_in_service = state != BankState.OUT_OF_SERVICE
        self._phases = np.array([(_FAULTED_PHASE if f else _HEALTHY_PHASE)[state] for f in faulted])
        self.parameters = [f"series capacitor|{name}|size"] + [
            f"series capacitor|{name}|{part} {phase}" for part in "RX" for phase in "ABC"
        ]

    def reactance_ohm(self, errors: Real) -> Real:
        return self._x_ohm * np.exp(self._sigma * errors[..., 0])

    def admittance(self, errors: Real) -> Complex:
        r, r_sigma, x, x_sigma = self._phases.T
        if self._charge_shares is not None:
            x = x * self._charge_shares
            r_sigma, x_sigma = np.maximum([r_sigma, x_sigma], allowances.TRANSIENT_CHARGE)
        during = r + r_sigma * errors[:, 1:4] - 1j * (x + x_sigma * errors[:, 4:])
        before = np.full_like(during, -1j * self._was_in_service)
        z_ohm = self.reactance_ohm(errors)[:, None] * (np.array([before, during]) + _LOSS_SHARE)
        siemens = np.eye(3) / z_ohm[..., None]
        return by_state(*two_port(siemens, -siemens))
