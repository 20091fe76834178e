"""The distributed-parameter model of a line.

Voltages and currents are arrays whose last three axes are circuit mode, sequence and variant.
A single circuit has one mode. A double circuit has two, the common and the differential, which
with three sequences each make the six-sequence components.
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from faultspan.grid import Leg, LineType, Section, Tree
from faultspan.physics._variants import Variants
from faultspan.signals import TO_PHASES, TO_SEQUENCES, Complex, Real

ZERO, POSITIVE, NEGATIVE = range(3)
COMMON, DIFFERENTIAL = range(2)

# One standard deviation of line data, as a share of the value. Earth resistivity makes the zero
# sequence the least certain.
_SIGMA = {
    "r1": 0.08,
    "x1": 0.02,
    "r0": 0.15,
    "x0": 0.07,
    "c1": 0.04,
    "c0": 0.07,
    "rm0": 0.15,
    "xm0": 0.07,
}
_GUESSED_CAPACITANCE_SIGMA = 0.2
# How unequal an untransposed line's self and mutual reactances are, as a share of x1.
_ASYMMETRY_SIGMA = {"overhead": (0.012, 0.04), "cable": (0.01, 0.01)}
# Where capacitance is not given, it follows from the inductance and a usual 1 / sqrt(LC).
_USUAL_SPEED_KM_S = {"overhead": 293e3, "cable": 105e3}
_USUAL_C0_SHARE = {"overhead": 0.65, "cable": 1.0}


def _unit_asymmetries() -> Complex:
    """In sequence terms: one phase's self reactance, then one pair's mutual, against the
    average."""
    own = [np.diag(row) - np.eye(3) / 3 for row in np.eye(3)]
    pairs = [
        np.outer(1 - row, 1 - row) - np.diag(1 - row) - (1 - np.eye(3)) / 3 for row in np.eye(3)
    ]
    return np.asarray(1j * TO_SEQUENCES @ np.array(own + pairs) @ TO_PHASES)


_ASYMMETRIES = _unit_asymmetries()


def capacitances_nf_km(line_type: LineType, frequency_hz: float) -> tuple[float, float]:
    inductance_h_km = line_type.x1_ohm_km / (math.tau * frequency_hz)
    c1 = line_type.c1_nf_km or 1e9 / (inductance_h_km * _USUAL_SPEED_KM_S[line_type.kind] ** 2)
    return c1, line_type.c0_nf_km or c1 * _USUAL_C0_SHARE[line_type.kind]


def data_sigmas(line_type: LineType) -> dict[str, float]:
    guessed = [c for c in ("c1", "c0") if not getattr(line_type, f"{c}_nf_km")]
    return _SIGMA | dict.fromkeys(guessed, _GUESSED_CAPACITANCE_SIGMA)


@dataclass(frozen=True)
class Constants:
    z_ohm_km: Complex
    y_siemens_km: Complex
    gamma_per_km: Complex
    surge_ohm: Complex
    # By mode, sequence of the voltage, sequence of the current and variant; None if transposed.
    asymmetry_ohm_km: Complex | None


_NOMINAL: WeakKeyDictionary[Tree, tuple[dict[str, Constants], dict[str, slice]]] = (
    WeakKeyDictionary()
)


class LineModel:
    def __init__(self, tree: Tree, variants: Variants) -> None:
        self.tree = tree
        # The nominal model is asked for again and again. It is always the first to draw its errors.
        if not variants.layout and tree in _NOMINAL:
            self.constants, layout = _NOMINAL[tree]
            variants.layout |= layout
            return
        is_nominal = not variants.layout
        self.constants = {name: self._constants(name, variants) for name in tree.types}
        if is_nominal:
            _NOMINAL[tree] = self.constants, dict(variants.layout)

    def _constants(self, name: str, variants: Variants) -> Constants:
        given, modes = self.tree.types[name], self.tree.line.circuits
        sigma = data_sigmas(given)
        scale = {
            part: 1 + sigma[part] * variants.draw(f"line data|{name}|{part}") for part in sigma
        }
        c1, c0 = capacitances_nf_km(given, self.tree.frequency_hz)
        z1 = given.r1_ohm_km * scale["r1"] + 1j * given.x1_ohm_km * scale["x1"]
        z0 = given.r0_ohm_km * scale["r0"] + 1j * given.x0_ohm_km * scale["x0"]
        zm0 = (given.rm0_ohm_km or 0) * scale["rm0"] + 1j * (given.xm0_ohm_km or 0) * scale["xm0"]
        signs = (0,) if modes == 1 else (1, -1)
        z = np.array([[z0 + sign * zm0, z1, z1] for sign in signs])
        c = np.array(
            [
                [
                    (c0 - sign * (given.cm0_nf_km or 0)) * scale["c0"],
                    c1 * scale["c1"],
                    c1 * scale["c1"],
                ]
                for sign in signs
            ]
        )
        y = 1j * math.tau * self.tree.frequency_hz * 1e-9 * c
        surge = np.sqrt(z / y)
        spread = np.repeat(_ASYMMETRY_SIGMA[given.kind], 3)[:, None] * given.x1_ohm_km
        amounts = spread * variants.draw(f"line data|{name}|asymmetry", modes, 6)
        if not amounts.any():
            return Constants(z, y, surge * y, surge, None)
        asymmetry = (_ASYMMETRIES.reshape(6, 9).T @ amounts).reshape(modes, 3, 3, -1)
        return Constants(z, y, surge * y, surge, asymmetry)

    def of(self, leg: Leg) -> Constants:
        return self.constants[leg.section.type]

    def carry(
        self, v: Complex, i: Complex, legs: list[Leg], km: Real | float | None = None
    ) -> tuple[Complex, Complex]:
        """Voltage and onward current after `km` along the legs, by default at their end."""
        start_km = 0.0
        for index, leg in enumerate(legs):
            length_km: Real | float = leg.section.length_km
            if km is not None:
                longest_km = math.inf if index == len(legs) - 1 else length_km
                length_km = np.minimum(
                    np.maximum(km - start_km, 0.0 if index else -math.inf), longest_km
                )
            start_km += leg.section.length_km
            if isinstance(length_km, float) and length_km == 0:
                continue
            line = self.of(leg)
            growth = np.exp(line.gamma_per_km * length_km)
            decay = 1 / growth
            cosh, sinh = (growth + decay) / 2, (growth - decay) / 2
            onward_v = cosh * v - line.surge_ohm * sinh * i
            if line.asymmetry_ohm_km is not None:
                onward_v -= (line.asymmetry_ohm_km * i[..., None, :, :]).sum(axis=-2) * length_km
            v, i = onward_v, cosh * i - sinh / line.surge_ohm * v
        return v, i


def length_km(legs: list[Leg]) -> float:
    return sum(leg.section.length_km for leg in legs)


def backwards(legs: list[Leg]) -> list[Leg]:
    return [Leg(leg.section, not leg.forward) for leg in reversed(legs)]


def series_ohm(tree: Tree, sections: list[Section] | None = None) -> complex:
    """The positive-sequence impedance of some of the line's sections; by default, of all."""
    return sum(
        complex(tree.type_of(s).r1_ohm_km, tree.type_of(s).x1_ohm_km) * s.length_km
        for s in sections or tree.line.sections
    )


def overhead_earth_ohm(tree: Tree) -> float:
    types = [(tree.type_of(s), s.length_km) for s in tree.line.sections]
    return sum(math.hypot(t.r0_ohm_km, t.x0_ohm_km) * km for t, km in types if t.kind == "overhead")


def charging_siemens(tree: Tree) -> float:
    total_nf = sum(
        capacitances_nf_km(tree.type_of(s), tree.frequency_hz)[0] * s.length_km
        for s in tree.line.sections
    )
    return math.tau * tree.frequency_hz * total_nf * 1e-9


def to_modes(by_circuit: Complex) -> Complex:
    return by_circuit if by_circuit.shape[-3] == 1 else to_circuits(by_circuit) / 2


def to_circuits(by_mode: Complex) -> Complex:
    if by_mode.shape[-3] == 1:
        return by_mode
    common, differential = by_mode[..., COMMON, :, :], by_mode[..., DIFFERENTIAL, :, :]
    return np.stack([common + differential, common - differential], axis=-3)


def to_conductors(by_mode: Complex) -> Complex:
    """The axes become circuit and phase."""
    return TO_PHASES @ to_circuits(by_mode)
