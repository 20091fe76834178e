"""The workbench in a real Chromium."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from faultspan.simulate import Fault, capture_fault, record
from support.bench import object_path
from support.faults import as_files, on_day, world_of, write_grid
from support.processes import run, wait_until
from support.trips import tripped

WORLD = world_of("Ridge")


@pytest.fixture(scope="module", autouse=True)
def grid(served):
    run("grid", "upload", "--url", served.url, write_grid(WORLD.grid, served.folder / "grid.yaml"))


def open_event(page, served, files):
    served.wait_for(served.send(files))
    page.goto(f"/event/{served.events()[-1]['id']}")


def time_ms(handle):
    return float(handle.get_attribute("aria-valuenow"))


def drag(page, handle, by_px):
    handle.scroll_into_view_if_needed()
    box = handle.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + min(box["height"] / 2, 40)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + by_px, y, steps=4)
    page.mouse.up()


def test_cursors_give_values_and_phasors_follow(page, served):
    open_event(page, served, as_files(tripped(TRIP=40)))
    first, second = (page.get_by_role("slider", name=f"Cursor {name}") for name in "AB")
    expect(page.locator(".status", has_text="TRIP")).to_have_count(2)
    residual = page.locator(".instruments tr", has_text="I0, zero").locator("td").nth(1)
    expect(residual).to_have_text(re.compile(r"^1\d\d\d A"))
    drag(page, first, 30 - first.bounding_box()["x"] + 60)
    assert time_ms(first) < 0
    expect(residual).to_have_text(re.compile(r"^0\.\d+ A"))
    before_ms = time_ms(second)
    second.press("Shift+ArrowLeft")
    assert time_ms(second) < before_ms
    between_ms = float(
        re.search(r"A ([\d.]+) ms, or", page.get_by_label("Cursors").inner_text())[1]
    )
    assert between_ms == pytest.approx(time_ms(second) - time_ms(first), abs=0.02)
    page.get_by_label("Show as").select_option("RMS")
    expect(page.locator(".instruments tr", has_text="Northgate VA")).to_contain_text(
        re.compile(r"13\d\.?\d? kV")
    )


def test_a_dragged_window_is_previewed_and_saved(page, served):
    open_event(page, served, as_files(tripped(on_day(Fault("Ridge", "s1", 44), 2))))
    start = page.get_by_role("slider", name="Window start").first
    drag(page, start, 60)
    dragged_ms = time_ms(start)
    expect(page.locator(".preview")).to_contain_text(
        re.compile(r"This would give.* 4[34]\.\d\d km")
    )
    assert served.events()[-1]["revision"] == 1
    page.get_by_role("button", name="Save as a revision").click()
    expect(page.locator("h1")).to_contain_text("revision 2")
    # The workbench asks for its recordings anew, and shows the old window until they are there.
    wait_until(lambda: time_ms(start) == pytest.approx(dragged_ms, abs=0.5), 30)


def test_a_dragged_wavefront_moves_the_fault_by_half_its_way(page, served):
    open_event(page, served, record(WORLD, on_day(Fault("Ridge", "s1", 61.3), 4)))
    page.get_by_role("button", name="Travelling waves").click()
    front = page.get_by_role("slider", name="Wavefront at Northgate on Ridge")
    before_ms = time_ms(front)
    drag(page, front, 3)
    moved_km = (time_ms(front) - before_ms) * 297 / 2
    page.get_by_role("button", name="Save as a revision").click()
    expect(page.locator("h1")).to_contain_text("revision 2")
    event = served.get(f"/events/{served.events()[-1]['id']}")["event"]
    (waves,) = (e for e in event["estimates"] if e["method"] == "wave-double-ended")
    assert moved_km > 0.2
    assert waves["distance_km"] == pytest.approx(61.3 + moved_km, abs=0.1)

    for _ in range(5):
        page.get_by_role("button", name="Zoom in").click()
    wait_until(lambda: 20 < int(page.locator(".lane").first.get_attribute("data-samples")) < 60)


def test_the_page_says_what_is_missing(page, served):
    near, _ = tripped(on_day(Fault("Ridge", "s1", 20), 6))
    files = as_files([replace(near, status=[])])
    served.wait_for(served.send(files))
    object_path(served.folder / "data", files["0.dat"]).unlink()
    page.goto(f"/event/{served.events()[-1]['id']}")
    expect(page.locator("#trip")).to_contain_text("No fault current is recorded at Eastmoor")
    expect(page.locator("#trip")).to_contain_text("No status channel shows a trip command")
    expect(page.locator(".workbench .notice")).to_contain_text("cannot be shown")
    assert "Failed to load" in page.problems.pop()  # the browser logs every refusal


def test_a_recording_that_the_grid_does_not_know_opens_too(page, served):
    near, *_ = capture_fault(WORLD, on_day(Fault("Ridge", "s1", 20), 8))
    served.wait_for(served.send(as_files([replace(near, station="Elsewhere", device="X9")])))
    page.goto("/recorders")
    page.locator("a[href^='/recording/']").first.click()
    expect(page.get_by_role("heading", name="Elsewhere · X9")).to_be_visible()
    expect(page.locator(".lane[data-samples]")).to_have_count(2)


def settled(page):
    expect(page.locator(".instruments")).to_have_attribute("aria-busy", "false")


def test_the_view_outlives_a_reload_and_a_late_recording(page, served):
    near, far = tripped(on_day(Fault("Ridge", "s1", 30), 10))
    open_event(page, served, as_files([near]))
    cursor, readout = (
        page.get_by_role("slider", name="Cursor B"),
        page.get_by_label("Impedance plane"),
    )
    page.get_by_role("button", name="Zoom out").click()
    page.get_by_label("Currents").select_option("All ends overlaid")
    cursor.press("Shift+ArrowLeft")
    shown = time_ms(cursor), page.locator(".axis").first.inner_text()
    served.send(as_files([far]))
    lane = page.locator(".lane", has_text="Currents of Ridge")
    expect(lane).to_contain_text(re.compile("(?=.*Northgate IA)(?=.*Eastmoor IA)"))
    expect(cursor).to_be_focused()
    page.reload()
    expect(lane).to_contain_text("Eastmoor IA")
    assert (time_ms(cursor), page.locator(".axis").first.inner_text()) == shown

    settled(page)
    at_a = re.search(r"At A: .*?Ω", readout.inner_text())[0]
    page.evaluate("location.hash = location.hash.replace(/view=[^&]*/, 'view=[-0.05,-0.03]')")
    expect(page.get_by_role("slider", name="Cursor A")).to_have_count(0)
    settled(page)
    expect(readout).to_contain_text(at_a)


def test_secondary_is_not_offered_where_a_ratio_is_missing(page, served):
    files = as_files(tripped(on_day(Fault("Ridge", "s1", 30), 12)))
    files["0.cfg"] = re.sub(rb"(?m),[\d.]+,[\d.]+,[PS](\r?)$", rb",1,1,P\1", files["0.cfg"])
    open_event(page, served, files)
    option = page.get_by_label("Values in").locator("option").last
    expect(option).to_contain_text("has no ratio")
    expect(option).to_have_attribute("disabled", "")


def test_corrections_are_refused_made_and_undone_one_by_one(page, served):
    open_event(page, served, as_files(tripped(on_day(Fault("Ridge", "s1", 44), 14))))
    page.get_by_text("Exclude recordings, or type corrections").click()
    start, end = (page.get_by_label(f"Window {name} of 0.cfg") for name in ("start", "end"))
    start.fill("500"), end.fill("900")
    page.get_by_role("button", name="Run again").click()
    expect(page.locator("output.failed")).to_contain_text("after the fault is over")
    assert "422" in page.problems.pop()
    start.fill("20"), end.fill("55")
    page.get_by_role("button", name="Run again").click()
    expect(page.locator("#corrections")).to_contain_text("from 20.0 to 55.0 ms")
    expect(page.locator("h1")).to_contain_text("revision 2")
    expect(page.get_by_text("is being analysed again")).to_have_count(0)
    page.get_by_label("Reverse a CT at Eastmoor on Ridge").select_option("All of these")
    page.get_by_role("button", name="Save as a revision").click()
    expect(page.locator("#corrections")).to_contain_text("IA, IB, IC is reversed")
    page.locator("#corrections tr", has_text="window").get_by_role("button", name="Undo").click()
    expect(page.locator("#corrections tbody tr")).to_have_text([re.compile("is reversed")])
    expect(start).to_have_value("")
