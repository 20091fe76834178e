"""A transformer that is tapped off a line, with a load that nobody recorded."""

from faultspan import allowances
from faultspan.grid import TappedTransformer
from faultspan.network._element import Element, with_change
from faultspan.signals import Complex, Real, phase_matrix

# The load, as a share of the rating.
_USUAL_LOAD = 0.45 - 0.12j
_LEAKAGE_ANGLE = 0.03 + 1j


class Transformer(Element):
    """Its load is a fixed impedance, and an earthed star is a path for the zero sequence."""

    def __init__(self, name: str, kv: float, given: TappedTransformer, has_load: bool) -> None:
        """One that has no load has a plant behind it, which is an element of its own."""
        self._rated_siemens, self._has_load = given.mva / kv**2, has_load
        leakage_pu = _LEAKAGE_ANGLE * given.x_percent / 100
        self._zero_siemens = given.earthed * self._rated_siemens / leakage_pu
        parts = ("active load", "reactive load", "active change", "reactive change", "earthing")
        self.parameters = [f"tapped load|{name}|{part}" for part in parts]

    def admittance(self, errors: Real) -> Complex:
        active, reactive, active_change, reactive_change, earthing = errors.T
        load = (
            _USUAL_LOAD
            + allowances.TAPPED_ACTIVE_LOAD * active
            - 1j * allowances.TAPPED_REACTIVE_LOAD * reactive
        )
        zero_siemens = self._zero_siemens * (1 + allowances.TAPPED_EARTHING * earthing)
        load_siemens = self._has_load * self._rated_siemens
        steady = phase_matrix(zero_siemens, load * load_siemens)
        motors = allowances.TAPPED_MOTORS * load_siemens * (active_change + 1j * reactive_change)
        return with_change(steady, steady + phase_matrix(0, motors))
