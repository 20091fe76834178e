"""Finds where along a route a locator's equation holds, with the answer's errors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultspan.grid import Leg, Place
from faultspan.locators._locator import Evidence, NotApplicableError
from faultspan.physics import Errors, System, Terminal, length_km
from faultspan.signals import Real

Equation = Callable[[System, Real], NDArray[Any]]  # real or complex; zero at the fault

_SCAN_POINTS = 49
_OVERSHOOT = 0.2  # a solution may lie this share of the route past its ends
_STEP_KM = 1e-3
# No formula is exact on a real line: this share of its length is added to every uncertainty.
_METHOD_FLOOR = 2e-4


def scan_km(legs: list[Leg]) -> Real:
    joints_km = np.cumsum([0] + [leg.section.length_km for leg in legs])
    return np.union1d(
        np.linspace(-_OVERSHOOT, 1 + _OVERSHOOT, _SCAN_POINTS) * joints_km[-1], joints_km
    )


def solve(
    evidence: Evidence, legs: list[Leg], equation: Equation, near_km: float | None = None
) -> Real:
    """The root for every variant; of several, the one nearest to `near_km` or else to the start."""
    grid_km = scan_km(legs)
    values = equation(evidence.nominal, grid_km)
    # Where the straight line between two neighbouring values comes closest to zero.
    steps = np.diff(values)
    share = -(values[:-1] * steps.conj()).real / (np.abs(steps) ** 2 + 1e-300)
    between = (share >= 0) & (share <= 1)
    if np.iscomplexobj(values):
        between = (
            np.arange(len(steps)) == np.abs(values[:-1] + np.clip(share, 0, 1) * steps).argmin()
        )
        between &= (share > -1) & (share < 2)
    roots_km = (grid_km[:-1] + share * np.diff(grid_km))[between]
    if not len(roots_km):
        raise NotApplicableError("its equation has no solution on the line")
    root_km = roots_km[np.abs(roots_km - (near_km or 0)).argmin()]
    pair = equation(evidence.nominal, np.array([root_km, root_km + _STEP_KM]))
    root_km -= (pair[0] * _STEP_KM / (pair[1] - pair[0] + 1e-300)).real
    at, beside = (equation(evidence.varied, np.array([root_km + step])) for step in (0, _STEP_KM))
    solved_km = np.asarray(root_km - (at * _STEP_KM / (beside - at + 1e-300)).real)
    if not grid_km[0] - 1 <= solved_km[0] <= grid_km[-1] + 1:
        raise NotApplicableError("its equation has no solution on the line")
    return solved_km


def located(
    evidence: Evidence, legs: list[Leg], travelled_km: Real, source: str
) -> tuple[Place, Errors]:
    """A distance along a route as a place, with its errors counted from the line's first node."""
    place = evidence.tree.place_along(legs, float(travelled_km[0]))
    forward = next(leg.forward for leg in legs if leg.section.id == place.section)
    errors = evidence.varied.variants.errors_of(travelled_km if forward else -travelled_km)
    return place, errors | {f"line model|{source}": [_METHOD_FLOOR * length_km(legs)]}


def both_ends(evidence: Evidence) -> list[Leg]:
    """The route from the first end to the other, for methods that need phasors at both."""
    system, tree = evidence.nominal, evidence.tree
    if tree.is_branched:
        raise NotApplicableError("is for a line with two ends; this one is tapped")
    if missing := [end for end in tree.ends if all(t.node != end for t in system.complete)]:
        raise NotApplicableError(
            f"needs phase voltages and currents at {' and '.join(missing)} too"
        )
    return tree.legs(*tree.ends)


def witnesses_of(terminals: list[Terminal]) -> list[str]:
    return sorted({witness for terminal in terminals for witness in terminal.witnesses})


def rough_km(evidence: Evidence) -> float | None:
    return evidence.stage.fits[0].place.distance_km if evidence.stage.fits else None
