"""Pairs the pulses in a line's wave recordings, and weighs each pairing as the fault's fronts."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Tree
from faultspan.identify._bays import BayRecord
from faultspan.identify._triggers import leading_front
from faultspan.network import Arrival, travel_s
from faultspan.signals import Wavefront

_INCEPTION_ERROR_S = 4e-3  # of an inception timed on a slow recording
_EARLIEST_S = 4 * _INCEPTION_ERROR_S  # a wave this long before it is another's
_TRAVEL_TIME_MARGIN = 1.05  # a wave that passes through takes the whole travel time
_TIMING_MARGIN_S = 20e-6
# How much less likely a pulse or a pairing is to be the fault's, if it is so.
_OFF_INCEPTION_WEIGHT = 0.1
_AFTER_A_PULSE_WEIGHT = 0.2
_OTHER_PHASES_WEIGHT = 0.03
_OPPOSITE_WEIGHT = 0.3
_WRONG_CLOCK_WEIGHT = 1e-6
_STRENGTH_POWER = 1.5
_SAME_BURST_S = 300e-6
_LEAST_WEIGHT = 0.005
_MAX_PAIRINGS = 8
_MAX_CANDIDATES = 6


@dataclass(frozen=True)
class Pairing:
    """A pulse at each end that recorded waves."""

    arrivals: list[Arrival]
    weight: float = 1.0  # against the likeliest pairing's


def pair_pulses(
    tree: Tree, bays: list[BayRecord], fault_span_s: tuple[float, float] | None
) -> list[Pairing]:
    """The likeliest first. `fault_span_s` is when slow recordings on GPS say that the fault began
    and ended."""
    at_end: dict[str, BayRecord] = {}
    for bay in sorted(
        bays,
        key=lambda bay: (
            not bay.clock.synchronised,
            -max((f.strength for f in bay.trace.fronts), default=0),
            bay.record.id,
        ),
    ):
        if bay.recorder.node in tree.ends and _candidates(bay, fault_span_s):
            at_end.setdefault(bay.recorder.node, bay)
    ends = [at_end[end] for end in tree.ends if end in at_end]
    options = [_candidates(bay, fault_span_s) for bay in ends]

    found = []
    for choice in product(*options) if ends else ():
        arrivals, weight = (
            [arrival for arrival, _ in choice],
            math.prod(weight for _, weight in choice),
        )
        for one, other in combinations(arrivals, 2):
            is_impossible = (
                one.synchronised and other.synchronised and not could_be_one_wave(tree, one, other)
            )
            weight *= _likeness(one.front, other.front) * (
                _WRONG_CLOCK_WEIGHT if is_impossible else 1
            )
        found.append(Pairing(arrivals, weight))
    found.sort(key=lambda pairing: -pairing.weight)
    relative = [
        replace(pairing, weight=pairing.weight / found[0].weight)
        for pairing in found[:_MAX_PAIRINGS]
    ]
    return [pairing for pairing in relative if pairing.weight > _LEAST_WEIGHT]


def _likeness(one: Wavefront, other: Wavefront) -> float:
    """One wave is in the same phases at both ends. Its polarity tells only between like channels,
    and is opposite there for a current wave that passes through."""
    cosine = float(np.dot(one.direction, other.direction))
    is_opposite = cosine < 0 and one.is_current == other.is_current
    return _OTHER_PHASES_WEIGHT + abs(cosine) ** 6 * (_OPPOSITE_WEIGHT if is_opposite else 1)


def could_be_one_wave(tree: Tree, one: Arrival, other: Arrival) -> bool:
    longest_s = (
        _TRAVEL_TIME_MARGIN * travel_s(tree, tree.legs(one.node, other.node)) + _TIMING_MARGIN_S
    )
    return abs(one.time_s - other.time_s) < longest_s + 3 * (
        one.front.sigma_s + other.front.sigma_s
    )


def mismatched_ends(tree: Tree, arrivals: list[Arrival]) -> list[Finding]:
    """For a fault that is known to be on the line."""
    return [
        Finding(
            "wavefronts-apart",
            f"The wavefronts at {one.node} and {other.node} are "
            f"{abs(one.time_s - other.time_s) * 1e3:.3g} ms apart, more than a wave takes between "
            "them, so they are not compared. Have both wave recorders' time sources checked.",
        )
        for one, other in combinations([a for a in arrivals if a.synchronised], 2)
        if not could_be_one_wave(tree, one, other)
    ]


def _candidates(
    bay: BayRecord, fault_span_s: tuple[float, float] | None
) -> list[tuple[Arrival, float]]:
    """Each with its weight: its strength, lessened if it does not come at the fault's inception."""
    fronts, clock = bay.trace.fronts, bay.clock
    if not fronts:
        return []
    timed = [(front.onset_s - clock.origin_s, front) for front in fronts]
    inception_s = math.inf
    if fault_span_s and clock.synchronised and bay.correction.wavefront_s is None:
        inception_s, clearing_s = fault_span_s
        timed = [(t, front) for t, front in timed if inception_s - _EARLIEST_S < t < clearing_s]
    leading, strongest = leading_front(fronts), max(front.strength for front in fronts)
    node, found = bay.recorder.node, []
    for time_s, front in timed:
        is_leading = abs(front.onset_s - leading.onset_s) < _SAME_BURST_S
        at_inception = is_leading or abs(time_s - inception_s) < _INCEPTION_ERROR_S
        others = [(t, other.sigma_s) for t, other in timed if abs(t - time_s) > _SAME_BURST_S]
        weight = (front.strength / strongest) ** _STRENGTH_POWER
        if front.dies_away:  # an echo is hardly higher than its front, so this may be a stray
            burst = [f.strength for t, f in timed if abs(t - time_s) < _SAME_BURST_S]
            weight *= front.strength / max(burst)
        weight *= (1 if at_inception else _OFF_INCEPTION_WEIGHT) * (
            _AFTER_A_PULSE_WEIGHT if front.follows_a_pulse else 1
        )
        found.append(
            (Arrival(node, bay.record.id, time_s, clock.synchronised, front, others), weight)
        )
    return sorted(found, key=lambda candidate: -candidate[1])[:_MAX_CANDIDATES]
