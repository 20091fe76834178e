"""Judges one line: is the fault on it?"""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Tree
from faultspan.identify._arrivals import could_be_one_wave
from faultspan.identify._fault_type import faulted_conductors
from faultspan.identify._flows import balance, fault_amperes, is_forward
from faultspan.physics import (
    BEFORE,
    Arrival,
    System,
    charging_siemens,
    feeding_points,
    fit_line,
    origins,
    sigma_km,
)

_LOST_SHARE = 0.35  # of the ends' fault currents, as a line differential relay is set
_MIN_FAULT_SHARE_OF_LOAD = 0.03
_TELLING_SHARE = 0.1  # an end that feeds less says nothing about direction
_END_SIGMAS = 2.0
_WAVE_END_SIGMAS = 3.0
_WAVE_END_MARGIN_KM = 0.3
_ALIKE_COSINE = 0.7  # fronts within 45 degrees of each other in the aerial plane


class Proof(IntEnum):
    """How strongly a line is implicated; the strongest line is the faulted one."""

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


def judge_by_phasors(system: System, found_elsewhere: bool = False) -> Judgement:
    if not system.complete:
        feeding = feeding_points(system)
        if feeding is None:
            return Judgement(Proof.NOTHING)
        return (
            Judgement(Proof.CURRENT_BALANCE, max(feeding.values()))
            if feeding
            else Judgement(Proof.CLEARED, toward=[system.tree.root])
        )
    # An end with a dead CT may be missing the very current that the fault draws.
    seeing = [t for t in system.complete if t.measurement and not t.measurement.has_dead_current]
    largest_a = max(map(fault_amperes, seeing or system.complete))
    telling = [
        t for t in seeing or system.complete if fault_amperes(t) >= _TELLING_SHARE * largest_a
    ]
    inward = [t.node for t in telling if is_forward(t, system.reading)]
    outward = [t.node for t in telling if t.node not in inward]
    ends = [t.measurement for t in system.complete if t.measurement]
    load_a = max(float(np.abs(m.phasors[BEFORE, 1:]).max()) for m in ends)
    charging_a = charging_siemens(system.tree) * max(
        float(np.abs(m.phasors[:, 0]).max()) for m in ends
    )
    if largest_a < _MIN_FAULT_SHARE_OF_LOAD * load_a or (
        system.reading.prefault == "dead" and largest_a < 2 * charging_a
    ):
        return Judgement(Proof.CLEARED)
    if len(seeing) == len(system.tree.ends):
        sums = balance(system)
        # A saturated CT loses current too, but cannot make it flow in at every end.
        is_doubtful = bool(outward) and any(m.impaired or any(m.scale_sigma) for m in ends)
        if sums.lost_share > _LOST_SHARE and inward and not is_doubtful:
            return Judgement(Proof.CURRENT_BALANCE, float(np.abs(sums.lost_a).max()))
        return Judgement(Proof.CLEARED, toward=outward, away_from=inward)
    if outward:
        return Judgement(Proof.CLEARED, toward=outward, away_from=inward)
    if found_elsewhere:
        return Judgement(Proof.NOTHING, away_from=inward)
    return _judge_reach(system, inward)


def _judge_reach(system: System, inward: list[str]) -> Judgement:
    """The fault is ahead of every recorded end: on the line, or beyond an end that is missing."""
    fit = fit_line(system, faulted_conductors(system))[0]
    ends = [t.measurement for t in system.complete if t.measurement]
    tripped = any(m.tripped for m in ends)
    is_open_end = fit.exit_node in system.tree.ends and fit.exit_node not in inward
    doubt_km = _END_SIGMAS * sigma_km(fit.errors) * max(fit.misfit, 1)
    depth_km = -fit.beyond_km if is_open_end else system.tree.length_km
    # A line that stayed closed while another cleared the fault needs the stronger case.
    needed_km = (
        -doubt_km if tripped else doubt_km * (2 if all(m.cleared_by_others for m in ends) else 1)
    )
    if system.tree.line.earthing == "low-resistance":
        needed_km = -doubt_km  # nothing lies beyond a feeder's end
    if depth_km < needed_km or (not tripped and not is_open_end and fit.beyond_km > doubt_km):
        return Judgement(Proof.NOTHING, toward=[fit.exit_node] * is_open_end, away_from=inward)
    findings = []
    if depth_km < doubt_km:
        message = (
            f"The line tripped, but with no recording from {fit.exit_node} a fault on that bus or "
            "just beyond cannot be ruled out."
        )
        findings.append(Finding("near-end", message))
    proof = Proof.IN_REACH_AND_TRIPPED if tripped else Proof.IN_REACH
    return Judgement(
        proof, max(map(fault_amperes, system.complete)), away_from=inward, findings=findings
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
    doubt_km = _WAVE_END_SIGMAS * sigma_km(origin.errors) + _WAVE_END_MARGIN_KM
    first, second = origin.first.front, origin.second.front
    # A current wave from inside the line leaves through both ends alike; one passing through does
    # not.
    alike = (
        first.is_current
        and second.is_current
        and np.dot(first.direction, second.direction) > _ALIKE_COSINE
    )
    if depth_km > doubt_km or (alike and depth_km > -doubt_km):
        return Judgement(Proof.WAVES, depth_km / doubt_km)
    message = (
        f"The wave took the whole of line {tree.line.id} to pass, so it came from beyond "
        f"{origin.first.node}, or from within {doubt_km:.1f} km of it."
    )
    return Judgement(
        Proof.CLEARED,
        toward=[origin.first.node],
        away_from=[origin.second.node],
        findings=[Finding("wave-passed", message)],
    )
