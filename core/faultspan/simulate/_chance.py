"""Random faults, and random errors in a world's line data, instruments and clocks."""

from dataclasses import replace

import numpy as np

from faultspan.grid import Grid, grid_as_plain, trees
from faultspan.simulate._world import Fault, Flaws, StrayPulse, Unevenness, World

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
_BARREL_SIGMA = 0.075
_UNEVEN_IMPEDANCE_SIGMA = 0.008
_UNEVEN_CONDUCTOR_SIGMA = 0.002
_FAULT_LEVEL_SHARE = 0.6  # of an instrument's class error
_INDUCED_SIGMA = 0.05  # of the line's zero-sequence reactance
_WIRING_DELAY_SIGMA_S = 0.7e-6
_EARTH_RISE_OHM = 0.6
_STRAY_CHANCE = 0.1


def with_instrument_errors(world: World, random: np.random.Generator, scale: float = 1.0) -> World:
    """Ratio and angle errors that fill each recorder's stated class, and clocks that are off."""
    flaws = {}
    for recorder in (recorder for line in world.grid.lines for recorder in line.recorders):
        sigma = scale * (recorder.ratio_error_percent or 3.0) / 100 / 1.96
        gains = {
            role: complex(random.normal(1, sigma), random.normal(0, sigma / 2)) for role in _ROLES
        }
        on_gps = recorder.clock == "gps"
        offset_s = (
            random.normal(0, _GPS_SIGMA_S) if on_gps else random.uniform(-1, 1) * _FREE_CLOCK_S
        )
        flaws[f"{recorder.station}/{recorder.device}"] = Flaws(offset_s, gains)
    return replace(world, flaws=flaws)


def with_data_errors(world: World, random: np.random.Generator, scale: float = 1.0) -> World:
    """A world whose lines differ from what its grid file said, and are not transposed."""
    plain, untransposed = grid_as_plain(world.grid), {}
    for name, fields in plain["line_types"].items():
        sigmas = _DATA_SIGMA | {"wave_speed_km_ms": _SPEED_SIGMA[fields["kind"]]}
        fields |= {
            key: fields[key] * random.normal(1, scale * sigmas[key])
            for key in sigmas
            if key in fields
        }
        untransposed[name] = random.uniform(0, _FLAT_TOWER_ASYMMETRY) * (
            fields["kind"] == "overhead"
        )
    items = [item for line in plain["lines"] for item in line.get("equipment", [])]
    sigmas = _DATA_SIGMA | _EQUIPMENT_SIGMA
    for fields in items + plain.get("couplings", []):
        fields |= {
            key: fields[key] * random.normal(1, scale * sigmas[key])
            for key in sigmas
            if key in fields
        }
    return replace(world, grid=Grid.model_validate(plain), untransposed=untransposed)


def with_real_flaws(world: World, random: np.random.Generator, scale: float = 1.0) -> World:
    """What real lines and stations have beyond their data's and their instruments' stated errors.

    The sizes are those seen on utilities' recordings, times `scale`.
    """
    flaws, uneven = dict(world.flaws), {}
    for line in world.grid.lines:
        percent = max((r.ratio_error_percent or 3.0 for r in line.recorders), default=3.0)
        types = trees(world.grid)[line.id].types
        overhead = [
            (types[s.type], s.length_km) for s in line.sections if types[s.type].kind == "overhead"
        ]
        earth_ohm = sum(t.x0_ohm_km * km for t, km in overhead) * (line.earthing == "solid")
        ab, bc, ca = scale * bool(overhead) * random.normal(0, _BARREL_SIGMA, 3)
        uneven[line.id] = Unevenness(
            scale * random.normal(0, _UNEVEN_IMPEDANCE_SIGMA),
            scale * random.normal(0, _UNEVEN_CONDUCTOR_SIGMA),
            (ab, bc, ca),
        )
        for recorder in line.recorders:
            name, sigma = (
                f"{recorder.station}/{recorder.device}",
                scale * _FAULT_LEVEL_SHARE * percent / 196,
            )
            own = flaws.get(name, Flaws())
            has_stray = random.random() < _STRAY_CHANCE
            stray = StrayPulse(
                random.uniform(10e-6, 60e-6), random.uniform(0.1, 0.7), "ABC"[random.integers(3)]
            )
            flaws[name] = replace(
                own,
                clock_offset_s=own.clock_offset_s + scale * random.normal(0, _WIRING_DELAY_SIGMA_S),
                fault_gains={role: 1 + complex(*random.normal(0, sigma, 2)) for role in _ROLES},
                induced_ohm=scale * earth_ohm * complex(*random.normal(0, _INDUCED_SIGMA, 2)),
                earth_rise_ohm=scale
                * min(_EARTH_RISE_OHM, _INDUCED_SIGMA * earth_ohm)
                * complex(*random.normal(0, 1, 2)),
                coupler_hz=random.uniform(100e3, 250e3),
                stray=stray if has_stray else None,
            )
    return replace(world, flaws=flaws, uneven=uneven)


def random_fault(world: World, random: np.random.Generator, line_id: str) -> Fault:
    tree = trees(world.grid)[line_id]
    lengths_km = np.array([section.length_km for section in tree.line.sections])
    section = tree.line.sections[random.choice(len(lengths_km), p=lengths_km / lengths_km.sum())]
    has_residuals_alone = tree.line.earthing == "low-resistance"
    count = 1 if has_residuals_alone else random.choice([1, 2, 3], p=[0.7, 0.24, 0.06])
    first, present = random.integers(3), tree.phases[section.id]
    phases = "ABCAB"[first : first + count] if len(present) == 3 else present[:count]
    count = len(phases)
    earthed = bool(count == 1 or (count == 2 and random.random() < 0.5))
    fault = Fault(
        line_id,
        section.id,
        round(tree.span_km(section.id)[0] + random.uniform(0.02, 0.98) * section.length_km, 3),
        phases,
        earthed,
        resistance_ohm=round(
            float(np.exp(random.uniform(np.log(0.5), np.log(60 if earthed else 8)))), 2
        ),
        inception_deg=random.uniform(-55, 55),
        cycles=random.uniform(2.5, 5),
    )
    if tree.is_feeder and tree.line.earthing == "solid":  # more would draw less than the load does
        return replace(fault, resistance_ohm=round(fault.resistance_ohm**0.6, 2))
    if any(item.kind == "series-capacitor" for item in tree.line.equipment):
        varistor_ka = random.uniform(2, 5)
        states = [(None, None), (varistor_ka, None), (varistor_ka, random.uniform(0.2, 0.6))]
        varistor, bypass_cycles = states[random.integers(len(states))]
        return replace(fault, varistor_ka=varistor, bypass_cycles=bypass_cycles)
    return fault
