"""Lines that end at a plant of inverters, or have one on a tap."""

from dataclasses import replace

import pytest

import faultspan
from faultspan import Grid, load_grid, simulate
from faultspan.grid import grid_as_plain, write_template
from faultspan.simulate import Fault, Infeed, InverterPlant
from support.faults import estimates, findings, holds, located, without
from support.plants import plant_world, tapped_plant_world

RESPONSES = ["positive-sequence", "negative-sequence", "ceases"]
TYPES = {"CG": ("C", True), "BC": ("BC", False), "ABG": ("AB", True), "ABC": ("ABC", False)}
BLAME = {"ct-saturation", "reversed-ct", "model-misfit", "ratio-mismatch", "unlisted-equipment"}
SILENT = {"both ends": [], "the grid's end": ["Solar/Spur"], "the plant's end": ["West/Spur"]}


def fault_of(fault_type, km=28, line="Spur", section="s1"):
    return Fault(line, section, km, *TYPES[fault_type], resistance_ohm=1.5)


@pytest.mark.parametrize("seen_from", SILENT)
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("fault_type", TYPES)
def test_a_fault_beside_a_plant_is_typed_and_held_and_blames_nothing(
    fault_type, response, seen_from
):
    event = located(without(plant_world(response), *SILENT[seen_from]), fault_of(fault_type))
    assert (event.line, event.fault_type) == ("Spur", fault_type)
    assert holds(event, 28) and not BLAME & {finding.code for finding in event.findings}
    if seen_from != "the plant's end":
        assert event.distance_km == pytest.approx(28, abs=0.2 if seen_from == "both ends" else 1.5)


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("fault_type", ["CG", "BC"])
def test_a_fault_on_the_plants_bus_is_on_no_line(response, fault_type):
    fault = replace(fault_of(fault_type, 45), bus="Solar")
    event = located(plant_world(response), fault)
    assert (event.verdict, event.bus, event.fault_type) == ("external", "Solar", fault_type)


def test_an_end_that_feeds_nothing_gives_the_line_and_says_so():
    event = located(without(plant_world("ceases"), "West/Spur"), fault_of("BC"))
    assert event.is_vague and "little more than the line" in event.summary


def test_a_plant_that_ceases_is_not_taken_for_its_breaker():
    event = located(plant_world("ceases"), fault_of("ABC"))
    grid_end, plant_end = sorted(event.terminals, key=lambda end: end.node != "West")
    assert grid_end.clearing_ms > 80 and (plant_end.clearing_ms or 80) >= 80


def test_a_method_that_assumes_machines_says_so_and_does_not_count():
    event = located(plant_world(), fault_of("CG"))
    assert findings(event, "limited-source")
    for estimate in estimates(event, "takagi") + estimates(event, "eriksson"):
        assert not estimate.used and "Solar is limited" in estimate.reason
    assert all("limited" not in each.reason for each in estimates(event, "modified-takagi"))


@pytest.mark.parametrize("stated", [{}, {"plant": "inverter"}])
@pytest.mark.parametrize("response", RESPONSES)
def test_a_plant_on_a_tap_is_allowed_for(response, stated):
    world = tapped_plant_world(response, **stated)
    event = located(world, fault_of("CG", 41, "Tapped", "s2"))
    assert event.distance_km == pytest.approx(41, abs=0.4)
    assert not BLAME & {finding.code for finding in event.findings}


def test_a_plant_that_the_grid_names_narrows_the_answer_from_the_far_end():
    solar = {"plant": "inverter", "mva": 110, "fault_response": "ceases", "x0_ohm": 19}
    fault = replace(fault_of("ABC"), resistance_ohm=8)
    untold, told = (
        located(without(plant_world("ceases", **fields), "Solar/Spur"), fault)
        for fields in ({}, {"infeeds": {"Solar": solar}})
    )
    assert told.distance_km == pytest.approx(28, abs=0.3) and holds(untold, 28)
    assert told.interval_km[1] - told.interval_km[0] < untold.interval_km[1] - untold.interval_km[0]


@pytest.mark.parametrize(
    ("infeed", "cause"),
    [
        ({"plant": "inverter"}, "needs the inverters' mva"),
        ({"plant": "machine", "mva": 50}, "needs r1_ohm and x1_ohm"),
        ({"r1_ohm": 1, "x1_ohm": 9, "fault_response": "ceases"}, "plant: inverter"),
    ],
)
def test_a_plant_that_is_half_described_is_refused(infeed, cause):
    with pytest.raises(ValueError, match=cause):
        Grid.model_validate(grid_as_plain(plant_world().grid) | {"infeeds": {"Solar": infeed}})


@pytest.mark.parametrize(
    "table",
    [
        "bus,plant,mva,fault_response\nBirch,inverter,120,ceases\n",
        "bus,r1_ohm,x1_ohm,plant,mva,fault_response\nAlder,2,22,,,\nBirch,,,inverter,120,ceases\n",
    ],
)
def test_a_table_of_infeeds_may_name_a_plant(tmp_path, table):
    write_template(tmp_path / "grid")
    (tmp_path / "grid/infeeds.csv").write_text(table)
    plant = load_grid(tmp_path / "grid").infeeds["Birch"]
    assert (plant.plant, plant.mva, plant.fault_response) == ("inverter", 120, "ceases")


def test_a_plant_that_is_listed_as_ceasing_may_ride_through_a_shallow_sag():
    world = tapped_plant_world("ceases", plant="inverter", fault_response="ceases")
    event = located(world, Fault("Tapped", "s1", 11.5, "C", True, resistance_ohm=20))
    assert event.distance_km == pytest.approx(11.5, abs=0.7) and holds(event, 11.5)


def test_a_plant_at_night_does_not_make_the_fault_external():
    event = located(without(plant_world("ceases", 0.02), "West/Spur"), fault_of("ABC", 20))
    assert event.line == "Spur" and event.is_vague
    assert [candidate.bus for candidate in event.candidates] == [None, "Solar"]


def test_a_current_that_a_control_raises_slowly_is_no_saturated_ct():
    event = located(plant_world("negative-sequence", 0.02), fault_of("BC", 41))
    assert event.fault_type == "BC" and not findings(event, "ct-saturation")


def test_a_healthy_phase_that_loses_its_plant_has_not_opened():
    event = located(plant_world("ceases", 0.95), fault_of("BC"))
    assert event.fault_type == "BC" and event.distance_km == pytest.approx(28, abs=0.1)


def test_a_tapped_plant_at_full_output_is_no_reversed_ct():
    world = tapped_plant_world()
    weak = {"East": Infeed(10 + 95j, 15 + 125j, -6)}
    world = replace(world, plants={"Tap": InverterPlant(80, 1.0)}, infeeds=world.infeeds | weak)
    event = located(world, Fault("Tapped", "s1", 13.1, resistance_ohm=0.3))
    assert event.distance_km == pytest.approx(13.1, abs=0.1) and not findings(event, "reversed-ct")


def test_the_simulator_follows_the_plant_that_a_grid_lists():
    grid = plant_world(infeeds={"Solar": {"plant": "inverter", "mva": 110}}).grid
    (event,) = faultspan.locate(grid, simulate.fault(grid, "Spur", 25, "ABC")).events
    rated_a = 110e3 / 132 / 3**0.5
    plant_end = next(end for end in event.terminals if end.node == "Solar")
    assert plant_end.fault_current_a == pytest.approx(1.2 * rated_a, rel=0.15)
