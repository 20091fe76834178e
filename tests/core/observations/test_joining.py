"""Which rows make one event, and what the order of a log's rows says."""

from dataclasses import replace

import pytest

from faultspan.simulate import Fault, capture_fault, record, summary_of
from support.faults import changed, locate_files, no_waves, on_day, world_of
from support.observed import change, table, with_infeeds

WORLD = with_infeeds(no_waves(world_of("Ridge", "Coast")))
BERLIN = changed(WORLD.grid, lambda plain: plain.update(timezone="Europe/Berlin"))
FIRST = Fault("Coast", "s1", 14)


def summaries(fault, line=None):
    captures = capture_fault(WORLD, fault)
    return [summary_of(c, fault) for c in captures if (line or fault.line) in c.device]


def events_of(*rows, grid=WORLD.grid, files=None):
    result = locate_files(grid, {"rows.csv": table(*rows)} | (files or {}))
    assert not result.rejected
    return result.events


@pytest.mark.parametrize("has_waveforms", [False, True])
@pytest.mark.parametrize(
    "second",
    [
        on_day(Fault("Ridge", "s1", 20), 2 / 86400),
        on_day(Fault("Coast", "s1", 30, "BC", earthed=False), 40 / 86400),
    ],
)
def test_a_second_fault_that_only_summaries_tell_of_is_an_event_of_its_own(second, has_waveforms):
    files = record(WORLD, replace(FIRST, held_after_s=1)) if has_waveforms else {}
    events = events_of(*summaries(FIRST), *summaries(second), files=files)
    assert [event.line for event in events] == ["Coast", second.line]
    for event, fault in zip(events, (FIRST, second), strict=True):
        assert event.interval_km[0] < fault.distance_km < event.interval_km[1]


def test_summaries_of_the_current_that_passed_through_a_healthy_line_join_the_fault():
    through = summaries(FIRST, "Ridge")
    (event,) = events_of(*through, *summaries(FIRST))
    assert (len(through), event.line, len(event.observations)) == (2, "Coast", 4)


def test_a_lockout_under_one_time_stamp_ends_open():
    rows = [change(0, state) | {"time": "2026-01-05 10:07"} for state in ("open", "closed", "open")]
    (event,) = events_of(*rows)
    assert (event.reclose, event.sequence[-1].kind) == ("failed", "logged-trip")


def test_a_log_that_steps_back_as_daylight_saving_ends_goes_on_an_hour_later():
    (event,) = events_of(
        change(0, "open") | {"time": "2026-10-25 02:59:58"},
        change(0, "closed") | {"time": "2026-10-25 02:00:03"},
        grid=BERLIN,
    )
    assert [step.time_ms for step in event.sequence] == [0, 5000]


@pytest.mark.parametrize(("grid", "hours"), [(WORLD.grid, ["10"]), (BERLIN, ["09", "10"])])
def test_a_time_in_utc_is_another_row_only_where_the_stations_clock_differs(grid, hours):
    rows = (change(0, "open") | {"time": f"2026-01-05T10:00:07{zone}"} for zone in ("", "Z"))
    events = events_of(*rows, grid=grid)
    assert [(e.time[11:13], len(e.observations)) for e in events] == [(h, 1) for h in hours]


def test_a_table_of_loads_is_no_list_of_faults():
    rows = [{"time": "2026-01-05 10:00", "station": "Northgate", "line": "Coast", "mw": 41}]
    result = locate_files(WORLD.grid, {"loads.csv": table(*rows)})
    (rejection,) = result.rejected
    assert not result.events and "(time, station, line, mw) fit no table" in rejection.reason


def test_a_log_may_call_its_state_a_value():
    log = b"Timestamp,Substation,Line,Value\n2026-01-05 10:00:07,Northgate,Coast,OPEN\n"
    assert [event.kind for event in locate_files(WORLD.grid, {"l.csv": log}).events] == ["trip"]
