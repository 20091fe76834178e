from dataclasses import replace

import numpy as np
import pytest

from faultspan.simulate import Fault, Flaws, capture_fault, record
from support.faults import (
    START_NS,
    as_files,
    files_of,
    findings,
    locate_files,
    located,
    no_waves,
    on_day,
    world_of,
)

MESH = ("Ridge", "Twin", "Valley", "Lake", "Coast", "Pass")


def test_neighbours_join_the_event_and_give_no_location():
    world = world_of(*MESH, Harbour=Flaws(1.2), Quarry=Flaws(-0.9))
    fault = Fault("Lake", "north", 6)
    event = located(world, fault)
    assert (event.line, len(event.recordings)) == ("Lake", len(record(world, fault)) // 2)
    assert len(event.recordings) > 10


@pytest.mark.parametrize("hours", [-3, 1, 5.5])
def test_ends_stamped_hours_apart(hours):
    event = located(world_of("Ridge", Eastmoor=Flaws(hours * 3600)), Fault("Ridge", "s1", 40))
    assert (event.verdict, event.distance_km) == ("confirmed", pytest.approx(40, abs=0.1))
    assert len(findings(event, "clock-offset")) == 2


@pytest.mark.parametrize("hours", [-3, 3])
@pytest.mark.parametrize("recloser", ["Northgate", "Harbour"])
def test_a_reclose_that_one_end_saw_joins_ends_stamped_hours_apart(hours, recloser):
    world = world_of("Coast", Harbour=Flaws(hours * 3600))
    captures = capture_fault(world, Fault("Coast", "s1", 20, reclose_after_s=1.2))
    first_shot = capture_fault(world, Fault("Coast", "s1", 20))
    if recloser == "Harbour":  # the simulator recloses from the line's first node
        later = next(c for c in captures[len(first_shot) :] if c.station == "Northgate")
        shift_ns = hours * 3600 * 10**9
        captures = [
            *first_shot,
            replace(
                later,
                station="Harbour",
                start_ns=later.start_ns + shift_ns,
                trigger_ns=later.trigger_ns + shift_ns,
            ),
        ]
    (event,) = locate_files(world.grid, as_files(captures)).events
    assert (event.shots, len(event.recordings)) == (2, 3)


def test_a_gps_clock_that_is_a_time_zone_and_a_second_off():
    world = no_waves(world_of("Ridge", Eastmoor=Flaws(3 * 3600 + 1.3)))
    event = located(world, Fault("Ridge", "s1", 40))
    assert (len(event.recordings), event.distance_km) == (2, pytest.approx(40, abs=0.1))


def test_faults_seconds_apart_in_a_storm_stay_apart():
    world = no_waves(world_of(*MESH, Harbour=Flaws(1.4), Quarry=Flaws(-1.3)))
    faults = [
        Fault("Coast", "s1", 10, "A"),
        Fault("Ridge", "s1", 20, "B", time_ns=START_NS + 2 * 10**9),
        Fault("Coast", "s1", 33, "C", time_ns=START_NS + 5 * 10**9),
    ]
    events = locate_files(world.grid, files_of(world, faults)).events
    assert [(e.line, e.fault_type, round(e.distance_km)) for e in events] == [
        ("Coast", "AG", 10),
        ("Ridge", "BG", 20),
        ("Coast", "CG", 33),
    ]


def test_a_busbar_fault_names_the_bus():
    event = located(world_of(*MESH), Fault("Ridge", "s1", 0, bus="Northgate"))
    assert (event.verdict, event.line, event.bus, event.distance_km) == (
        "external",
        None,
        "Northgate",
        None,
    )


def test_a_reclose_is_a_second_shot_through_the_same_instruments():
    world, fault = world_of("Pass"), Fault("Pass", "s1", 20, resistance_ohm=3)
    once, twice = located(world, fault), located(world, replace(fault, reclose_after_s=1.2))
    assert (once.shots, once.verdict, twice.shots, twice.verdict) == (1, "probable", 2, "probable")
    assert [e.used for e in twice.estimates if e.method == "least-squares"] == [True, True]
    assert twice.distance_km == pytest.approx(20, abs=0.3)


def test_one_event_overrules_the_clocks():
    world = world_of("Coast", Harbour=Flaws(86_400 * 40 + 611))
    files = record(world, Fault("Coast", "s1", 20))
    assert len(locate_files(world.grid, files).events) == 2
    assert [
        len(event.recordings) for event in locate_files(world.grid, files, one_event=True).events
    ] == [2]


def test_a_month_first_date_is_settled_by_the_other_end_or_called_ambiguous():
    world = world_of("Coast")
    files = record(world, on_day(Fault("Coast", "s1", 20), 62.5))  # 4 March
    name = next(name for name in files if "Harbour" in name and name.endswith("cfg"))
    files[name] = files[name].replace(b"04/03/2026", b"03/04/2026").replace(b",2013", b",1997")
    (event,) = locate_files(world.grid, files).events
    (alone,) = locate_files(
        world.grid, {n: content for n, content in files.items() if "Harbour" in n}
    ).events
    assert (event.time[:10], [f.recording for f in findings(event, "date-order")]) == (
        "2026-03-04",
        [name],
    )
    assert findings(alone, "date-ambiguous")


def test_an_unlocked_clock_is_not_trusted_as_gps():
    world = world_of("Ridge")
    files = {
        name: content.replace(b"0,0\r\n0,0\r\n", b"0,0\r\nF,0\r\n")
        if "Eastmoor" in name
        else content
        for name, content in record(world, Fault("Ridge", "s1", 40)).items()
    }
    (event,) = locate_files(world.grid, files).events
    assert "both on GPS" in event.not_run["wave-double-ended"]
    assert len(findings(event, "clock-unlocked")) == 2


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("manual", "nothing changes"),
        ("switching", "switching"),
        ("inrush", "inrush"),
        ("trend", "magnitudes and angles"),
    ],
)
def test_a_recording_with_no_fault_is_filed_as_such(kind, reason):
    world = world_of("Pass")
    (capture,) = capture_fault(world, Fault("Pass", "s1", 20))
    cycles = np.arange(32 * 20) / 32
    waves, after = np.cos(2 * np.pi * (cycles - np.arange(3)[:, None] / 3)), cycles > 5
    added = {
        "switching": 250 * waves * after,
        "inrush": 3000 * np.maximum(np.roll(waves, 8, 1) - 0.4, 0) * after * np.exp(-cycles / 30),
    }
    analog = [
        (name, unit, values)
        for (name, unit, _), values in zip(
            capture.analog, [*180e3 * waves, *(300 * waves + added.get(kind, 0))], strict=True
        )
    ]
    if kind == "trend":
        analog = [(f"{name} mag", unit, np.full(640, 300.0)) for name, unit, _ in analog]
    result = locate_files(world.grid, as_files([replace(capture, analog=analog, status=[])]))
    assert (result.events, result.rejected) == ([], [])
    assert reason in result.no_fault[0].reason


def test_pulses_that_are_not_the_fault_are_passed_over():
    world = world_of("Ridge")
    captures = capture_fault(world, Fault("Ridge", "s1", 40))
    for n, capture in enumerate(captures):
        if capture.rate_hz == 1e6:
            time_us = np.arange(-100_000, 4000)
            pulse = 4000 * np.exp(-np.abs(time_us + 40_000 + 23_000 * (n % 2)) / 5)
            noise = np.random.default_rng(n).normal(0, 1, len(time_us))
            analog = [
                (name, unit, np.pad(v, (100_000, 0), "edge") + noise + pulse * (name == "IB"))
                for name, unit, v in capture.analog
            ]
            captures[n] = replace(capture, analog=analog, start_ns=capture.start_ns - 10**8)
    (event,) = locate_files(world.grid, as_files(captures)).events
    assert (event.verdict, event.distance_km) == ("confirmed", pytest.approx(40, abs=0.1))
