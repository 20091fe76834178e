"""Judges one line: is the fault on it?"""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from faultspan import allowances
from faultspan.common import Finding
from faultspan.grid import Grid, Tree
from faultspan.identify._arrivals import could_be_one_wave
from faultspan.identify._fault_type import faulted_conductors
from faultspan.identify._feeder import feeder_sections, feeding_points
from faultspan.identify._flows import balance, is_forward, unknown_load_a
from faultspan.network import (
    BEFORE,
    DURING,
    Arrival,
    MeasuredLine,
    change,
    charging_siemens,
    fit_fault,
    is_dead_end,
    origins,
    series_ohm,
    sigma_km,
    tail,
)
from faultspan.signals import Complex

_LOST_SHARE = 0.35  # of the ends' fault currents, as a line differential relay is set
# On the change in charging current, which reactors upset, and ringing more so.
_CHARGING_MARGIN, _TRANSIENT_CHARGING_MARGIN = 2.0, 4.0
_MOST_ARC_OHM = 30.0
_MOST_MISFIT = 6.0  # what no fault ahead explains is no fault on the line
_MIN_FAULT_SHARE_OF_LOAD = 0.03
_TELLING_SHARE = 0.1  # an end that feeds less says nothing about direction
_END_SIGMAS = 2.0
_FEEDER_SLACK_SHARE = 0.5  # of the distance to its end
# How the line's own breaker changes the odds that the fault is beyond it.
_BEYOND_ODDS_IF_TRIPPED, _BEYOND_ODDS_IF_CLOSED = 0.1, 20.0
_LEAST_ODDS = 0.03
_STEP_SIGMAS = 0.05
_WAVE_END_SIGMAS = 3.0
_WAVE_END_MARGIN_KM = 0.3
_ALIKE_COSINE = 0.7  # fronts within 45 degrees of each other in the aerial plane


class Proof(IntEnum):
    """How strongly a line is implicated."""

    CLEARED = -1
    NOTHING = 0
    LONE_WAVE = 1
    SHEATH = 2
    IN_REACH = 3
    WAVES = 4
    IN_REACH_AND_TRIPPED = 5
    CURRENT_BALANCE = 6


@dataclass(frozen=True)
class Judgement:
    proof: Proof
    weight: float = 0.0  # decides between lines with the same proof
    toward: list[str] = field(default_factory=list)  # buses in whose direction the fault lies
    away_from: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    # A far bus that the fault may be on or beyond, with the km of line that would be as likely.
    buses_km: dict[str, float] = field(default_factory=dict)


def judge_by_phasors(grid: Grid, line: MeasuredLine, found_elsewhere: bool = False) -> Judgement:
    tree, ends = line.tree, line.complete
    if not ends:
        feeding = feeding_points(line)
        if feeding is None:
            return Judgement(Proof.NOTHING)
        if feeding:
            return Judgement(Proof.CURRENT_BALANCE, max(feeding.values()))
        return Judgement(Proof.CLEARED, toward=[tree.root])
    # An end with a dead CT may be missing the very current that the fault draws.
    seeing = [t for t in ends if not t.has_dead_current]
    largest_a = max(t.fault_amperes for t in seeing or ends)
    telling = [t for t in seeing or ends if t.fault_amperes >= _TELLING_SHARE * largest_a]
    inward = [t.node for t in telling if is_forward(t, line)]
    outward = [t.node for t in telling if t.node not in inward]
    load_a = max(float(np.abs(t.i[BEFORE]).max()) for t in ends)
    charging_a = charging_siemens(tree) * max(float(np.abs(t.v).max()) for t in ends)
    if largest_a < _MIN_FAULT_SHARE_OF_LOAD * load_a or (
        line.phasor_set.prefault == "dead" and largest_a < 2 * charging_a
    ):
        return Judgement(Proof.CLEARED)
    if len(seeing) == len(tree.ends):
        sums = balance(line)
        lost_a = float(np.abs(sums.lost_a).max())
        # A saturated CT loses current too, but cannot make it flow in at every end.
        may_be_a_ct = bool(outward) and any(t.impaired or any(t.scale_sigma) for t in ends)
        sag_v = max(float(np.abs(change(t.v)).max()) for t in ends)
        margin = _TRANSIENT_CHARGING_MARGIN if line.phasor_set.is_transient else _CHARGING_MARGIN
        unknown_charging_a = margin * charging_siemens(tree) * sag_v
        is_lost = (
            sums.lost_share > _LOST_SHARE and lost_a > unknown_load_a(tree) + unknown_charging_a
        )
        if is_lost and inward and not may_be_a_ct and not (outward and _is_load(line, sums.lost_a)):
            return Judgement(Proof.CURRENT_BALANCE, lost_a)
        return Judgement(Proof.CLEARED, toward=outward, away_from=inward)
    if outward:
        return Judgement(Proof.CLEARED, toward=outward, away_from=inward)
    if found_elsewhere:
        return Judgement(Proof.NOTHING, away_from=inward)
    return _judge_reach(grid, line, inward)


def _is_load(line: MeasuredLine, lost_a: Complex) -> bool:
    """Whether the line loses current in all three phases through more ohms than any arc has."""
    least_a = float(np.abs(lost_a).max(axis=0).min())
    ohm = float(np.abs(line.meeting.v[DURING]).min()) / (least_a + 1e-9)
    is_balanced = least_a > np.abs(lost_a).max() / 2
    return bool(is_balanced and ohm > abs(series_ohm(line.tree)) / 2 + _MOST_ARC_OHM)


def _judge_reach(grid: Grid, line: MeasuredLine, inward: list[str]) -> Judgement:
    """The fault is ahead of every recorded end: on the line, or beyond an end that is missing."""
    tree, ends, key = line.tree, line.complete, line.tree.line.id
    conductors = faulted_conductors(line)
    sections = {key: feeder_sections(line, conductors)} if tree.is_feeder else None
    explanations = fit_fault(grid, [key], line.phasor_set, {key: conductors}, sections)
    if not explanations or (
        explanations[0].fit.misfit > _MOST_MISFIT and not any(t.tripped for t in ends)
    ):
        return Judgement(Proof.NOTHING, away_from=inward)
    best, tripped = explanations[0], any(t.tripped for t in ends)
    is_open_end = best.nearer_node in tree.ends and best.nearer_node not in inward
    proof, amperes = (
        Proof.IN_REACH_AND_TRIPPED if tripped else Proof.IN_REACH,
        max(t.fault_amperes for t in ends),
    )
    sigma_km, beyond_km = best.fit.sigma_km, best.beyond_km
    ends_there = (
        is_open_end
        and tree.is_feeder
        and (
            tree.line.earthing != "solid"
            or is_dead_end(grid, tree, best.nearer_node, line.phasor_set)
        )
    )
    if not is_open_end or ends_there:
        # Only transformers lie beyond a feeder's end, and a fault behind one seems far off.
        slack_km = ends_there * _FEEDER_SLACK_SHARE * best.bounds_km[1]
        is_outside = beyond_km > _END_SIGMAS * sigma_km + slack_km and (is_open_end or not tripped)
        return (
            Judgement(Proof.NOTHING, away_from=inward)
            if is_outside
            else Judgement(proof, amperes, away_from=inward)
        )
    stayed_closed = all(t.cleared_by_others for t in ends)
    odds = _BEYOND_ODDS_IF_TRIPPED if tripped else _BEYOND_ODDS_IF_CLOSED if stayed_closed else 1.0
    at_bus = tail((beyond_km / sigma_km) ** 2)
    steps_km = sigma_km * _STEP_SIGMAS * (np.arange(1000) + 0.5)
    inside_km, outside_km = (
        sigma_km * _STEP_SIGMAS * float(tail(((side_km - beyond_km) / sigma_km) ** 2).sum())
        for side_km in (-steps_km[steps_km < tree.length_km], steps_km)
    )
    outside_km = odds * (allowances.BUSBAR_KM * at_bus + outside_km)
    if inside_km < _LEAST_ODDS * outside_km or not at_bus:
        return Judgement(Proof.NOTHING, toward=[best.nearer_node], away_from=inward)
    return Judgement(
        proof, amperes, away_from=inward, buses_km={best.nearer_node: outside_km / at_bus}
    )


def judge_by_waves(tree: Tree, arrivals: list[Arrival]) -> Judgement:
    found = [o for o in origins(tree, arrivals) if could_be_one_wave(tree, o.first, o.second)]
    if not found:
        return (
            Judgement(
                Proof.LONE_WAVE, len(arrivals) + max(a.front.strength for a in arrivals) * 1e-9
            )
            if arrivals
            else Judgement(Proof.NOTHING)
        )
    origin = found[0]
    depth_km = -origin.beyond_km(tree)
    margin_km = _WAVE_END_SIGMAS * sigma_km(origin.errors) + _WAVE_END_MARGIN_KM
    first, second = origin.first.front, origin.second.front
    # A current wave from inside the line leaves through both ends alike; one passing through does
    # not.
    alike = (
        first.is_current
        and second.is_current
        and np.dot(first.direction, second.direction) > _ALIKE_COSINE
    )
    if depth_km > margin_km or (alike and depth_km > -margin_km):
        return Judgement(Proof.WAVES, depth_km / margin_km)
    message = (
        f"The wave took the whole of line {tree.line.id} to pass, so it came from beyond "
        f"{origin.first.node}, or from within {margin_km:.1f} km of it."
    )
    return Judgement(
        Proof.CLEARED,
        toward=[origin.first.node],
        away_from=[origin.second.node],
        findings=[Finding("wave-passed", message)],
    )
