"""A control room and its crews with ten lines out, in a real Chromium."""

import re
import time

import pytest
from playwright.sync_api import expect

from faultspan.simulate import demo_incidents, record, regional_world
from support.faults import no_waves, write_grid
from support.processes import run, wait_until

PASSWORD = "a long enough password"
DRAWN = "document.querySelector('.map .marks')?.drawn"
# In one step, as the list may turn between the choice of rows and their reading.
SHOWN_ROWS = """rows => rows.filter(row => row.checkVisibility({visibilityProperty: true}))
    .map(row => [row.querySelector('strong').innerText, row.innerText])"""


@pytest.fixture(scope="module", autouse=True)
def out(served):
    """The events whose lines are out. Two more are new."""
    grid = write_grid(regional_world().grid, served.folder / "grid.yaml")
    run("grid", "upload", "--url", served.url, grid)
    past, storm = demo_incidents(time.time_ns())

    def files(incidents):
        return {n: d for i in incidents for n, d in record(no_waves(i.world), i.fault).items()}

    old = [each for each in past if each.fault.line == storm[0].fault.line][:3]
    served.wait_for(served.send(files(old), history=True), served.send(files(storm[:12])))
    events = served.events(status="open")
    assert len({event["line"] for event in events}) == 12
    for number, event in enumerate(events):
        state = {"line_is": "out" if number < 10 else "in-service"}
        served.http.put(f"/api/v1/events/{event['id']}/outage", json=state)
    return events[:10]


def forgive(page, *words):
    page.problems[:] = [text for text in page.problems if not any(w in text for w in words)]


def test_the_map_opens_on_what_is_out_and_no_count_hides_it(page, out):
    lines = sorted(event["line"] for event in out)
    for path in ("/", "/?status=any"):
        page.goto(path)
        expect(page.locator("#stats")).to_contain_text(re.compile(r"^10\s*lines out"))
        expect(page.locator(".map")).to_have_attribute("aria-busy", "false")
        drawn = page.evaluate(DRAWN)
        alone = [
            m["fault"]["line"] for m in drawn["markers"] if m.get("fault", {}).get("line_is_out")
        ]
        assert drawn["linesOut"] == sorted(alone) == lines
        rows = page.locator("#events tbody tr")
        expect(rows.nth(9)).to_contain_text(re.compile(r"km from \w+.*line out\s*new"))
        expect(rows.nth(10)).not_to_contain_text("line out")


def test_a_double_click_acts_once_and_the_view_is_in_the_address(page, served, out):
    page.goto("/")
    page.locator("#events tr", has_text=out[0]["line"]).locator("td").last.click()
    button = page.get_by_role("button", name="Acknowledge")
    box = button.bounding_box()
    page.mouse.move(box["x"] + 9, box["y"] + 9)
    page.mouse.down(), page.mouse.up()
    expect(button).to_have_count(0)  # another has taken its place
    assert page.evaluate("document.activeElement.closest('.chosen') !== null")
    page.mouse.down(click_count=2), page.mouse.up(click_count=2)
    page.get_by_label("Colours").select_option("coverage")
    expect(page).to_have_url(re.compile("coverage"))
    expect(page.locator(".map")).to_have_attribute("aria-busy", "false")
    kv = page.get_by_label("kV")
    kv.focus(), kv.select_option(f"{out[0]['kv']:g}")
    expect(page).to_have_url(re.compile(r"status=now&kv=.*map=.*"))
    expect(page.get_by_role("link", name="Clear")).to_be_visible()
    expect(kv).to_be_focused()
    zoom = page.evaluate(DRAWN)["camera"]["zoom"]
    page.reload()
    expect(page.get_by_label("The chosen fault")).to_contain_text("Acknowledged")
    expect(page.get_by_label("Colours")).to_have_value("coverage")
    assert wait_until(lambda: page.evaluate(DRAWN))["camera"]["zoom"] == pytest.approx(
        zoom, abs=0.01
    )
    page.get_by_label("View").select_option("schematic")
    expect(page.locator(".key")).to_have_text(re.compile(r"not to scale\.line out"))
    page.goto("/?cause=fire#offset=50")
    page.get_by_label("Type").select_option("AG")
    expect(page).to_have_url(re.compile("fault_type=AG.*cause=fire"))


def test_the_wall_names_every_fault_with_its_place_and_outlives_its_server(page, served, out):
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.clock.install()
    page.goto("/wall")
    seen = set()
    expect(page.locator(".open h2")).to_contain_text("10 lines out · 12 open")

    def has_shown_all():
        rows = page.locator(".open li").evaluate_all(SHOWN_ROWS)
        assert sum("OUT" in text and "km from" in text for _, text in rows) == 10
        seen.update(line for line, _ in rows)
        page.clock.fast_forward(8000)
        return len(seen) == 12

    wait_until(has_shown_all, 30)
    expect(page.locator(".open h2")).not_to_contain_text(re.compile(r"of ([4-9]|\d\d)"))  # 3 turns
    page.evaluate("navigator.serviceWorker.ready")
    served.process.stop()
    page.reload()
    expect(page.get_by_text("No contact with the server")).to_be_visible()
    served.process.start()
    expect(page.locator(".open h2")).to_contain_text("10 lines out")
    served.wait_until_healthy()
    forgive(page, "net::ERR_")


@pytest.mark.parametrize("width", [1280, 1920])
def test_nothing_is_cut_off(page, out, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto("/lines")
    paths = ["agreement", "breakers", "outages", "review", "recorders", "upload", "accounts", ""]
    for path in (*paths, f"line/{out[0]['line']}", f"event/{out[0]['id']}", "lines"):
        with page.expect_response(lambda r: "page.content" in (r.request.post_data or "")):
            page.evaluate("path => faultspan.go(path)", f"/{path}")
        page.wait_for_timeout(300)
        cut = page.locator(".scroll:visible").evaluate_all(
            "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText)"
        )
        assert cut == [], path


def test_the_lines_follow_a_change_without_a_reload(page, served, out):
    event, lines = out[1], page.context.new_page()
    lines.goto("/lines")
    page.goto(f"/line/{event['line']}")
    expect(page.locator(".notice.out")).to_contain_text("has been out since")
    served.http.put(f"/api/v1/events/{event['id']}/status", json={"status": "acknowledged"})
    expect(page.locator("#standing")).to_contain_text("is acknowledged")
    expect(lines.locator(".flag.out")).to_have_count(10)
    served.http.put(f"/api/v1/events/{event['id']}/outage", json={"line_is": "in-service"})
    expect(page.locator("#standing")).to_contain_text(
        re.compile("Nothing shows that it is out.*ended")
    )
    expect(lines.locator(".flag.out")).to_have_count(9)


def test_a_merge_preselects_nothing_and_asks_first(page, served, out):
    page.goto(f"/event/{out[2]['id']}")
    page.get_by_role("button", name="Merge", exact=True).click()
    expect(page.locator("output.failed")).to_have_text(
        "An event nearby in time: It must be filled in."
    )
    page.get_by_label("An event nearby in time").select_option(out[3]["id"])
    page.get_by_role("button", name="Merge", exact=True).click()
    expect(page.locator("dialog")).to_contain_text(
        re.compile(f"{out[2]['line']}.*{out[3]['line']}")
    )
    page.get_by_role("button", name="Cancel").click()
    assert len(served.events(status="open")) == 12
    forgive(page, "422")


def test_each_file_has_its_fate_on_both_pages(page, served):
    good = record(no_waves(regional_world()), demo_incidents(0)[1][0].fault)
    pictures = {f"{number}.jpg": b"\xff\xd8" for number in range(22)}
    upload = served.send(good | pictures | {"y.cff": b"x", "z.cff": b"y"}, history=True)
    served.wait_for(upload)
    for path in ("/upload", "/setup"):
        page.goto(path)
        newest = page.locator("details", has_text="y.cff")
        expect(newest.locator("summary")).to_contain_text(
            re.compile("2 rejected.*22 that are no rec")
        )
        expect(newest).to_contain_text("These are 20 of")


def test_a_crew_loses_no_report_to_a_login_or_to_a_lost_signal(page, served, out):
    for name, role in (("ada", "admin"), ("Jörg", "crew")):
        served.http.post("/api/v1/users", json={"name": name, "password": PASSWORD, "role": role})
        served.http.post("/login", data={"name": "ada", "password": PASSWORD})

    def log_in():
        page.get_by_label("Name").fill("Jörg")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Log in").click()

    event = out[4]
    tower = event["candidates"][0]["towers_to_patrol"][0]
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"/crew/{event['id']}")
    log_in()
    page.get_by_label("At tower").fill(tower)
    page.get_by_label("Note").fill("a branch")
    page.reload()
    expect(page.get_by_label("Note")).to_have_value("a branch")
    page.context.clear_cookies()
    page.wait_for_url(re.compile("/login"))
    log_in()
    expect(page.get_by_label("Note")).to_have_value("a branch")
    expect(page.get_by_role("button", name="The line is back")).to_have_count(0)
    distance, send = (
        page.get_by_label("Or at, km"),
        page.get_by_role("button", name="Send the finding"),
    )
    distance.fill(f"{event['high_km'] + 1.5:.1f}")
    send.click()
    expect(page.locator("output.failed")).to_contain_text("The tower and the distance disagree")
    distance.fill("")
    page.context.set_offline(True)
    send.click()
    expect(page.locator("#outbox")).to_contain_text("a branch")
    page.wait_for_timeout(2500)  # the page's own question fails too
    page.context.set_offline(False)
    expect(page.locator("#patrols li")).to_have_text(
        [re.compile(f"tower {tower}; a branch · Jörg")]
    )
    expect(page.locator("#outbox")).to_be_empty()
    forgive(page, "net::ERR_", "401", "422", "Callback failed", "Failed to fetch")
