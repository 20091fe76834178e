"""A trip with no waveform, from the telephone call to the closing, in a real Chromium."""

import pytest
from playwright.sync_api import expect

from faultspan.simulate import Fault, capture_fault, summary_of
from support.faults import no_waves, world_of, write_grid
from support.observed import change, table, with_infeeds
from support.processes import run, wait_until

WORLD, FAULT = with_infeeds(no_waves(world_of("Ridge", "Coast"))), Fault("Coast", "s1", 14)


@pytest.fixture(scope="module", autouse=True)
def grid(served):
    run("grid", "upload", "--url", served.url, write_grid(WORLD.grid, served.folder / "grid.yaml"))


def type_in(page, kind, chosen, typed):
    page.goto("/upload")
    form = page.locator("details", has_text=f"Send {kind}")
    form.locator("summary").click()
    for name, value in chosen.items():
        form.locator(f"[name={name}]").select_option(value)
    for name, value in typed.items():
        form.locator(f"[name={name}]").fill(str(value))
    with page.expect_response("**/observations") as sent:
        form.get_by_role("button").click()
    return sent.value


def events_of(served, line):
    return served.get("/events", line=line)["events"]


def test_a_trip_is_typed_in_located_and_ended(page, served):
    place = {"station": "Northgate", "line": "Coast"}
    type_in(page, "a breaker's change", place, {"time": "2026-01-01 00:00:00"})
    (trip,) = wait_until(lambda: events_of(served, "Coast"))
    page.goto(f"/event/{trip['id']}")
    expect(page.get_by_text("Line Coast has been out since")).to_be_visible()
    expect(page.get_by_text("still to be fetched from Coast-Relay").first).to_be_visible()

    capture = next(c for c in capture_fault(WORLD, FAULT) if c.device == "Coast-Relay")
    summary = summary_of(capture, FAULT)
    chosen = {name: summary.pop(name) for name in ("station", "fault_type")}
    type_in(page, "a relay's summary", chosen, summary)
    page.goto(f"/event/{trip['id']}")
    expect(page.get_by_text("on relays' summaries from Northgate").first).to_be_visible()

    page.get_by_role("button", name="The line is back").click()
    expect(page.get_by_text("This sustained outage ended")).to_be_visible()
    page.get_by_role("button", name="Take back").click()
    expect(page.get_by_text("taken back by local user")).to_be_visible()
    expect(page.get_by_text("Line Coast has been out since")).to_be_visible()
    served.wait_for(served.send({"log.csv": table(change(900, "closed"))}))
    expect(page.get_by_text("by the breakers' log")).to_be_visible()


def test_an_opening_is_marked_as_planned_and_that_is_taken_back(page, served):
    served.wait_for(served.send({"log.csv": table(change(90_000, "open", line="Ridge"))}))
    (trip,) = events_of(served, "Ridge")
    page.goto(f"/event/{trip['id']}")
    page.get_by_role("button", name="It was planned").click()
    wait_until(lambda: not events_of(served, "Ridge"))
    expect(page.get_by_role("button", name="It was planned")).to_have_count(0)
    page.get_by_role("button", name="Take back").click()
    expect(page.get_by_role("button", name="It was planned")).to_be_visible()


def test_a_mistyped_time_is_refused_and_what_was_typed_stays(page):
    response = type_in(page, "a breaker's change", {"station": "Harbour"}, {"time": "25:61"})
    assert response.status == 422
    expect(page.get_by_text("25:61")).to_be_visible()
    expect(page.locator("details[open] [name=time]")).to_have_value("25:61")
    page.problems.clear()  # the browser logs the refusal
