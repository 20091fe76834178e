"""Trips that are known by currents, summaries, breakers' changes and strokes."""

from dataclasses import replace

import pytest

from faultspan.crosscheck import patrol_km
from faultspan.grid import Place, coordinates, trees
from faultspan.simulate import Fault, capture_fault, record, summary_of
from support.faults import (
    changed,
    estimates,
    findings,
    holds,
    locate_files,
    no_waves,
    part,
    world_of,
)
from support.observed import at, change, currents_only, table, with_infeeds

WORLD = with_infeeds(no_waves(world_of("Ridge", "Coast", "Pass")))
FAULT = Fault("Coast", "s1", 14, resistance_ohm=2)
TYPES = {"AG": ("A", True), "BC": ("BC", False), "CAG": ("CA", True), "ABC": ("ABC", False)}


def of_type(name):
    return replace(FAULT, phases=TYPES[name][0], earthed=TYPES[name][1])


def own_captures(fault):
    return [c for c in capture_fault(WORLD, fault) if c.device.startswith(fault.line)]


def summaries(fault=FAULT):
    return [summary_of(capture, fault) for capture in own_captures(fault)]


def events_of(*rows, files=None, grid=WORLD.grid):
    """Each row is a table of its own."""
    tables = {f"{n}.csv": table(row) for n, row in enumerate(rows)}
    result = locate_files(grid, tables | (files or {}))
    assert not result.rejected
    return result.events


@pytest.mark.parametrize("fault_type", TYPES)
@pytest.mark.parametrize("ends", [1, 2])
def test_currents_alone_locate_every_type_of_fault(fault_type, ends):
    (event,) = events_of(files=currents_only(own_captures(of_type(fault_type))[:ends]))
    assert (event.line, event.fault_type, event.verdict) == ("Coast", fault_type, "probable")
    assert holds(event, 14)
    assert event.distance_km == pytest.approx(14, abs=0.5 if ends == 2 else 3)


@pytest.mark.parametrize("fault_type", TYPES)
def test_summaries_locate_and_say_which_recordings_to_fetch(fault_type):
    (event,) = events_of(*summaries(of_type(fault_type)))
    assert (event.kind, event.line, event.fault_type) == ("fault", "Coast", fault_type)
    assert holds(event, 14)
    assert patrol_km(event.candidates) < trees(WORLD.grid)["Coast"].length_km / 3
    assert event.recordings == ["0.csv", "1.csv"]
    assert event.rests_on == (
        "It rests on relays' summaries from Harbour and Northgate. No waveform has come. "
        "Recordings are still to be fetched from Coast-Relay at Northgate and Coast-Relay at "
        "Harbour."
    )


def test_currents_that_no_place_could_give_are_not_located():
    in_milliamperes = {k: v * 90 if k.endswith("_a") else v for k, v in summaries()[1].items()}
    (event,) = events_of(in_milliamperes)
    assert (event.line, event.verdict) == ("Coast", "unlocated")
    assert "check their unit" in event.not_run["fault-currents"]


def test_a_summary_whose_type_contradicts_its_currents_is_told():
    (event,) = events_of(summaries()[0] | {"fault_type": "BG"})
    assert (event.fault_type, len(findings(event, "summary-mismatch"))) == ("AG", 1)


def test_a_relays_own_distance_counts_where_there_is_nothing_better():
    grid = changed(WORLD.grid, lambda plain: plain.pop("infeeds"))
    far_end = summaries()[1]
    (bare,) = events_of(far_end, grid=grid)
    assert (bare.line, bare.verdict) == ("Coast", "unlocated")
    (event,) = events_of(far_end | {"distance_km": 29}, grid=grid)
    assert (event.verdict, event.distance_km) == ("probable", pytest.approx(14, abs=0.1))
    assert estimates(event, "relay-distance")[0].used


@pytest.mark.parametrize("stated_km", [14, 30])
def test_a_relays_own_distance_neither_confirms_nor_moves_its_waveforms_place(stated_km):
    files = part(record(WORLD, FAULT), "Northgate_Coast")
    (alone,) = events_of(files=files)
    (event,) = events_of(summaries()[0] | {"distance_km": stated_km}, files=files)
    assert (event.verdict, event.interval_km) == ("probable", alone.interval_km)
    assert [each.distance_km for each in event.relay_estimates] == [stated_km]
    assert [(each.station, each.device) for each in event.to_fetch] == [("Harbour", "Coast-Relay")]


def test_breakers_that_open_with_nothing_else_known_make_a_trip():
    (event,) = events_of(change(0.1, "open"), change(1.2, "open", "Harbour"))
    assert (event.kind, event.line, event.verdict) == ("trip", "Coast", "unlocated")
    assert [step.kind for step in event.sequence] == ["logged-trip"] * 2


def test_planned_openings_and_closings_make_no_event():
    planned = [change(0, "open", planned="yes"), change(2, "open", "Harbour")]
    assert events_of(*planned, change(900, "closed")) == []


@pytest.mark.parametrize(
    ("later", "reclose"),
    [([(0.6, "closed")], "successful"), ([(15, "closed"), (15.1, "open")], "failed")],
)
def test_a_log_tells_of_a_reclose_that_no_recording_covers(later, reclose):
    rows = (change(*each) for each in [(0.1, "open"), *later])
    (event,) = events_of(*rows, files=record(WORLD, FAULT))
    assert (event.kind, event.verdict, event.reclose) == ("fault", "confirmed", reclose)


def test_trips_of_other_lines_and_other_hours_are_other_events():
    rows = change(0.1, "open"), change(1, "open", "Eastmoor", "Pass"), change(3600, "open")
    assert [event.line for event in events_of(*rows)] == ["Coast", "Pass", "Coast"]


def test_a_time_that_cannot_be_true_gets_a_finding():
    (event,) = events_of(summaries()[0] | {"time": "2099-01-01T00:00:00"})
    assert (event.line, len(findings(event, "impossible-time"))) == ("Coast", 1)


RIDGE = Fault("Ridge", "s1", 61.3, resistance_ohm=8)
ONE_END = part(record(WORLD, RIDGE), "Northgate_Ridge")


def struck(km=61.3, north_km=0.0, later_s=0.0, **stated):
    lat, lon = coordinates(WORLD.grid, trees(WORLD.grid)["Ridge"], Place("s1", km))
    (alone,) = events_of(files=ONE_END)
    seconds = float(alone.time[17:]) + later_s
    stroke = {"time": at(seconds), "lat": lat + north_km / 111.2, "lon": lon, "peak_ka": -35}
    (event,) = events_of(stroke | {"semi_major_km": 0.3} | stated, files=ONE_END)
    return alone, event


def test_a_stroke_on_the_line_at_the_inception_narrows_the_patrol():
    alone, event = struck()
    assert holds(event, 61.3)
    assert patrol_km(event.candidates) < patrol_km(alone.candidates) / 3
    assert "lightning strokes" in event.rests_on


@pytest.mark.parametrize(
    "stated",
    [
        {"peak_ka": 3, "type": "IC", "semi_major_km": 9},
        {"type": "IC"},
        {"peak_ka": 0.4},
        {"north_km": 8},
        {"later_s": 1.5},
    ],
    ids=str,
)
def test_a_stroke_that_cannot_have_caused_it_counts_for_nothing(stated):
    alone, event = struck(**stated)
    assert (event.interval_km, event.rests_on) == (alone.interval_km, alone.rests_on)


def test_a_strokes_ellipse_counts_by_its_size_and_its_bearing():
    def is_cited(bearing_deg):
        ellipse = {"semi_major_km": 6, "semi_minor_km": 0.2, "ellipse_deg": bearing_deg}
        return "lightning" in struck(north_km=6, **ellipse)[1].rests_on

    assert (is_cited(0), is_cited(90)) == (True, False)
