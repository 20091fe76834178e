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
    assert time_ms(start) == pytest.approx(dragged_ms, abs=0.5)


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

    page.get_by_role("button", name="Travelling waves").click()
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
