"""The most likely place of a fault, given everything measured and every source of error.

At the fault, all ends must agree on the voltage; before it, no current may go missing; healthy
conductors may draw none; and the fault absorbs no reactive power. Gauss-Newton steps find the
place, with the smallest errors of instruments, line data and clocks, that makes all this true.

Where an end is missing, its current follows from a source impedance that is only a guess. What the
healthy conductors draw then tests that guess rather than the place, and is left out.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, groupby

import numpy as np
from numpy.typing import NDArray

from faultspan.grid import Leg, Place, Tree
from faultspan.physics._line import (
    backwards,
    charging_siemens,
    length_km,
    series_ohm,
    to_conductors,
)
from faultspan.physics._measurement import BEFORE, DURING
from faultspan.physics._system import System
from faultspan.physics._variants import Errors, sensitivity, sigma_km
from faultspan.signals import Complex, Real

# What the model leaves out, as a share of the line's voltage drop and of its currents.
_VOLTAGE_FLOOR = 1e-3
_CURRENT_FLOOR = 1e-3
_UNSEEN_EARTH_SHARE = 0.02
_FAULT_ANGLE_SIGMA_RAD = math.radians(1.5)  # arcs and tower footings are nearly pure resistance
_MAX_STEPS = 12
_SETTLED_SHARE_OF_SIGMA = 0.003
_STEP_KM = 1e-3
_MAX_OVERSHOOT = 1.0  # how far past a branch's ends the search may go, in lengths of the line
# Sources of error that may be as large as the phasors themselves.
_UNKNOWNS = ("missing end|", "clock|", "noise and window|")


@dataclass(frozen=True)
class Conductors:
    """Which conductors the fault involves."""

    faulted: list[list[bool]]  # circuit, phase
    earthed: bool


@dataclass(frozen=True)
class Fit:
    place: Place  # may lie past the ends of its branch
    beyond_km: float  # by how much; negative inside
    exit_node: str  # the nearer end of the branch
    errors: Errors
    chi_square: float
    freedom: int
    resistance_ohm: float

    @property
    def misfit(self) -> float:
        """How many times worse the data agree than their stated errors allow."""
        return math.sqrt(self.chi_square / self.freedom)

    @property
    def cost(self) -> float:
        """For choosing among branches: the chi-square if the place is held within the branch."""
        return self.chi_square + (max(self.beyond_km, 0) / sigma_km(self.errors)) ** 2


def branches(tree: Tree) -> list[list[Leg]]:
    """The line cut at its taps."""
    found = []
    for section in tree.line.sections:
        if len(tree.legs_at(section.from_node)) != 2:
            found.append([Leg(section, True)])
            while len(onward := tree.leaving[found[-1][-1].exit]) == 1:
                found[-1].append(Leg(onward[0], True))
    return found


def fit_line(nominal: System, conductors: Conductors) -> list[Fit]:
    """At least one fit for each branch, the likeliest first."""
    start = nominal.varied()
    fits = (
        _fit_branch(nominal, start, legs, conductors, km)
        for legs in branches(nominal.tree)
        for km in _starts_km(nominal, legs)
    )
    return sorted(fits, key=lambda fit: fit.cost)


def _starts_km(system: System, legs: list[Leg]) -> list[float]:
    """Without every end's currents, places in unlike sections may fit equally, so each is tried."""
    if len(system.complete) == len(system.tree.ends):
        return [length_km(legs) / 2]
    runs = [list(run) for _, run in groupby(legs, key=lambda leg: leg.section.type)]
    ends_km = accumulate(map(length_km, runs))
    return [end_km - length_km(run) / 2 for run, end_km in zip(runs, ends_km, strict=True)]


class Meeting:
    """Both sides' phasors at the ends of a branch, ready to be carried to a point on it."""

    def __init__(self, system: System, legs: list[Leg]) -> None:
        self._system, self._legs = system, legs
        self._tap_mismatches: list[Complex] = []
        self._near = system.arriving(legs[0].entry, legs[0], self._tap_mismatches.append)
        self._far = system.arriving(legs[-1].exit, legs[-1], self._tap_mismatches.append)

    def at(self, km: float) -> tuple[Complex, Complex, list[Complex]]:
        """The voltage there, the current that leaves the line, and the voltages' disagreements."""
        near_v, near_i = self._system.model.carry(*self._near, self._legs, km)
        far_v, far_i = self._system.model.carry(
            *self._far, backwards(self._legs), length_km(self._legs) - km
        )
        return (near_v + far_v) / 2, near_i + far_i, [near_v - far_v, *self._tap_mismatches]


def model_floors(system: System) -> tuple[Real, Real]:
    """Volts and amperes that the model may miss by, before and during the fault."""
    phasors = np.array([np.abs(m.phasors) for m in system.reading.measurements])
    volts, amperes = phasors[:, :, 0].max(), phasors[:, :, 1:].max(axis=(2, 3)).sum(axis=0)
    drop_v = np.minimum(amperes * abs(series_ohm(system.tree)) / 2, volts)
    charging_a = charging_siemens(system.tree) * volts
    return _VOLTAGE_FLOOR * (drop_v + 0.02 * volts), _CURRENT_FLOOR * (amperes + 5 * charging_a)


def stack(conditions: list[tuple[Complex, float]]) -> tuple[Real, Real]:
    """Complex quantities that should vanish, as real rows, and each row's floor."""
    rows = [values.reshape(-1, values.shape[-1]) for values, _ in conditions]
    floors = np.repeat([floor for _, floor in conditions], [len(part) for part in rows])
    joined = np.concatenate(rows)
    return np.concatenate([joined.real, joined.imag]), np.tile(floors, 2)


def _conditions(
    system: System, meeting: Meeting, km: float, conductors: Conductors, floors: tuple[Real, Real]
) -> tuple[Real, Real, float]:
    v, leaving, mismatches = meeting.at(km)
    (floor_v, floor_a), prefault = floors, system.reading.prefault
    faulted: NDArray[np.bool_] = np.array(conductors.faulted)
    states = (DURING,) if prefault == "dead" else (BEFORE, DURING)
    conditions = [(mismatch[state], floor_v[state]) for mismatch in mismatches for state in states]
    drawn = to_conductors(leaving)
    if prefault != "dead":
        conditions.append(
            (drawn[BEFORE] if prefault == "clean" else drawn[BEFORE][~faulted], floor_a[BEFORE])
        )
    fault_a, fault_v = drawn[DURING][faulted], to_conductors(v[DURING])[faulted]
    if not system.has_missing_end:
        conditions.append((drawn[DURING][~faulted], floor_a[DURING]))
        if not conductors.earthed:
            # An earth current too small to show in the fault's type may still be there.
            unseen_a = _UNSEEN_EARTH_SHARE / _CURRENT_FLOOR * floor_a[DURING]
            conditions.append((fault_a.sum(axis=0, keepdims=True), unseen_a))
    rows, row_floors = stack(conditions)
    size_a = np.linalg.norm(fault_a, axis=0) + 1e-9
    loop_v = (fault_v * fault_a.conj()).sum(axis=0) / size_a
    reactive_floor = math.hypot(floor_v[DURING], _FAULT_ANGLE_SIGMA_RAD * abs(loop_v[0]))
    between_phases = len(fault_a) == 2 and not conductors.earthed
    resistance_ohm = float(loop_v[0].real / size_a[0]) * (2 if between_phases else 1)
    return np.vstack([rows, loop_v.imag]), np.append(row_floors, reactive_floor), resistance_ohm


def _fit_branch(
    nominal: System, start: System, legs: list[Leg], conductors: Conductors, km: float
) -> Fit:
    tree, total_km = nominal.tree, length_km(legs)
    floors, reach_km = model_floors(nominal), _MAX_OVERSHOOT * tree.length_km
    has_unknowns = len(nominal.complete) < len(tree.ends)
    # With an end missing, small errors can cancel the whole fault current, which then fits any
    # place. So they are allowed for, but the model is not moved by them.
    followed = nominal.variants.columns_of(_UNKNOWNS) | (not nominal.has_missing_end)
    shifts, system = np.zeros(nominal.variants.count), start
    for step in range(_MAX_STEPS):
        meeting = Meeting(system, legs)
        rows, floor, resistance_ohm = _conditions(system, meeting, km, conductors, floors)
        further = _conditions(system, meeting, km + _STEP_KM, conductors, floors)[0]
        # The first step only brings the unknown ends' phasors into line, as the fault current rests
        # on them.
        holds_place = has_unknowns and step == 0
        if holds_place:
            floor[-1] *= 1e6
        spread = np.hstack([sensitivity(rows) / floor[:, None], np.eye(len(floor))])
        residual = rows[:, 0] / floor - spread[:, : len(shifts)] @ shifts
        slope = (further[:, 0] - rows[:, 0]) / _STEP_KM / floor
        weighted_slope, weighted_residual = np.linalg.solve(
            spread @ spread.T, np.array([slope, residual]).T
        ).T
        information = max(float(slope @ weighted_slope), 1 / (10 * tree.length_km) ** 2)
        wanted_km = 0.0 if holds_place else -float(slope @ weighted_residual) / information
        next_km = km + min(max(wanted_km, -reach_km / 2), reach_km / 2)
        move_km = min(max(next_km, -reach_km), total_km + reach_km) - km
        excuses = -spread.T @ (weighted_residual + move_km * weighted_slope)
        km, shifts = km + move_km, excuses[: len(shifts)] * followed
        if step > has_unknowns and abs(move_km) < _SETTLED_SHARE_OF_SIGMA / math.sqrt(information):
            break
        system = nominal.varied(shifts)
    moves_km = -(weighted_slope @ spread) / information
    errors = nominal.variants.named(moves_km[: len(shifts)])
    # The second term is what is left when the data say nothing about the place.
    leftover_km = math.sqrt(
        max(float((moves_km[len(shifts) :] ** 2).sum()), 1 / information - sigma_km(errors) ** 2)
    )
    # A search that has not settled is in doubt by its last move.
    witness = nominal.reading.measurements[0].witnesses[0]
    errors[f"line model|fit|{witness}"] = [math.hypot(leftover_km, move_km)]
    return Fit(
        place=tree.place_along(legs, km),
        beyond_km=max(-km, km - total_km),
        exit_node=legs[0].entry if km < total_km / 2 else legs[-1].exit,
        errors=errors,
        chi_square=float(excuses @ excuses),
        freedom=len(floor) - 1,
        resistance_ohm=max(resistance_ohm, 0.0),
    )
