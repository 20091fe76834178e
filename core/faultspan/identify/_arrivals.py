"""Chooses, among all the pulses in a line's wave recordings, those that are the fault's."""

from itertools import combinations, product

from faultspan.grid._tree import Tree
from faultspan.identify._sightings import leading_front
from faultspan.identify._views import View
from faultspan.physics._measurement import Arrival
from faultspan.physics._travel import travel_s

_INCEPTION_DOUBT_S = 4e-3  # of an inception timed on a slow recording
_TRAVEL_TIME_MARGIN = 1.05  # a wave that passes through takes the whole travel time
_TIMING_MARGIN_S = 20e-6
_OFF_INCEPTION_WEIGHT = 0.2
_MAX_CANDIDATES = 6


def choose_arrivals(
    tree: Tree, views: list[View], fault_span_s: tuple[float, float] | None
) -> list[Arrival]:
    """`fault_span_s` is when slow recordings on GPS say that the fault began and ended."""
    at_end: dict[str, View] = {}
    for view in sorted(
        views,
        key=lambda v: (
            not v.clock.synchronised,
            -max((f.strength for f in v.trace.fronts), default=0),
            v.digest.id,
        ),
    ):
        if (
            view.trace.fronts
            and view.recorder.node in tree.ends
            and _candidates(view, fault_span_s)
        ):
            at_end.setdefault(view.recorder.node, view)
    ends = [at_end[end] for end in tree.ends if end in at_end]
    options = [_candidates(view, fault_span_s) for view in ends]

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


def _candidates(
    view: View, fault_span_s: tuple[float, float] | None
) -> list[tuple[Arrival, float]]:
    """Each with its weight: its strength, lessened if it does not come at the fault's inception."""
    fronts, found = view.trace.fronts, []
    leading = leading_front(fronts)
    for front in fronts:
        time_s, at_inception = front.onset_s - view.clock.origin_s, front is leading
        if fault_span_s and view.clock.synchronised and view.correction.wavefront_s is None:
            if not fault_span_s[0] - 4 * _INCEPTION_DOUBT_S < time_s < fault_span_s[1]:
                continue
            at_inception |= abs(time_s - fault_span_s[0]) < _INCEPTION_DOUBT_S
        arrival = Arrival(
            view.recorder.node, view.digest.id, view.witness, time_s, view.clock.synchronised, front
        )
        share = front.strength / max(other.strength for other in fronts)
        found.append((arrival, share * (1 if at_inception else _OFF_INCEPTION_WEIGHT)))
    return sorted(found, key=lambda candidate: -candidate[1])[:_MAX_CANDIDATES]
