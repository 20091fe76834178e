"""Summaries, breakers' changes, indicators' reports and strokes, by each way in."""

import pytest
from sqlalchemy import func, select

from faultspan.grid import Place, coordinates, trees
from faultspan.simulate import Fault, capture_fault, record, summary_of
from faultspan_storage.tables import JobRow, ObservationRow
from support.faults import changed, locate_files, no_waves, on_day, part, world_of
from support.feeders import feeder_world
from support.observed import at, change, table, with_infeeds

WORLD = with_infeeds(no_waves(world_of("Ridge", "Coast")))
FAULT = Fault("Coast", "s1", 14, resistance_ohm=2)
SUMMARIES = [summary_of(c, FAULT) for c in capture_fault(WORLD, FAULT) if "Coast" in c.device]


@pytest.fixture
def site(bench):
    return bench.set_grid(WORLD.grid)


def post(bench, *rows):
    receipt = bench.change("POST", "/observations", list(rows))
    return bench.get(f"/uploads/{receipt['id']}")


def detail(bench):
    (event,) = bench.events()
    return bench.get(f"/events/{event['id']}")


def count(bench, rows, **wanted):
    with bench.site.read() as session:
        return session.scalar(select(func.count()).select_from(rows).filter_by(**wanted))


def test_a_trip_keeps_its_id_and_its_status_as_more_becomes_known(site):
    post(site, change(0.07, "open"))
    (trip,) = site.events()
    assert [trip[name] for name in ("kind", "verdict", "line", "lines_out", "urgency")] == [
        "trip",
        "unlocated",
        "Coast",
        ["Coast"],
        2,
    ]
    wall = site.get("/wall")
    assert (wall["lines_out"], wall["newest"]["id"]) == (1, trip["id"])
    site.change("PUT", f"/events/{trip['id']}/status", {"status": "crew"})
    post(site, SUMMARIES[0])
    (rough,) = site.events()
    assert (rough["kind"], rough["verdict"]) == ("fault", "probable")
    assert rough["low_km"] < 14 < rough["high_km"]
    assert len(detail(site)["event"]["to_fetch"]) == 2
    site.upload(part(record(WORLD, FAULT), "_Coast"))
    post(site, change(1800, "closed"))
    (final,) = site.events()
    assert (final["id"], final["status"], final["outage"]) == (trip["id"], "crew", "sustained")
    assert final["distance_km"] == pytest.approx(14, abs=0.1)
    assert (detail(site)["event"]["to_fetch"], site.get("/wall")["lines_out"]) == ([], 0)
    report = site.http.get(f"/api/v1/events/{trip['id']}/report").text
    assert "It rests on waveforms from Harbour and Northgate" in report


def test_the_same_row_counts_once_by_whichever_way_it_comes(site):
    post(site, *SUMMARIES, SUMMARIES[0])
    before = site.events()
    shouted = table(*SUMMARIES).upper().replace(b",", b";")
    upload = site.upload({"again.csv": shouted})
    assert [(file["stage"], file["is_table"]) for file in upload["files"]] == [("done", True)]
    assert (count(site, ObservationRow), site.events()) == (2, before)
    assert upload["files"][0]["events"] == [before[0]["id"]]


def test_a_bad_row_is_named_and_the_rest_are_kept(site):
    rows = [change(0, "ajar"), change(0.07, "open"), change(5, "open", line="Atlantis")]
    receipt = site.change("POST", "/observations", rows)
    (file,) = site.upload({"log.csv": table(*rows)})["files"]
    for bad_rows in (receipt["bad_rows"], file["bad_rows"]):
        assert ["ajar" in bad_rows[0], "Atlantis" in bad_rows[1], len(bad_rows)] == [True, True, 2]
    assert [event["line"] for event in site.events()] == ["Coast"]
    assert "ajar" in site.call("POST", "/observations", 422, json=rows[0])["message"]
    site.call("POST", "/observations", 422, json=[])


def test_a_row_that_waited_for_its_line_is_used_once_the_grid_has_it(bench):
    bench.set_grid(world_of("Ridge").grid)
    bench.upload({"log.csv": table(change(0, "open"), change(9000, "open", line="Ridge"))})
    bench.set_grid(WORLD.grid).drain()
    assert [event["line"] for event in bench.events()] == ["Coast", "Ridge"]


def test_switching_and_far_strokes_are_stored_and_start_no_chain(site):
    site.upload(record(WORLD, FAULT))
    before = site.events()
    switching = [
        change(-9000 * n + after_s, state, planned="yes")
        for n in range(1, 200)
        for after_s, state in ((0, "open"), (600, "closed"))
    ]
    strokes = [{"time": at(n), "lat": 10, "lon": 10, "peak_ka": -30} for n in range(300)]
    for rows in (switching, strokes):
        site.call("POST", "/observations", json=rows)
        site.step("group")
    assert count(site, ObservationRow) == 698
    assert (count(site, JobRow, kind="analyse"), site.events()) == (0, before)


def test_a_person_marks_an_opening_as_planned_and_takes_that_back(site):
    post(site, change(0, "open"), change(2, "open", "Harbour"))
    (trip,) = site.events()
    path = f"/events/{trip['id']}"
    site.change("PUT", f"{path}/planned")
    assert (site.events(), site.get("/wall")["lines_out"]) == ([], 0)
    (decision,) = site.get(path)["decisions"]
    site.change("DELETE", f"{path}/decisions/{decision['id']}")
    assert [(e["id"], e["lines_out"]) for e in site.events()] == [(trip["id"], ["Coast"])]
    post(site, *SUMMARIES)
    assert "shows a fault" in site.call("PUT", f"{path}/planned", 409)["message"]


@pytest.mark.parametrize(
    ("later", "lines_out"),
    [
        ([change(2, "open", "Harbour")], []),
        ([change(2, "open", line="Ridge")], [["Ridge"]]),
        ([change(20, "closed"), change(40, "open")], [["Coast"]]),
    ],
)
def test_the_word_that_an_opening_was_planned_covers_no_later_trip(site, later, lines_out):
    post(site, change(0, "open"))
    site.change("PUT", f"/events/{site.events()[0]['id']}/planned")
    post(site, *later)
    assert [event["lines_out"] for event in site.events()] == lines_out


def test_the_route_for_lightning_takes_strokes_and_nothing_else(site):
    stroke = {"time": at(0), "lat": 10, "lon": 10}
    for more in ({"type": "stroke"}, {"lat": 11, "station": "Northgate"}):
        site.send("/lightning", {"strokes.csv": table(stroke | more)})
    refusal = site.send("/lightning", {"log.csv": table(change(0, "open"))}, 422)
    assert "breakers' changes" in refusal["message"]
    assert (count(site, ObservationRow, kind="stroke"), count(site, ObservationRow)) == (2, 2)


@pytest.mark.parametrize("order", [1, -1])
def test_a_fuses_report_is_about_the_latest_fault_before_it(bench, order):
    world, first = feeder_world(recloser=False), Fault("Hills", "e", 4.6, "CA", earthed=False)
    report = {"time": at(301), "device": "F1", "operated": "yes"}
    bench.set_grid(world.grid).upload(record(world, first))
    later = [record(world, on_day(first, 300 / 86400)), {"fuse.csv": table(report)}]
    for files in later[::order]:
        bench.upload(files)
    assert [bench.get(f"/events/{e['id']}")["operated"] for e in bench.events()] == [
        {},
        {"Hills": {"F1": True}},
    ]
    offline = locate_files(world.grid, record(world, first) | later[0] | later[1]).events
    assert ["fuse.csv" in event.recordings for event in offline] == [False, True]
    receipt = bench.change("POST", "/observations", [report | {"event": "nosuch"}])
    assert "no event nosuch" in receipt["bad_rows"][0]


def test_a_fault_that_comes_to_light_overrules_the_word_that_it_was_planned(site):
    post(site, change(0.07, "open"))
    (trip,) = site.events()
    site.change("PUT", f"/events/{trip['id']}/planned")
    site.upload(record(WORLD, FAULT))
    assert [(e["id"], e["kind"], e["lines_out"]) for e in site.events()] == [
        (trip["id"], "fault", ["Coast"])
    ]


def test_a_log_that_is_exported_again_with_its_planned_column_withdraws_the_trip(site):
    post(site, change(0, "open"))
    post(site, change(0, "open", planned="yes"))
    assert site.events() == []


def test_a_deleted_table_takes_only_the_rows_that_no_other_holds(site):
    first = post(site, change(0.07, "open"), change(9000, "open", line="Ridge"))
    post(site, change(0.07, "open"))
    both = site.events()
    deletion = site.change("DELETE", f"/uploads/{first['id']}")["deletion"]
    assert [event["line"] for event in site.events()] == ["Coast"]
    site.change("POST", f"/deletions/{deletion['id']}/undo")
    assert [event["id"] for event in site.events()] == [event["id"] for event in both]


def test_a_deleted_trip_stays_deleted_until_its_row_is_sent_again(site):
    log = {"log.csv": table(change(0.07, "open"))}
    site.upload(log)
    site.change("DELETE", f"/events/{site.events()[0]['id']}")
    site.set_grid(changed(WORLD.grid, lambda plain: plain.update(timezone="UTC"))).drain()
    assert (site.events(), site.get("/wall")["lines_out"]) == ([], 0)
    site.upload(log)
    assert site.get("/wall")["lines_out"] == 1


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("stroke", "is_the_cause"),
    [
        ({"peak_ka": -45, "type": "CG", "semi_major_km": 0.3}, True),
        ({"peak_ka": 3, "type": "IC", "semi_major_km": 9}, False),
    ],
)
def test_a_stroke_counts_by_its_ellipse_its_kind_and_its_current(site, order, stroke, is_the_cause):
    lat, lon = coordinates(WORLD.grid, trees(WORLD.grid)["Coast"], Place("s1", 14))
    files = record(WORLD, FAULT)
    strokes = {"strokes.csv": table({"time": at(0), "lat": lat, "lon": lon, **stroke})}
    steps = [lambda: site.upload(files), lambda: site.send("/lightning", strokes)]
    for step in steps[::order]:
        step()
        site.drain()
    assert [match["probability"] > 0.9 for match in detail(site)["lightning"]] == (
        [True] if is_the_cause else []
    )
    assert ("strokes.csv" in detail(site)["event"]["recordings"]) == is_the_cause
