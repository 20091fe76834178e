"""A grid from recordings alone, and recorders matched to a grid's lines."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import faultspan
from faultspan.draft import draft_lines, draft_recorders, grid_of_draft, survey_files
from faultspan.grid import KM_PER_MILE, trees
from faultspan.simulate import Fault, save
from support.faults import changed, files_of, on_day, world_of
from support.processes import run
from support.recordings import (
    KM,
    LENGTH_KM,
    Z0_OHM,
    Z1_OHM,
    ends,
    files_with,
    sel_header,
    waves,
)

NEAR, FAR = (end.station for end in ends())
FLAGS = ["--z1", f"{Z1_OHM.real}+j{Z1_OHM.imag}", "--z0", str(Z0_OHM).strip("()")]


def located(*arguments):
    done = run("locate", *arguments, "--json")
    (event,) = json.loads(done.stdout)["events"]
    return event, {f["code"]: f["message"] for f in event["findings"]}, done.stderr


@pytest.mark.parametrize("km_per_unit", [1, KM_PER_MILE])
def test_the_relays_settings_are_enough(tmp_path, km_per_unit):
    headers = {
        f"{n}.hdr": sel_header(name, LENGTH_KM / km_per_unit) for n, name in enumerate((NEAR, FAR))
    }
    event, findings, said = located(save(files_with(ends()) | headers, tmp_path))
    assert (event["distance_km"], event["first_node"]) == (pytest.approx(KM, abs=0.5), NEAR)
    assert f"measured from {NEAR}" in said
    assert ("in miles" if km_per_unit > 1 else "in km") in findings["assumed"]


def test_flags_are_enough_and_distances_run_from_the_first_file(tmp_path):
    folder = save(files_with(ends()), tmp_path)
    event, findings, _ = located(
        folder / "1.cfg", folder / "0.cfg", *FLAGS, "--length-km", LENGTH_KM
    )
    assert (event["distance_km"], event["first_node"]) == (
        pytest.approx(LENGTH_KM - KM, abs=0.5),
        FAR,
    )
    assert "estimated-line-data" not in findings


def test_what_is_estimated_widens_the_interval(tmp_path):
    one = save(files_with(ends()[:1]), tmp_path)
    known = located(one, *FLAGS, "--length-km", LENGTH_KM)[0]["interval_km"]
    for flags in ([*FLAGS[:2], "--length-km", LENGTH_KM], FLAGS, ["--length-km", LENGTH_KM]):
        event, findings, _ = located(one, *flags)
        low, high = event["interval_km"]
        assert low <= KM <= high and high - low > 1.3 * np.ptp(known)
        assert "estimated-line-data" in findings


def test_with_no_line_data_there_is_all_but_a_distance(tmp_path):
    event, findings, _ = located(save(files_with(ends()), tmp_path))
    assert (event["verdict"], event["fault_type"], event["distance_km"]) == (
        "unlocated",
        "AG",
        None,
    )
    amperes, ms = re.search(
        rf"At {NEAR}, up to ([\d,]+) A flowed for (\d+) ms", findings["no-line-data"]
    ).groups()
    near = ends()[0]
    cycle = round(near.rate_hz / near.frequency_hz)
    assert float(amperes.replace(",", "")) == pytest.approx(
        waves(near)[3, 7 * cycle : 8 * cycle].std(), rel=0.15
    )
    assert 75 <= int(ms) <= 95
    assert "--z1, --z0 and --length-km" in findings["no-line-data"]


def test_a_draft_marks_what_it_cannot_know_and_overwrites_nothing(tmp_path):
    folder, out = save(files_with(ends()[:1]), tmp_path / "in"), tmp_path / "grid.yaml"
    assert run("grid", "draft", folder, "--out", out).returncode == 0
    listed = run("grid", "check", out).stdout
    assert "impedances and its length are unknown" in listed and "far end has no name" in listed
    assert "exists already" in run("grid", "draft", folder, "--out", out).stderr


def drafted(tmp_path, captures):
    return draft_lines(survey_files([save(files_with(captures), tmp_path)])[0])


def three(name, unit, rows):
    return [(name.format(phase), unit, row) for phase, row in zip("abc", rows, strict=True)]


@pytest.mark.parametrize("own", ["Oak line U{}", "Bus 2 U{}"], ids=["by name", "by physics"])
def test_a_station_recorders_voltages_are_not_paired_by_order(tmp_path, own):
    near = ends()[0]
    volts, amperes = waves(near)[:3], waves(near)[3:]
    beyond_a_transformer = (volts - np.roll(volts, 1, axis=0)) / 3
    noise = np.random.default_rng(0).normal(0, 5, volts.shape)
    analog = [
        *three("Spare U{}", "V", noise),
        *three("Bus 1 U{}", "V", beyond_a_transformer),
        *three("Coupler I{}", "A", amperes / 3),
        *three("Oak line I{}", "A", amperes),
        *three(own, "V", volts),
    ]
    (recorder,) = drafted(tmp_path, [replace(near, analog=analog)]).recorders
    assert (recorder.entry.channels["va"], recorder.entry.channels["ia"]) == (
        [own.format("a")],
        ["Oak line Ia"],
    )


def test_two_devices_with_one_header_are_told_apart(tmp_path):
    draft = drafted(tmp_path, [replace(end, station="Relay 1", device="") for end in ends()])
    assert [r.entry.files for r in draft.recorders] == ["0.cfg", "1.cfg"]
    assert len(draft.lines) == 1


WORLD = world_of("Ridge", "Coast", "Valley", "Harbour")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    faults = [
        on_day(Fault(line.id, line.sections[0].id, 7), n) for n, line in enumerate(WORLD.grid.lines)
    ]
    return save(files_of(WORLD, faults), tmp_path_factory.mktemp("fleet"))


def test_the_ends_of_a_grids_lines_are_paired(fleet):
    found = {frozenset(line.ends): line.kv for line in draft_lines(survey_files([fleet])[0]).lines}
    for tree in trees(WORLD.grid).values():
        if not tree.is_branched:
            assert found[frozenset(tree.ends)] == pytest.approx(tree.line.kv, rel=0.06)


def test_recorders_are_matched_to_a_grid_that_has_none(fleet):
    bare = changed(WORLD.grid, lambda plain: [line.pop("recorders") for line in plain["lines"]])
    draft = draft_recorders(bare, survey_files([fleet])[0])
    true = {(line.id, r.node, r.device) for line in WORLD.grid.lines for r in line.recorders}
    assert {(r.line, r.entry.node, r.entry.device) for r in draft.recorders} == true
    events = faultspan.locate(grid_of_draft(draft, bare), [fleet]).events
    assert [(e.line, e.distance_km) for e in events] == [
        (line.id, pytest.approx(7, abs=1)) for line in bare.lines
    ]
