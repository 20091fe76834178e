"""Clocks that show local time."""

import pytest

from faultspan.crosscheck import event_time
from faultspan.errors import GridError
from faultspan.export import report_html
from faultspan.grid import grid_as_plain, grid_from_plain
from support.faults import changed
from support.recordings import GRID, codes, ends, event_of, stamped

NEAR, FAR = (end.station for end in ends())


def in_zone(zone):
    return changed(GRID, lambda plain: plain.update(timezone=zone))


@pytest.mark.parametrize(
    ("local", "utc", "shown"),
    [
        ("2026-01-15 12:00", "2026-01-15T11:00:00", "CET"),
        ("2026-07-15 12:00", "2026-07-15T10:00:00", "CEST"),
    ],
)
def test_the_grids_zone_makes_the_time_utc_in_winter_and_summer(local, utc, shown):
    grid = in_zone("Europe/Berlin")
    event = event_of(stamped(local, local), grid)
    assert (event.time[:19], event.timezone, event.local_time[11:16]) == (
        utc,
        "Europe/Berlin",
        "12:00",
    )
    assert event_time(event) == f"{local}:00 {shown}"
    assert f" {shown}" in report_html(grid, event)


def test_a_station_and_a_recorder_overrule_the_grid():
    def zones(plain):
        plain["timezone"] = "Asia/Tokyo"
        plain["stations"][NEAR] = {"timezone": "America/Sao_Paulo"}
        for recorder in plain["lines"][0]["recorders"]:
            recorder |= {"timezone": "UTC"} if recorder["node"] == FAR else {}

    event = event_of(stamped("2026-03-15 09:00", "2026-03-15 12:00"), changed(GRID, zones))
    assert event.time.startswith("2026-03-15T12:00:00")
    assert event_time(event).endswith("09:00:00 UTC-03")
    assert "clock-offset" not in codes(event)


def test_a_files_own_time_code_overrules_the_grid():
    files = stamped("2026-03-15 12:00")
    files["0.cfg"] += b"\r\n0,0\r\n0,0"
    assert event_of(files, in_zone("Asia/Tokyo")).time.startswith("2026-03-15T12:00")


def test_the_repeated_hour_is_named():
    event = event_of(stamped("2026-10-25 02:30"), in_zone("Europe/Berlin"))
    assert event.time.startswith("2026-10-25T00:30")
    assert any("could be 01:30" in f.message for f in event.findings if f.code == "time-ambiguous")


@pytest.mark.parametrize("zone", ["Europe/Atlantis", "../etc/passwd", "Europe"])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(GridError, match="timezone: should be a time zone"):
        grid_from_plain("grid", grid_as_plain(GRID) | {"timezone": zone})
