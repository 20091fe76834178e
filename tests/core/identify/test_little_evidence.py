"""With an end missing, or only weak waves, the answer may be vague but not confidently wrong."""

from dataclasses import replace

import numpy as np
import pytest

from faultspan.grid._tree import trees
from faultspan.locators._lattice import Lattice
from faultspan.network._measured import Arrival
from faultspan.signals import Wavefront
from faultspan.signals._echoes import Echo
from faultspan.simulate import Capture, Fault, Flaws, Infeed, comtrade_pair
from support.faults import (
    START_NS,
    changed,
    estimates,
    findings,
    holds,
    locate_files,
    located,
    no_waves,
    without,
    world_of,
)

SILENT = Flaws(silent=True)
REVERSED = Flaws(gains=dict.fromkeys(("ia", "ib", "ic"), -1))


def with_infeeds(world, **infeeds):
    return replace(world, infeeds=world.infeeds | infeeds)


@pytest.mark.parametrize("km", [8, 35, 49, 57])
@pytest.mark.parametrize("phases", ["A", "BC", "ABC"])
def test_a_double_circuit_from_one_end_with_a_far_source_unlike_the_near_one(km, phases):
    world = with_infeeds(
        world_of("Twin", Southfell=SILENT),
        Eastmoor=Infeed(0.3 + 4j, 0.5 + 5j, -9),
        Southfell=Infeed(25 + 70j, 30 + 120j, -15),
    )
    event = located(world, Fault("Twin", "s1", km, phases, phases == "A"))
    assert estimates(event, "least-squares")[0].distance_km == pytest.approx(km, abs=0.5)
    assert event.distance_km == pytest.approx(km, abs=0.5)


def test_two_relays_at_one_end_do_not_confirm_each_other():
    world = world_of("Pass")
    backup = {"station": "Eastmoor", "device": "Backup", "node": "Eastmoor", "clock": "gps"}
    grid = changed(world.grid, lambda plain: plain["lines"][0]["recorders"].append(backup))
    event = located(replace(world, grid=grid), Fault("Pass", "s1", 15, resistance_ohm=0.01))
    assert len(estimates(event, "takagi")) == 2
    assert event.verdict == "probable"


def test_a_reversed_ct_is_known_from_one_end_by_the_source_behind_it():
    world = no_waves(world_of("Ridge", Eastmoor=SILENT, Northgate=REVERSED))
    event = located(world, Fault("Ridge", "s1", 30, resistance_ohm=0.01))
    assert (event.line, event.distance_km) == ("Ridge", pytest.approx(30, abs=0.2))
    assert "Northgate" in findings(event, "reversed-ct")[0].recording


@pytest.mark.parametrize("ohm", [0.01, 40])
def test_a_busbar_fault_behind_a_lone_end_is_not_taken_for_a_reversed_ct(ohm):
    world = no_waves(world_of("Ridge", Eastmoor=SILENT))
    world = with_infeeds(world, Eastmoor=Infeed(0.1 + 1j, 0.1 + 1j, -9))
    event = located(world, Fault("Ridge", "s1", 0, resistance_ohm=ohm, bus="Northgate"))
    assert (event.verdict, event.bus) == ("external", "Northgate")
    assert not findings(event, "reversed-ct")


def test_where_a_reversed_ct_cannot_be_told_from_a_busbar_fault_it_is_mentioned():
    event = located(world_of("Pass", Eastmoor=REVERSED), Fault("Pass", "s1", 20))
    assert event.verdict == "external"
    assert "if its CTs are reversed" in findings(event, "external")[0].message


def lake_from_one_end():
    world = world_of("Lake", "Coast", "Valley", Westmere=SILENT, Southfell=SILENT, Quarry=SILENT)
    return without(world, "Northgate/Coast-Relay", "Harbour/Coast-Relay")


@pytest.mark.parametrize(("section", "km"), [("north", 14), ("cable", 26), ("south", 38)])
def test_one_end_s_echoes_among_joints_narrow_the_search_and_confirm_nothing_wrong(section, km):
    """In the cable, the best echo is the wrong one."""
    event = located(lake_from_one_end(), Fault("Lake", section, km, resistance_ohm=4))
    assert estimates(event, "wave-single-ended")[0].used
    assert event.verdict == "probable"
    assert any(c.interval_km[0] < km < c.interval_km[1] for c in event.candidates)
    assert section == "cable" or event.distance_km == pytest.approx(km, abs=0.2)


def test_one_wave_file_among_joints_gives_its_best_guess_and_the_whole_line():
    world = without(lake_from_one_end(), "Northgate/Lake-DFR")
    event = located(world, Fault("Lake", "north", 20, resistance_ohm=4))
    assert event.distance_km == pytest.approx(20, abs=0.2)
    assert event.interval_km == (0, 58)


@pytest.mark.parametrize(("km", "ohm"), [(38, 20), (42.25, 50)])
def test_with_a_borrowed_voltage_every_kind_of_section_is_tried(km, ohm):
    world = without(no_waves(world_of("Lake", "Valley", "Twin", "Ridge")), "Westmere/Lake-DFR")
    event = located(world, Fault("Lake", "south", km, "B", resistance_ohm=ohm))
    (fit,) = estimates(event, "least-squares")
    assert "voltage at Westmere" in fit.remark
    assert fit.distance_km == pytest.approx(km, abs=0.02 * ohm)


def test_a_trapped_wave_s_later_bounces_bear_out_no_other_place():
    bounce_s = 2 * 8 / 297e3
    echoes = [Echo(n * bounce_s, 0.2e-6, 0.9**n) for n in range(1, 8)]
    front = Wavefront(0, 0.2e-6, 100, (1, 0), True, echoes, 1e-3)
    tree = trees(world_of("Lake").grid)["Lake"]
    lattice = Lattice(tree, [Arrival("Northgate", "a", 0, True, front)])
    assert lattice.fits()[0].place.distance_km == pytest.approx(8, abs=0.01)


def weak_strikes(places_km, seed, first_height=60, stray_s=None):
    """Both ends' wave files of the 96 km line, with a weak, rounded pulse from each place."""
    random, time_s, files = np.random.default_rng(seed), np.arange(60_000) / 1e6, {}
    for station, end_km in (("Northgate", 0), ("Eastmoor", 96)):
        phases = random.normal(0, 1, (3, len(time_s)))
        for number, km in enumerate(places_km):
            since_s = np.maximum(time_s - 0.004 - 0.007 * number - abs(km - end_km) / 297e3, 0)
            height = 45 if number else first_height
            phases[0] += height * (np.exp(-since_s / 200e-6) - np.exp(-since_s / 12e-6))
        if stray_s and end_km:
            phases[0, round(stray_s * 1e6) :][:30] += 40
        analog = [(name, "A", row) for name, row in zip(("IA", "IB", "IC"), phases, strict=True)]
        capture = Capture(station, "Ridge-TW", 50, 1e6, START_NS, START_NS, analog, [])
        files[f"{station}.cfg"], files[f"{station}.dat"] = comtrade_pair(capture)
    (event,) = locate_files(world_of("Ridge").grid, files).events
    return event


def test_an_arc_that_strikes_again_is_located_better():
    once, often = ([weak_strikes([70] * strikes, seed) for seed in range(30)] for strikes in (1, 8))
    once_km, often_km = (np.std([e.distance_km for e in events]) for events in (once, often))
    assert often_km < 0.6 * once_km
    assert all(holds(event, 70) for event in once + often)
    assert "8 strikes" in estimates(often[0], "wave-double-ended")[0].remark


def test_bursts_from_another_place_do_not_move_the_answer():
    event = weak_strikes([70, 20, 20, 70, 96], seed=1)
    assert event.distance_km == pytest.approx(70, abs=0.15)
    assert "2 strikes" in estimates(event, "wave-double-ended")[0].remark


def test_a_stray_pulse_shortly_before_the_fault_is_not_its_first_front():
    event = weak_strikes([70], seed=1, first_height=600, stray_s=0.0037)
    assert event.distance_km == pytest.approx(70, abs=0.15)
