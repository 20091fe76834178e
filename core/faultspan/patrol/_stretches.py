"""The pieces of line that a candidate covers, and its turn to be visited."""

from typing import NamedTuple

from faultspan.crosscheck import Candidate, Event, Visit, places_to_search
from faultspan.grid import Plan, Section, Tree


class Stretch(NamedTuple):
    """Within one section. Its kilometres run from the line's first node."""

    section: Section
    low_km: float
    high_km: float


def visit_numbers(event: Event) -> list[int]:
    """For each of its candidates, the likeliest first: its turn in the order of search, from 1."""
    places = places_to_search(event)
    turns = {id(place): turn for turn, place in enumerate(places, 1)}
    return [turns[id(candidate)] for candidate in event.candidates or places]


def stretches_of(tree: Tree, candidate: Candidate) -> list[Stretch]:
    """Outwards. A busbar has none, nor has a section that the grid has lost since.

    Where an earlier release stored no sections, every branch within the interval is taken.
    """
    if candidate.bus or candidate.section not in tree.sections:
        return []
    low_km, high_km = candidate.interval_km
    if candidate.sections:
        sections = [tree.sections[key] for key in candidate.sections if key in tree.sections]
    else:
        sections = tree.sections_within(candidate.section, low_km, high_km)
    stretches = []
    for section in sections:
        start_km, end_km = tree.span_km(section.id)
        bounds_km = (min(max(km, start_km), end_km) for km in (low_km, high_km))
        stretches.append(Stretch(section, *bounds_km))
    return stretches


def searched_on(plan: Plan, visits: list[Visit]) -> list[list[complex]]:
    """The two ends of each piece to search, on a feeder's plan."""
    return [
        [plan.at(section, low_km), plan.at(section, high_km)]
        for _, place in visits
        for section, low_km, high_km in stretches_of(plan.tree, place)
    ]


def middle_on(plan: Plan, visit: Visit) -> complex:
    return plan.at(plan.tree.sections[visit.place.section], visit.place.distance_km)
