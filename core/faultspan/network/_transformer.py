"""A transformer that is tapped off a line, with a load that nobody recorded."""

from faultspan.grid import TappedTransformer
from faultspan.network._element import Element, with_change
from faultspan.signals import Complex, Real, phase_matrix

# The load, as a share of the rating.
_USUAL_LOAD = 0.45 - 0.12j
_LOAD_SIGMA = (0.3, 0.2)  # active and reactive
_MOTOR_SIGMA = 0.4  # motors and generators answer a sag unlike a fixed impedance
_ZERO_SEQUENCE_SIGMA = 0.12  # a core's zero-sequence reactance is somewhat below its nameplate's
_LEAKAGE_ANGLE = 0.03 + 1j


class Transformer(Element):
    """Its load is a fixed impedance, and an earthed star is a path for the zero sequence."""

    def __init__(self, name: str, kv: float, given: TappedTransformer) -> None:
        self._rated_siemens = given.mva / kv**2
        leakage_pu = _LEAKAGE_ANGLE * given.x_percent / 100
        self._zero_siemens = given.earthed * self._rated_siemens / leakage_pu
        parts = ("active load", "reactive load", "active change", "reactive change", "earthing")
        self.parameters = [f"tapped load|{name}|{part}" for part in parts]

    def admittance(self, errors: Real) -> Complex:
        active, reactive, active_change, reactive_change, earthing = errors.T
        load = _USUAL_LOAD + _LOAD_SIGMA[0] * active - 1j * _LOAD_SIGMA[1] * reactive
        zero_siemens = self._zero_siemens * (1 + _ZERO_SEQUENCE_SIGMA * earthing)
        steady = phase_matrix(zero_siemens, load * self._rated_siemens)
        motors = _MOTOR_SIGMA * self._rated_siemens * (active_change + 1j * reactive_change)
        return with_change(steady, steady + phase_matrix(0, motors))
