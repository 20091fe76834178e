"""Where events and circuits stand, whatever people decide and however late things arrive."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faultspan.common import iso_to_ns
from faultspan.simulate import Fault, Flaws, capture_fault, record, summary_of
from support.bench import Bench
from support.faults import DAY_NS, as_files, no_waves, on_day, part, steady, without, world_of
from support.observed import at, change, table, with_infeeds

WORLD = with_infeeds(no_waves(world_of("Ridge", "Coast")))
TRIP = Fault("Coast", "s1", 14)
HELD = replace(TRIP, held_after_s=1)


@pytest.fixture
def site(bench):
    return bench.set_grid(WORLD.grid)


def path_of(event):
    return f"/events/{event['id']}"


def say(bench, event, line_is, **more):
    bench.change("PUT", f"{path_of(event)}/outage", {"line_is": line_is, **more})


def take_back(bench, event, text):
    (decision,) = (
        each
        for each in bench.get(path_of(event))["decisions"]
        if text in each["text"] and not each["taken_back_by"]
    )
    bench.change("DELETE", f"{path_of(event)}/decisions/{decision['id']}")


def outages(bench):
    return [(event["outage"], event["lines_out"]) for event in bench.events()]


def states(bench, event):
    circuits = bench.get(path_of(event))["circuits"]
    return {(each["line"], each["circuit"]): each["state"] for each in circuits}


def reprocess(bench):
    run = bench.change("POST", "/runs", {})
    bench.change("POST", f"/runs/{run['id']}", {"action": "publish"})


@pytest.mark.parametrize("order", [1, -1])
def test_undoing_a_merge_gives_each_fault_its_id_and_its_decisions_back(site, order):
    site.upload(part(record(WORLD, TRIP), "_Coast"))
    site.upload(part(record(WORLD, on_day(Fault("Ridge", "s1", 60), 0.01)), "_Ridge"))
    repaired, other = site.events()
    site.change("PUT", f"{path_of(repaired)}/patrol", {"distance_km": 14.1, "cause": "Tree"})
    site.change("PUT", f"{path_of(repaired)}/status", {"status": "closed"})
    say(site, repaired, "in-service")
    fields = ("id", "line", "status", "patrol_km", "patrol_cause", "lines_out")
    before = [[event[name] for name in fields] for event in site.events()]
    assert before[0][1:] == ["Coast", "closed", 14.1, "Tree", None]
    one, another = [repaired, other][::order]
    for _ in range(2):
        site.change("POST", f"{path_of(one)}/merge", {"other": another["id"]})
        (merged,) = site.events()
        assert merged["patrol_cause"] == "Tree"
        site.change("POST", f"{path_of(merged)}/regroup")
        assert [[event[name] for name in fields] for event in site.events()] == before


def test_what_is_decided_during_a_merge_stays_with_the_fault_that_was_shown(site):
    site.upload({"log.csv": table(change(0, "open"), change(900, "open", line="Ridge"))})
    coast, ridge = site.events()
    site.change("POST", f"{path_of(coast)}/merge", {"other": ridge["id"]})
    (merged,) = site.events()
    assert (merged["line"], merged["lines_out"]) == ("Coast", ["Coast", "Ridge"])
    site.change("PUT", f"{path_of(merged)}/patrol", {"line": "Ridge", "distance_km": 60})
    site.change("PUT", f"{path_of(merged)}/status", {"status": "closed"})
    site.change("POST", f"{path_of(merged)}/regroup")
    assert [(e["id"], e["status"], e["patrol_km"]) for e in site.events()] == [
        (coast["id"], "closed", None),
        (ridge["id"], "found", 60),
    ]


def test_an_event_keeps_every_patrols_report_and_nothing_found_is_no_finding(site):
    site.upload(record(WORLD, Fault("Ridge", "s1", 61.3)))
    (event,) = site.events()
    path = f"{path_of(event)}/patrol"
    site.change("PUT", path, {"nothing_found": True, "tower": "160", "to_tower": "170"})
    assert [site.events()[0][name] for name in ("status", "patrol_km")] == ["new", None]
    for report in ({"section": "s1", "tower": "176"}, {"cause": "Tree"}, {"cause": "Tree"}):
        site.change("PUT", path, report)
    (found,) = site.events()
    assert (found["status"], found["patrol_cause"]) == ("found", "Tree")
    assert found["patrol_km"] == pytest.approx(175 * 96 / 274, abs=0.002)
    site.change("PUT", path, {"line": "Coast", "distance_km": 3, "note": "A nest as well"})
    reports = site.get(path_of(event))["patrols"]
    assert [(r["line"], r["section"], r["tower"], len(r["places_km"])) for r in reports] == [
        ("Ridge", None, "160", 2),
        ("Ridge", "s1", "176", 1),
        ("Ridge", None, None, 0),
        ("Coast", None, None, 1),
    ]
    take_back(site, event, "A nest")
    assert site.events()[0]["patrol_km"] == found["patrol_km"]


def test_an_operators_word_that_the_line_is_out_outlives_a_new_revision(site):
    files = record(WORLD, HELD)
    site.upload(part(files, "Harbour"))
    (event,) = site.events()
    say(site, event, "out")
    site.upload(files)
    reprocess(site)
    assert site.events()[0]["revision"] > event["revision"]
    assert outages(site) == [("sustained", ["Coast"])]


def test_a_recording_of_the_parallel_circuit_ends_no_outage(bench):
    world, fault = no_waves(world_of("Twin")), Fault("Twin", "s1", 30)
    bench.set_grid(world.grid).upload(record(world, fault))
    (event,) = bench.events()
    bench.upload(steady(world, on_day(fault, 0.1), dead=("IA1", "IB1", "IC1")))
    assert (outages(bench), states(bench, event)) == (
        [("unknown", ["Twin"])],
        {("Twin", 1): "not-seen-back"},
    )
    bench.upload(steady(world, on_day(fault, 0.2)))
    assert states(bench, event)["Twin", 1] == "in-service"


@pytest.mark.parametrize("is_history", [False, True])
def test_a_closed_event_needs_nobody_after_reprocessing(bench, is_history):
    world = replace(world_of("Ridge"), flaws={"Eastmoor/Ridge-TW": Flaws(90e-6)})
    echoes_alone = without(world, "Northgate/Ridge-DFR", "Eastmoor/Ridge-DFR")
    bench.set_grid(world.grid)
    bench.upload(record(echoes_alone, Fault("Ridge", "s1", 40)), history=is_history)
    (event,) = bench.events()
    assert (event["verdict"], event["urgency"]) == ("disputed", 0 if is_history else 3)
    if not is_history:
        bench.change("PUT", f"{path_of(event)}/status", {"status": "closed"})
    reprocess(bench)
    bench.change("PUT", f"{path_of(event)}/corrections")
    assert [(e["status"], e["urgency"]) for e in bench.events()] == [("closed", 0)]


def test_a_late_upload_finds_the_end_of_its_outage_behind_any_number_of_events(site):
    ridge = {"station": "Eastmoor", "line": "Ridge"}
    others = [
        change(600 * n + after_s, state, **ridge)
        for n in range(1, 511)
        for after_s, state in ((0, "open"), (20, "closed"))
    ]
    site.upload({"log.csv": table(*others)} | steady(WORLD, on_day(TRIP, 5), "Coast"))
    site.upload(part(record(WORLD, TRIP), "_Coast"))
    assert site.get("/events")["total"] == 511
    assert [event["restored_by"] for event in site.events(line="Coast")] == ["a later recording"]


def test_a_word_on_the_line_can_be_taken_back_and_the_log_keeps_both(site):
    site.upload(record(WORLD, HELD))
    (event,) = site.events()
    say(site, event, "out")
    assert outages(site) == [("sustained", ["Coast"])]
    say(site, event, "in-service")
    assert outages(site) == [("momentary", None)]
    take_back(site, event, "ended the outage")
    assert outages(site) == [("sustained", ["Coast"])]
    take_back(site, event, "the line is out")
    assert site.events()[0] == event
    detail = site.get(path_of(event))
    assert [change["action"] for change in detail["changes"]] == [
        "took back that local user said that the line is out",
        "took back that local user ended the outage",
        "ended the outage",
        "said that the line is out",
    ]
    site.call("DELETE", f"{path_of(event)}/decisions/{detail['decisions'][0]['id']}", 409)
    site.call("DELETE", f"{path_of(event)}/decisions/999", 404)


def test_a_status_and_a_correction_can_be_taken_back(site):
    site.upload(part(record(WORLD, TRIP), "_Coast"))
    (event,) = site.events()
    excluded = {site.get(path_of(event))["files"][0]["recording"]: {"excluded": True}}
    site.change("PUT", f"{path_of(event)}/corrections", {"recordings": excluded})
    for status in ("crew", "closed"):
        site.change("PUT", f"{path_of(event)}/status", {"status": status})
    assert site.events()[0]["distance_km"] != event["distance_km"]
    take_back(site, event, "closed")
    take_back(site, event, "excluded")
    (after,) = site.events()
    assert (after["status"], after["distance_km"]) == ("crew", event["distance_km"])


def test_a_recording_of_the_year_2099_is_evidence_of_nothing(site):
    site.upload(record(WORLD, TRIP))
    (event,) = site.events()
    rate = site.get("/lines/Coast")["per_100_km_year"]
    future = replace(HELD, distance_km=30, time_ns=iso_to_ns("2099-03-01T00:00:00"))
    site.upload(part(record(WORLD, future), "Harbour"))
    site.upload(steady(WORLD, replace(future, time_ns=future.time_ns + DAY_NS), "Coast"))
    (undated,) = (each for each in site.events() if each["id"] != event["id"])
    findings = site.get(path_of(undated))["event"]["findings"]
    assert undated["time"] is None and "impossible-time" in [each["code"] for each in findings]
    assert site.events(status="out") == [event]
    assert site.get("/wall")["newest"]["id"] == event["id"]
    assert rate <= site.get("/lines/Coast")["per_100_km_year"] <= 2 * rate


def test_an_opening_of_the_year_2099_keeps_no_line_out(site):
    site.upload(record(WORLD, TRIP))
    (event,) = site.events()
    site.upload({"log.csv": table(change(0, "open") | {"time": "2099-01-01T00:00:00"})})
    assert outages(site)[0] == ("unknown", ["Coast"])
    site.upload({"log.csv": table(change(500, "closed"))})
    assert states(site, event) == {("Coast", 1): "in-service"}


@pytest.mark.parametrize(
    "later",
    [
        [change(0.07, "open"), change(1.07, "closed"), change(4.07, "open")],
        [{"time": at(40), "station": "Northgate", "line": "Coast", "fault_type": "AG"}],
    ],
)
def test_a_trip_soon_after_a_reclose_that_held_puts_the_line_out(site, later):
    site.upload(record(WORLD, HELD))
    site.upload({"later.csv": table(*later)})
    assert site.events()[-1]["lines_out"] == ["Coast"]


def test_a_summary_with_no_circuit_ends_no_outage_of_a_double_line(bench):
    bench.set_grid(with_infeeds(world_of("Twin")).grid)
    end = {"station": "Eastmoor", "line": "Twin"}
    bench.upload({"log.csv": table(change(-9000, "open", circuit=1, **end))})
    bench.upload({"summary.csv": table({"time": at(0), "fault_type": "AG", **end})})
    first, second = bench.events()
    assert (first["restored_by"], states(bench, second)) == (
        None,
        {("Twin", 1): "out", ("Twin", 2): "not-seen-back"},
    )


@pytest.mark.parametrize("is_history_first", [True, False])
@pytest.mark.parametrize("files", [{"l.csv": table(change(0, "open"))}, record(WORLD, TRIP)])
def test_what_came_both_live_and_as_history_is_live(site, files, is_history_first):
    for is_history in (is_history_first, not is_history_first):
        site.upload(files, history=is_history)
    assert [(e["status"], e["lines_out"]) for e in site.events()] == [("new", ["Coast"])]


def test_a_word_on_a_trip_whose_clock_is_ahead_ends_no_later_outage(site):
    def opening_in(seconds):
        time = (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()
        site.upload({"log.csv": table(change(0, "open") | {"time": time})})

    opening_in(3600)
    say(site, site.events()[0], "in-service")
    opening_in(600)
    assert [event["lines_out"] for event in site.events()] == [["Coast"], None]


def test_deleting_what_ended_an_outage_brings_the_outage_back(site):
    site.upload(record(WORLD, TRIP))
    for files in (steady(WORLD, on_day(TRIP, 1), "Coast"), {"l.csv": table(change(99, "closed"))}):
        upload = site.upload(files)
        assert site.events(status="out") == []
        deletion = site.change("DELETE", f"/uploads/{upload['id']}")["deletion"]
        assert outages(site) == [("unknown", ["Coast"])]
    site.change("POST", f"/deletions/{deletion['id']}/undo")
    assert outages(site) == [("sustained", None)]


def test_after_a_second_trip_the_first_event_says_that_the_line_is_out_again(site):
    site.upload(record(WORLD, TRIP))
    site.upload(record(WORLD, on_day(replace(TRIP, reclose_after_s=1), 0.1)))
    first, second = site.events()
    (circuit,) = site.get(path_of(first))["circuits"]
    assert (circuit["state"], circuit["event"]) == ("out", second["id"])
    assert outages(site) == [("unknown", None), ("sustained", ["Coast"])]


def test_a_bus_fault_puts_its_lines_out(site):
    site.upload(record(WORLD, Fault("Ridge", "s1", 0, bus="Northgate")))
    (event,) = site.events()
    assert (event["bus"], event["line"]) == ("Northgate", None)
    say(site, event, "out")
    assert (site.events()[0]["lines_out"], site.get("/wall")["lines_out"]) == (
        ["Coast", "Ridge"],
        2,
    )
    say(site, event, "in-service", line="Ridge")
    assert site.events()[0]["lines_out"] == ["Coast"]


def test_the_breakers_log_shows_which_lines_a_bus_fault_put_out(site):
    site.upload(record(WORLD, Fault("Ridge", "s1", 0, bus="Northgate")))
    log = [change(0.1, "open"), change(0.1, "open", line="Ridge"), change(500, "closed")]
    site.upload({"log.csv": table(*log)})
    assert [(e["bus"], e["lines_out"]) for e in site.events()] == [("Northgate", ["Ridge"])]


def _arrivals():
    """Two trips of one line, each known in several ways, and a closing after the first."""
    later = on_day(replace(TRIP, distance_km=30, phases="BC", earthed=False), 0.1)
    first, second = (
        [c for c in capture_fault(WORLD, fault) if c.device.startswith("Coast")]
        for fault in (TRIP, later)
    )
    rows = [
        summary_of(first[1], TRIP),
        summary_of(second[0], later),
        change(0.07, "open"),
        change(0.09, "open", "Harbour"),
        change(900, "closed"),
        change(905, "closed", "Harbour"),
        change(8640.07, "open"),
    ]
    return [as_files(first[:1]), *({f"{n}.csv": table(row)} for n, row in enumerate(rows))]


ARRIVALS = _arrivals()


@settings(max_examples=8)
@given(st.permutations(ARRIVALS))
def test_the_order_of_arrival_changes_no_standing(tmp_path_factory, arrivals):
    bench = Bench(tmp_path_factory.mktemp("order")).set_grid(WORLD.grid)
    for files in arrivals:
        bench.upload(files)
    fields = ("fault_type", "status", "urgency", "outage", "restored_at", "lines_out")
    assert [[event[name] for name in fields] for event in bench.events()] == [
        ["AG", "new", 0, "sustained", "2026-01-01T00:15:05Z", None],
        ["BC", "new", 0, "sustained", None, ["Coast"]],
    ]
    assert states(bench, bench.events()[0]) == {("Coast", 1): "out"}
