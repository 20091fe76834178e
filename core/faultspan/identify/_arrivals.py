"""Chooses, among all the pulses in a line's wave recordings, those that are the fault's."""

import math
from itertools import combinations, product

from faultspan.common import Finding
from faultspan.grid import Tree
from faultspan.identify._bays import BayRecord
from faultspan.identify._triggers import leading_front
from faultspan.network import Arrival, travel_s

_INCEPTION_DOUBT_S = 4e-3  # of an inception timed on a slow recording
_EARLIEST_S = 4 * _INCEPTION_DOUBT_S  # a wave this long before it is another's
_TRAVEL_TIME_MARGIN = 1.05  # a wave that passes through takes the whole travel time
_TIMING_MARGIN_S = 20e-6
_OFF_INCEPTION_WEIGHT = 0.2
_MAX_CANDIDATES = 6


def choose_arrivals(
    tree: Tree, bays: list[BayRecord], fault_span_s: tuple[float, float] | None
) -> list[Arrival]:
    """`fault_span_s` is when slow recordings on GPS say that the fault began and ended."""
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

    def merit(choice: tuple[tuple[Arrival, float], ...]) -> tuple[bool, float]:
        pairs = combinations([arrival for arrival, _ in choice if arrival.synchronised], 2)
        return all(could_be_one_wave(tree, *pair) for pair in pairs), min(
            weight for _, weight in choice
        )

    return [arrival for arrival, _ in max(product(*options), key=merit)] if ends else []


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
        at_inception = front is leading or abs(time_s - inception_s) < _INCEPTION_DOUBT_S
        others = [(t, other.sigma_s) for t, other in timed if other is not front]
        arrival = Arrival(node, bay.record.id, time_s, clock.synchronised, front, others)
        share = front.strength / strongest
        found.append((arrival, share * (1 if at_inception else _OFF_INCEPTION_WEIGHT)))
    return sorted(found, key=lambda candidate: -candidate[1])[:_MAX_CANDIDATES]
