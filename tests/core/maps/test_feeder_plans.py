"""Feeders of many sections, and the stretches of a candidate, wherever they are drawn."""

import json
import re
from dataclasses import replace
from itertools import combinations

import pytest

from faultspan.crosscheck import Candidate, Event, SearchStep, picture_of, places_to_search, summary
from faultspan.drawings import label_places, line_drawing, map_drawing, stretch_points
from faultspan.export import event_features
from faultspan.grid import (
    Ground,
    grid_as_plain,
    grid_from_plain,
    node_points,
    plan_of,
    schematic,
    trees,
)
from faultspan.history._matching import identified
from faultspan.maps import layout_of
from faultspan.patrol import stretches_of, unlisted_text, visit_numbers
from faultspan.simulate import branched_feeder
from faultspan_storage.grids.places import move_event
from faultspan_storage.tables import EventRow
from support.faults import changed, world_of
from support.feeders import redrawn

HILLS = world_of("Hills").grid
# It runs over the fork at H2, and into the lateral f alone.
OVER_A_FORK = Candidate("Hills", "b", 5.2, (5.0, 6.5), 0.9, "Market", sections=["b", "f"])
GRID = branched_feeder(300).grid


def test_a_candidate_is_drawn_on_its_own_branch():
    found = stretches_of(trees(HILLS)["Hills"], OVER_A_FORK)
    assert [(s.id, low, high) for s, low, high in found] == [("b", 5, 5.5), ("f", 5.5, 6.5)]
    (exported,), (_, on_the_map) = (
        stretch_points(HILLS, OVER_A_FORK),
        layout_of(HILLS).stretches(OVER_A_FORK),
    )
    points = node_points(HILLS, trees(HILLS)["Hills"])
    end = [a + (b - a) / 3.5 for a, b in zip(points["H2"], points["Alp"], strict=True)]
    assert exported[-1] == pytest.approx(end) and on_the_map[-1] == pytest.approx(end, abs=1e-5)


def test_a_candidate_of_an_earlier_release_is_drawn_on_every_branch():
    old = replace(OVER_A_FORK, sections=[])
    assert [s.section.id for s in stretches_of(trees(HILLS)["Hills"], old)] == ["b", "c", "f"]
    assert len(stretch_points(HILLS, old)) == 2


def test_a_renamed_section_is_renamed_in_a_candidates_list():
    listed = [{"line": "Hills", "section": "b", "sections": ["b", "f"]}]
    row = EventRow(line="Hills", section="b", candidates=listed)
    renamed = grid_from_plain(
        "", json.loads(json.dumps(grid_as_plain(HILLS)).replace('"f"', '"spur"'))
    )
    move_event(row, {}, Ground(HILLS, identified(renamed, HILLS.lines)))
    assert row.candidates[0]["sections"] == ["b", "spur"]


def event_in_reverse(count):
    """Its order of search begins with the least likely place."""
    tree, candidates = trees(GRID)["Vale"], []
    for section in tree.outwards[100 : 100 + count]:
        span_km = tree.span_km(section.id)
        place = Candidate("Vale", section.id, sum(span_km) / 2, span_km, 0.9 / count, "Valehead")
        candidates.append(replace(place, sections=[section.id], lat=41.0, lon=-7.3))
    search = [SearchStep("Vale", f"F{n}", [n], 0.2, 0.9 / count) for n in reversed(range(count))]
    first = candidates[0]
    where = {"section": first.section, "distance_km": first.distance_km, "interval_km": (2, 5)}
    return Event("e", None, "probable", line="Vale", candidates=candidates, search=search, **where)


def test_places_are_numbered_in_the_order_of_search():
    event = event_in_reverse(3)
    assert places_to_search(event) == event.candidates[::-1]
    assert visit_numbers(event) == [3, 2, 1]
    picture = picture_of(event)
    assert [visit.number for visit in picture.visits if picture.is_the_answer(visit.place)] == [3]
    assert f"section {event.candidates[2].section} first" in summary(event)
    numbers = {
        (f.properties["candidate"], f.properties["visit"]) for f in event_features(GRID, event)
    }
    assert numbers == {(1, 3), (2, 2), (3, 1)}


def test_every_drawing_along_one_branch_shades_the_trunk_that_another_place_begins_on():
    tree = trees(HILLS)["Hills"]
    ahead = Candidate("Hills", "c", 7, (6, 8), 0.6, "Market", sections=["c"])
    aside = Candidate("Hills", "e", 3, (0.5, 4), 0.4, "Market", sections=["a", "e"])
    where = {"line": "Hills", "section": "c", "distance_km": 7, "interval_km": (6, 8)}
    event = Event("e", None, "probable", candidates=[ahead, aside], **where)
    picture, way = picture_of(event), tree.route_through("c")
    assert picture.searched_along(tree, way) == [(6, 8), (0.5, tree.span_km("a")[1])]
    assert [picture.mark(visit) for visit in picture.visits_along("Hills", way)] == ["▼1"]
    # Both are on the whole line, and only the first is in the close-up.
    assert line_drawing(tree, event, False).count('class="search"') == 3


def test_a_hundred_places_stay_short():
    event = event_in_reverse(100)
    text = summary(event)
    assert "in one of 100 places" in text and "Search beyond F99 (0.20 km of line" in text
    assert len(text) < 350 and "section" not in text
    assert "first 12 of 100 places" in unlisted_text(event.candidates, 12)
    numbers = re.findall(r'visit strong">(\d+)<', map_drawing(GRID, event, False))
    assert numbers == [str(n) for n in range(1, 13)]


def test_where_no_switch_parts_the_places_the_first_are_named():
    event = replace(
        event_in_reverse(9), search=[SearchStep("Vale", None, [*range(8, -1, -1)], 2, 0.9)]
    )
    assert f"section {event.candidates[8].section} first" in summary(event)
    assert "then 5 more places" in summary(event)


def test_labels_of_one_spot_keep_apart():
    assert all(abs(a - b) > 18 for a, b in combinations(label_places([5j] * 12, 20), 2))


@pytest.mark.parametrize("source", ["ground", "model", "diagram"])
def test_every_node_has_its_own_place_and_no_leaf_is_a_station(source):
    grid = redrawn(GRID, source)
    tree = trees(grid)["Vale"]
    plan = plan_of(grid, tree)
    assert plan.source == source
    assert len({plan.points[node] for node in tree.node_km}) == 301
    if source != "diagram":
        drawn_km = sum(
            abs(plan.points[s.to_node] - plan.points[s.from_node]) for s in tree.outwards
        )
        assert drawn_km == pytest.approx(tree.length_km, rel=0.05)
    layout = layout_of(schematic(grid))
    assert list(layout.buses) == ["Valehead"]
    assert len(layout.wires) < 100
    assert sum(wire.km[-1] - wire.km[0] for wire in layout.wires) == pytest.approx(tree.length_km)
    assert [text.get_text() for text in grid.plot().axes[0].texts] == ["Valehead"]


def test_poles_with_degrees_are_no_stations_and_a_gap_is_bridged():
    def as_stations(plain):
        for section in plain["lines"][0]["sections"]:
            lat, lon = section.pop("route")[-1]
            if section["to"] not in ("n5", "n300"):
                plain["stations"][section["to"]] = {"lat": lat, "lon": lon}

    layout = layout_of(changed(GRID, as_stations))
    assert list(layout.buses) == ["Valehead"]
    assert {key for _, key in layout.courses} == {f"s{n}" for n in range(1, 300)}
