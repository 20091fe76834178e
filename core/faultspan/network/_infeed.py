"""What lies behind a bus, where the model is cut off."""

from dataclasses import dataclass

import numpy as np

from faultspan import allowances
from faultspan.network._element import Element, with_change
from faultspan.signals import TO_PHASES, Complex, Real, phase_matrix

# Standard deviations of a source's admittance: of its logarithm in the zero and the positive
# sequence, and of its angle in radians.
LISTED_SOURCE = allowances.LISTED_EARTHING, allowances.LISTED_SOURCE, allowances.LISTED_SOURCE_RAD
ASSUMED_SOURCE = allowances.ASSUMED_SOURCE, allowances.ASSUMED_SOURCE, allowances.ASSUMED_SOURCE_RAD
_TAIL_SIGMAS = 1.5
_MOST_LOG = 9.0  # keeps the admittance finite
_PREFAULT_UNBALANCE = 0.1  # of the load
_LOAD_CHANGE_SHARE = 0.01  # of the load, between the two windows


@dataclass(frozen=True)
class Scale:
    """How large the currents are in this event. Those that are unknown may be a few times so."""

    volts: float
    load_a: float
    fault_a: float
    was_balanced: bool


class Infeed(Element):
    """A source. Its current before the fault is unknown, and changes by its admittance times ΔV.

    The network's earthing is its zero sequence. With `z0_ohm` unknown, that current is unknown too.
    """

    def __init__(
        self,
        bus: str,
        z1_ohm: complex,
        z0_ohm: complex | None,
        scale: Scale,
        sigma: tuple[float, float, float],
        is_recorded: bool,
    ) -> None:
        self._z_ohm, self._knows_zero = np.array([z0_ohm or z1_ohm, z1_ohm]), z0_ohm is not None
        self._sigma = sigma
        self._scale, self._is_recorded = scale, is_recorded
        self.parameters = [
            f"source|{bus}|{part} {sequence}" for part in ("size", "angle") for sequence in "01"
        ]

    def admittance(self, errors: Real) -> Complex:
        size, angle = np.array(self._sigma[:2]), self._sigma[2]
        # Now and then a source is far from what is expected, so large errors are stretched.
        errors = errors * np.sqrt(1 + errors**2 / _TAIL_SIGMAS**2)
        siemens = (
            np.exp((size * errors[:, :2]).clip(-_MOST_LOG, _MOST_LOG) + 1j * angle * errors[:, 2:])
            / self._z_ohm
        )
        # A recorded bus holds the voltage before the fault. At any other, only its load is bounded.
        holding = np.eye(3, dtype=complex) * self._is_recorded * holding_siemens(self._scale)
        return with_change(holding, phase_matrix(siemens[:, 0], siemens[:, 1]))

    def unknown_currents(self) -> Complex:
        scale = self._scale
        steady = free_a(scale) * np.eye(3) if self._is_recorded else load_currents(scale)
        changing_a = np.full(3, _LOAD_CHANGE_SHARE * scale.load_a)
        if not self._knows_zero:
            changing_a[0] = free_a(scale)
        return _steady_and_changing(steady, TO_PHASES * changing_a)


class Boundary(Element):
    """A bus whose currents the recordings give, so that what lies behind it may do anything."""

    def __init__(self, scale: Scale) -> None:
        self._scale = scale

    def admittance(self, errors: Real) -> Complex:
        # Any admittance would do, as the unknown currents make up the rest.
        return np.diag(np.full(6, holding_siemens(self._scale), complex))[None].repeat(
            len(errors), 0
        )

    def unknown_currents(self) -> Complex:
        return np.diag(np.full(6, free_a(self._scale), complex))


class Load(Element):
    """An end with no source: a feeder's far end, or a breaker that is still open.

    Its current is unknown, and changes by about `changing_a` in each sequence.
    """

    def __init__(self, scale: Scale, changing_a: tuple[float, float, float]) -> None:
        self._scale, self._changing_a = scale, changing_a

    def admittance(self, errors: Real) -> Complex:
        return np.zeros((len(errors), 6, 6), complex)

    def unknown_currents(self) -> Complex:
        return _steady_and_changing(load_currents(self._scale), TO_PHASES * self._changing_a)


def holding_siemens(scale: Scale) -> float:
    return (scale.fault_a + scale.load_a) / scale.volts


def free_a(scale: Scale) -> float:
    return 5 * (scale.fault_a + scale.load_a)


def load_currents(scale: Scale) -> Complex:
    unbalance = _PREFAULT_UNBALANCE if scale.was_balanced else 1.0
    return np.asarray(3 * scale.load_a * TO_PHASES * [unbalance, 1, unbalance])


def _steady_and_changing(steady: Complex | Real, changing: Complex) -> Complex:
    currents = np.zeros((6, 6), complex)
    currents[:3, :3] = currents[3:, :3] = steady
    currents[3:, 3:] = changing
    return currents
