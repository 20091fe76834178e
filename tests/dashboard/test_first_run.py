"""From an empty installation to located faults, with no grid file."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from faultspan.simulate import save
from support.models import cgmes
from support.processes import wait_until
from support.recordings import KM, LENGTH_KM, LINE, ends, files_with, renamed, sel_header

NEAR, FAR = ends()


def drop(page, label, files, folder, button):
    page.get_by_label(label, exact=True).set_input_files(sorted(save(files, folder).iterdir()))
    page.get_by_role("button", name=button).click()


def test_recordings_are_drafted_corrected_and_located(page, served, tmp_path):
    # This device's names have voltages and currents the wrong way round.
    files = files_with([renamed(NEAR, "IA|IB|IC|VA|VB|VC", "")]) | {
        "0.hdr": sel_header(NEAR.station, 100)
    }
    page.goto("/")
    page.get_by_role("link", name="Start with your recordings").click()
    drop(page, "Recordings", files, tmp_path / "near", "Upload recordings")
    expect(page.get_by_role("img", name="The waveform of VA")).to_be_visible()
    expect(page.get_by_label("Role of VA")).to_have_value("va")
    expect(page.get_by_label("X1, Ω")).not_to_have_value("")
    for phase in "abc":
        page.get_by_label(f"Role of I{phase.upper()}").select_option(f"v{phase}")
        page.get_by_label(f"Role of V{phase.upper()}").select_option(f"i{phase}")
    for label, value in {
        "Line": "Coast",
        "To": FAR.station,
        "kV": str(LINE.kv),
        "Length, km": str(LENGTH_KM),
    }.items():
        page.get_by_label(label, exact=True).fill(value)
    page.get_by_label("Time zone").fill("Europe/Berlin")
    page.get_by_role("button", name="Save the grid").click()
    page.get_by_role("link", name="2026-01-01 01:00:00 CET").click()
    expect(page.locator(".sentence")).to_contain_text("AG fault on line Coast")
    assert served.events()[0]["distance_km"] == pytest.approx(KM, abs=1.5)

    stranger = {
        f"late{name[1:]}": data
        for name, data in files_with([replace(FAR, station="Relay 7")]).items()
    }
    served.wait_for(served.send(stranger))
    page.goto("/recorders")
    page.get_by_label("Line and end").select_option(label=f"Coast, at {FAR.station}")
    page.get_by_role("button", name="Assign, as a new grid version").click()
    expect(page.get_by_text("Recorders assigned")).to_have_count(2)
    wait_until(lambda: served.events()[0]["verdict"] == "confirmed")
    assert [line["id"] for line in served.get("/grid")["grid"]["lines"]] == ["Coast"]

    page.goto("/setup")
    drop(page, "Model files", cgmes(2), tmp_path / "model", "Import the model")
    expect(
        page.get_by_text(re.compile("Line Coast is not in the model. It is kept"))
    ).to_be_visible()
