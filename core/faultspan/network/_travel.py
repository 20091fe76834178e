"""How long waves take along a line, and how they are reflected."""

import math

from faultspan import allowances
from faultspan.grid import ESTIMATED_LENGTH_SHARE, Leg, LineType, Place, Section, Tree
from faultspan.network._errors import Errors, weighted_sum
from faultspan.network._line_constants import capacitances_nf_km

# Aerial waves run at nearly the speed of light, on a conductor that sags about 1% past its route.
_USUAL_OVERHEAD_KM_MS = 296.5
_CABLE_SPEEDS_KM_MS = (70.0, 200.0)
_SPEED_SIGMA = {
    ("overhead", True): allowances.OVERHEAD_SPEED,
    ("overhead", False): allowances.GUESSED_OVERHEAD_SPEED,
    ("cable", True): allowances.CABLE_SPEED,
    ("cable", False): allowances.GUESSED_CABLE_SPEED,
}


def wave_speed_km_ms(line_type: LineType, frequency_hz: float) -> float:
    if line_type.wave_speed_km_ms:
        return line_type.wave_speed_km_ms
    if line_type.kind == "overhead":
        return _USUAL_OVERHEAD_KM_MS
    inductance_h_km, capacitance_f_km = _lc(line_type, frequency_hz)
    return min(
        max(1e-3 / math.sqrt(inductance_h_km * capacitance_f_km), _CABLE_SPEEDS_KM_MS[0]),
        _CABLE_SPEEDS_KM_MS[1],
    )


def _lc(line_type: LineType, frequency_hz: float) -> tuple[float, float]:
    return line_type.x1_ohm_km / (math.tau * frequency_hz), capacitances_nf_km(
        line_type, frequency_hz
    )[0] * 1e-9


def speed_sigma(line_type: LineType) -> float:
    return _SPEED_SIGMA[line_type.kind, line_type.wave_speed_km_ms is not None]


def speed_km_s(tree: Tree, section: Section) -> float:
    return 1e3 * wave_speed_km_ms(tree.type_of(section), tree.frequency_hz)


def travel_s(tree: Tree, legs: list[Leg]) -> float:
    return sum(leg.section.length_km / speed_km_s(tree, leg.section) for leg in legs)


def travel_errors_s(tree: Tree, stretches: list[tuple[Section, float]]) -> Errors:
    """How far each line type's uncertain speed moves the time over some km of some sections."""
    parts = [
        {f"wave speed|{s.type}": [km / speed_km_s(tree, s) * speed_sigma(tree.type_of(s))]}
        for s, km in stretches
    ]
    parts += [
        {
            f"length|{s.type}": [
                km / speed_km_s(tree, s) * ESTIMATED_LENGTH_SHARE / allowances.SIGMAS_IN_95
            ]
        }
        for s, km in stretches
        if s.length_is_estimated
    ]
    return weighted_sum(parts, [1.0] * len(parts))


def stretches_to(tree: Tree, place: Place, node: str) -> list[tuple[Section, float]]:
    """The sections between a place and a node, with the km run in each."""
    section = tree.sections[place.section]
    start_km, end_km = tree.span_km(section.id)
    legs = tree.legs(section.from_node, node)
    own_km = place.distance_km - start_km
    if legs and legs[0].section is section:
        legs, own_km = legs[1:], end_km - place.distance_km
    return [(section, own_km)] + [(leg.section, leg.section.length_km) for leg in legs]


def time_over_s(tree: Tree, stretches: list[tuple[Section, float]]) -> float:
    return sum(km / speed_km_s(tree, section) for section, km in stretches)


def lengths_and_speeds(tree: Tree, legs: list[Leg]) -> tuple[list[float], list[float]]:
    """In km and km/s, as the wave methods take them."""
    return [leg.section.length_km for leg in legs], [speed_km_s(tree, leg.section) for leg in legs]


def reflection_at(tree: Tree, node: str, arriving_on: Section) -> float | None:
    """The share of a voltage wave that a joint or tap sends back; None at an end."""

    def admittance(section: Section) -> float:
        inductance_h_km, capacitance_f_km = _lc(tree.type_of(section), tree.frequency_hz)
        return math.sqrt(capacitance_f_km / inductance_h_km)

    onward = sum(
        admittance(leg.section) for leg in tree.legs_at(node) if leg.section is not arriving_on
    )
    return (
        (admittance(arriving_on) - onward) / (admittance(arriving_on) + onward) if onward else None
    )
