"""Tables of observations, as people save them."""

import io
import json
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultspan.common import iso_to_ns
from faultspan.errors import InputError
from faultspan.observations import (
    BreakerChange,
    RelaySummary,
    as_plain,
    from_plain_observation,
    is_observation_table,
    read_observations,
)
from support.faults import changed, world_of
from support.observed import at, change, table

GRID = world_of("Ridge", "Coast", "Twin", "Hills").grid
RECEIVED_NS = iso_to_ns("2026-06-01T00:00:00")
HEADER = "time,station,device,fault_type,ia_a,ib_a,ic_a,i_residual_a"
ROW = "2026-02-14T16:45:07.292,Harbour,Coast-Relay,CG,514,404,4103,4181"
SUMMARY = RelaySummary(
    stated_ns=iso_to_ns("2026-02-14T16:45:07.292"),
    station="Harbour",
    device="Coast-Relay",
    fault_type="CG",
    ia_a=514.0,
    ib_a=404.0,
    ic_a=4103.0,
    i_residual_a=4181.0,
)


def read(data, grid=GRID):
    data = data.encode() if isinstance(data, str) else data
    return read_observations("t.csv", data, lambda _: grid, RECEIVED_NS)


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    time = datetime(2026, 2, 14, 16, 45, 7, 292_000)
    cells = [time, "Harbour", "Coast-Relay", "CG", 514, 404, 4103, 4181]
    for row in (["Trips in February"], [], HEADER.split(","), cells):
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


SAVED = {
    "plain": f"{HEADER}\n{ROW}\n",
    "tabs and UTF-16": f"{HEADER}\r\n{ROW}".replace(",", "\t").encode("utf-16"),
    "a title": f"Trips in February\n\n{HEADER}\n{ROW}\n,,,,,,,\n",
    "upper case": f"{HEADER}\n{ROW}".upper(),
    "German, in kA": "Time;Station;Relay;Type;IA (kA);IB (kA);IC (kA);3I0 (kA)\n"
    "14.02.2026 16:45:07,292;Harbour;Coast-Relay;L3-E;0,514;0,404;4,103;4,181\n",
    "American, with units in the cells": "Timestamp,Substation,Relay,Event,IA,IB,IC,IG\n"
    "2/14/2026 4:45:07.292 PM,Harbour,Coast-Relay,C-N,514 A,404 A,4.103 kA,4181 A\n",
    "date and time apart": f"date,{HEADER}\n{ROW.replace('T16', ',16')}",
    "JSON": json.dumps([dict(zip(HEADER.split(","), ROW.split(","), strict=True))]),
    "Excel": workbook(),
}


@pytest.mark.parametrize("how", SAVED)
def test_one_row_is_one_observation_however_it_was_saved(how):
    data = SAVED[how] if isinstance(SAVED[how], bytes) else SAVED[how].encode()
    found = read(data)
    assert is_observation_table(data)
    assert ([each.id for each in found.observations], found.problems) == ([SUMMARY.id], [])


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ({"time": "soon"}, "row 3, column time"),
        ({"state": "ajar"}, "row 3, column state: 'ajar' is not open or closed"),
        ({"line": "Cost"}, "row 3: the grid has no line 'Cost'"),
        ({"station": "Eastmoor"}, "row 3: line Coast has no end at 'Eastmoor'"),
        ({"line": ""}, "row 3: several lines end at Northgate"),
        ({"station": "Eastmoor", "line": "Twin"}, "row 3: line Twin has two circuits"),
        ({"time": "2099-01-01T00:00:00"}, "row 3, column time: 2099-01-01 cannot be true"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_are_kept(cells, problem):
    found = read(table(change(0, "open"), change(1, "closed") | cells, change(2, "closed")))
    assert [each.state for each in found.observations] == ["open", "closed"]
    assert [text[: len(problem)] for text in found.problems] == [problem]


def test_many_bad_rows_are_counted():
    found = read(table(*(change(n, "ajar") for n in range(50)), change(60, "open")))
    assert (found.rows, len(found.problems)) == (1, 21)
    assert found.problems[-1] == "30 more rows cannot be used"


def test_a_row_that_comes_twice_counts_once():
    found = read(table(change(0, "open"), change(0, "OPENED", "NORTHGATE"), change(0, "closed")))
    assert (found.rows, len(found.observations)) == (3, 2)


def test_a_breaker_is_found_by_its_name_in_the_grid():
    def named(plain):
        plain["lines"][1]["recorders"][1]["breaker"] = "Q7"

    grid = changed(GRID, named)
    (found,) = read(f"time,breaker,state\n{at(0)},q7,open", grid).observations
    assert found.positions(grid) == [("Twin", "Eastmoor", 2)]


@pytest.mark.parametrize(
    ("stated", "in_utc"),
    [("2026-02-14T16:45:07", "15:45:07"), ("2026-02-14T16:45:07Z", "16:45:07")],
)
def test_a_time_is_its_stations_unless_it_states_a_zone(stated, in_utc):
    grid = changed(GRID, lambda plain: plain.update(timezone="Europe/Berlin"))
    (found,) = read(table(change(0, "open") | {"time": stated}), grid).observations
    assert found.instant_ns(grid) == iso_to_ns(f"2026-02-14T{in_utc}")


def test_a_list_in_json_may_mix_the_kinds():
    rows = [
        change(0, "open"),
        {"time": at(0), "station": "Harbour"},
        {"time": at(0), "device": "F1", "operated": True},
        {"time": at(0), "lat": 46.9, "lon": 7.0, "peak_ka": None},
        {"time": at(0)},
    ]
    found = read(json.dumps(rows))
    assert [each.kind for each in found.observations] == ["breaker", "summary", "device", "stroke"]
    assert found.problems[0].startswith("row 5: it is of no known kind")
    stored = [json.loads(json.dumps(as_plain(each))) for each in found.observations]
    assert [from_plain_observation(plain).id for plain in stored] == [
        each.id for each in found.observations
    ]


def test_a_table_of_waveforms_that_names_its_station_is_no_table_of_observations():
    rows = ({"time": n / 1000, "station": "Harbour", "IA": n % 7} for n in range(100))
    assert not is_observation_table(table(*rows))


@given(
    st.lists(st.tuples(st.integers(0, 10**9), st.booleans()), min_size=1, max_size=8, unique=True),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([str.upper, str.lower, str.title]),
)
def test_a_log_reads_back_as_it_was_written(changes, separator, newline, encoding, case):
    rows = [change(ms / 1e3, "open" if is_open else "closed") for ms, is_open in changes]
    header, *lines = table(*rows).decode().replace(",", separator).splitlines()
    assert read(newline.join([case(header), *lines]).encode(encoding)).observations == [
        BreakerChange(
            stated_ns=iso_to_ns(row["time"]), state=row["state"], station="Northgate", line="Coast"
        )
        for row in rows
    ]


@given(st.sampled_from(sorted(SAVED)), st.integers(0, 10**4), st.integers(0, 9), st.binary())
def test_damage_gives_rows_or_a_refusal_that_names_the_file(how, start, cut, inserted):
    data = SAVED[how] if isinstance(SAVED[how], bytes) else SAVED[how].encode()
    start %= len(data)
    damaged = data[:start] + inserted + data[start + cut :]
    is_observation_table(damaged)
    try:
        problems = read(damaged).problems
    except InputError as error:
        problems = [str(error)]
    assert all(problem.startswith(("t.csv", "row ")) for problem in problems)
