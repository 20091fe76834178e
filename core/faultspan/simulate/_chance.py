"""Random faults, and random errors in a world's line data, instruments and clocks."""

from dataclasses import replace

import numpy as np

from faultspan.grid import Grid, grid_as_plain, trees
from faultspan.simulate._world import Fault, Flaws, World

_ROLES = ("va", "vb", "vc", "ia", "ib", "ic", "v_residual", "i_residual", "i_sheath")
_FREE_CLOCK_S = 1.5
_GPS_SIGMA_S = 0.1e-6
# One standard deviation of how far a planning department's values are from the line's own.
_DATA_SIGMA = {
    "r1_ohm_km": 0.08,
    "x1_ohm_km": 0.02,
    "r0_ohm_km": 0.15,
    "x0_ohm_km": 0.06,
    "c1_nf_km": 0.03,
    "c0_nf_km": 0.05,
    "xm0_ohm_km": 0.06,
}
_SPEED_SIGMA = {"overhead": 0.002, "cable": 0.015}
_EQUIPMENT_SIGMA = {"x_ohm": 0.02, "mvar": 0.02, "neutral_x_ohm": 0.05, "x_percent": 0.08}
_FLAT_TOWER_ASYMMETRY = 0.1


def with_instrument_errors(world: World, random: np.random.Generator) -> World:
    """Ratio and angle errors that fill each recorder's stated class, and clocks that are off."""
    flaws = {}
    for recorder in (recorder for line in world.grid.lines for recorder in line.recorders):
        sigma = (recorder.ratio_error_percent or 3.0) / 100 / 1.96
        gains = {
            role: complex(random.normal(1, sigma), random.normal(0, sigma / 2)) for role in _ROLES
        }
        on_gps = recorder.clock == "gps"
        offset_s = (
            random.normal(0, _GPS_SIGMA_S) if on_gps else random.uniform(-1, 1) * _FREE_CLOCK_S
        )
        flaws[f"{recorder.station}/{recorder.device}"] = Flaws(offset_s, gains)
    return replace(world, flaws=flaws)


def with_data_errors(world: World, random: np.random.Generator) -> World:
    """A world whose lines differ from what its grid file said, and are not transposed."""
    plain, untransposed = grid_as_plain(world.grid), {}
    for name, fields in plain["line_types"].items():
        sigmas = _DATA_SIGMA | {"wave_speed_km_ms": _SPEED_SIGMA[fields["kind"]]}
        fields |= {
            key: fields[key] * random.normal(1, sigmas[key]) for key in sigmas if key in fields
        }
        untransposed[name] = random.uniform(0, _FLAT_TOWER_ASYMMETRY) * (
            fields["kind"] == "overhead"
        )
    items = [item for line in plain["lines"] for item in line.get("equipment", [])]
    sigmas = _DATA_SIGMA | _EQUIPMENT_SIGMA
    for fields in items + plain.get("couplings", []):
        fields |= {
            key: fields[key] * random.normal(1, sigmas[key]) for key in sigmas if key in fields
        }
    return replace(world, grid=Grid.model_validate(plain), untransposed=untransposed)


def random_fault(world: World, random: np.random.Generator, line_id: str) -> Fault:
    tree = trees(world.grid)[line_id]
    lengths_km = np.array([section.length_km for section in tree.line.sections])
    section = tree.line.sections[random.choice(len(lengths_km), p=lengths_km / lengths_km.sum())]
    count = 1 if tree.line.earthing != "solid" else random.choice([1, 2, 3], p=[0.7, 0.24, 0.06])
    first = random.integers(3)
    earthed = bool(count == 1 or (count == 2 and random.random() < 0.5))
    fault = Fault(
        line_id,
        section.id,
        round(tree.span_km(section.id)[0] + random.uniform(0.02, 0.98) * section.length_km, 3),
        "ABCAB"[first : first + count],
        earthed,
        resistance_ohm=round(
            float(np.exp(random.uniform(np.log(0.5), np.log(60 if earthed else 8)))), 2
        ),
        inception_deg=random.uniform(-55, 55),
        cycles=random.uniform(2.5, 5),
    )
    if any(item.kind == "series-capacitor" for item in tree.line.equipment):
        varistor_ka = random.uniform(2, 5)
        states = [(None, None), (varistor_ka, None), (varistor_ka, random.uniform(0.2, 0.6))]
        varistor, bypass_cycles = states[random.integers(len(states))]
        return replace(fault, varistor_ka=varistor, bypass_cycles=bypass_cycles)
    return fault
