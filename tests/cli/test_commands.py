import json
import subprocess
import sys

import numpy as np
import pytest
import yaml

import faultspan
from faultspan.pipeline._analyse import ANALYSIS_VERSION
from faultspan.simulate import Fault, record, save
from faultspan_cli._output import progress_lines
from support.faults import files_of, random_faults, scaled, world_of, write_grid
from support.processes import run

WORLD = world_of("Coast")
FILES = record(WORLD, Fault("Coast", "s1", 21.5))


@pytest.fixture
def folder(tmp_path):
    write_grid(WORLD.grid, tmp_path / "grid.yaml")
    save(FILES, tmp_path / "in")
    return tmp_path


def test_locate_prints_a_table_in_miles_and_writes_a_report(folder):
    done = run("locate", "--grid", "grid.yaml", "in", "--miles", "--report", "out", cwd=folder)
    assert (done.returncode, "13.36 mi" in done.stdout, "confirmed" in done.stdout) == (
        0,
        True,
        True,
    )
    assert "between towers 62 and 63" in next((folder / "out").iterdir()).read_text()


def test_exit_statuses(folder):
    (folder / "in/notes.cfg").write_text("hello")
    some = run("locate", "--grid", "grid.yaml", "in", "--json", cwd=folder)
    result = json.loads(some.stdout)
    assert (some.returncode, len(result["events"]), result["rejected"][0]["file"]) == (
        1,
        1,
        "notes.cfg",
    )
    wrong = run("locate", "--grid", "in/notes.cfg", "in", "--json", cwd=folder)
    assert (wrong.returncode, wrong.stdout, "notes.cfg" in wrong.stderr) == (2, "", True)
    assert run("locate", "--grid", "grid.yaml", "nowhere", cwd=folder).returncode == 2


def test_inspect(folder):
    shown = json.loads(run("inspect", folder / "in" / next(iter(FILES)), "--json").stdout)
    assert (shown["station"], shown["start"], shown["samples"], shown["status_count"]) == (
        "Northgate",
        "2025-12-31T23:59:59.900000",
        384,
        1,
    )
    assert (shown["analog"][0]["name"], shown["analog"][0]["max"]) == (
        "VA",
        pytest.approx(185e3, rel=0.1),
    )


def test_a_drafted_grid_locates_with_no_channel_name_typed(folder):
    plain = yaml.safe_load((folder / "grid.yaml").read_text())
    plain["lines"][0] |= yaml.safe_load(run("grid", "draft", folder / "in").stdout)
    (folder / "drafted.yaml").write_text(yaml.safe_dump(plain))
    assert plain["lines"][0]["recorders"][0]["channels"]["ic"] == "IC"
    assert faultspan.locate(faultspan.load_grid(folder / "drafted.yaml"), [folder / "in"]).events[
        0
    ].distance_km == pytest.approx(21.5, abs=0.05)


def test_a_template_passes_the_check_and_overwrites_nothing(tmp_path):
    assert [run("grid", "template", "g.xlsx", cwd=tmp_path).returncode for _ in range(2)] == [0, 2]
    assert "74.56 mi" in run("grid", "check", "g.xlsx", "--miles", cwd=tmp_path).stdout


def test_calibrate_writes_a_grid_with_its_evidence(tmp_path):
    world = world_of("Ridge", "Lake", "Coast", "Pass")
    faults = random_faults(world, np.random.default_rng(1), 10)
    write_grid(scaled(world.grid, "flat-220", x1_ohm_km=1.1), tmp_path / "grid.yaml")
    save(files_of(world, faults), tmp_path / "in")
    (tmp_path / "p.csv").write_text(
        f"time,line,distance_km\n2026-01-01 00:00,Ridge,{faults[0].distance_km}\n"
    )
    assert (
        "1 patrol findings"
        in run("calibrate", "--grid", "grid.yaml", "in", "--patrols", "p.csv", cwd=tmp_path).stdout
    )
    assert "through-faults" in (tmp_path / "grid.proposed.yaml").read_text()
    assert faultspan.load_grid(tmp_path / "grid.proposed.yaml").line_types[
        "flat-220"
    ].x1_ohm_km == pytest.approx(0.41, rel=0.02)


def test_what_runs_on_windows_imports_nothing_of_the_platform():
    script = (
        "import sys, faultspan_cli._app, faultspan_cli._watcher, faultspan.export._report; "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"celery", "sqlalchemy", "flask", "dash", "faultspan_storage"} & set(loaded)


def test_the_names_of_the_first_release_are_kept():
    released = [
        "Event",
        "Finding",
        "Grid",
        "Recording",
        "Result",
        "load_grid",
        "locate",
        "read_recordings",
    ]
    assert all(name in faultspan.__all__ and getattr(faultspan, name) for name in released)


def test_a_long_job_logs_the_time_left_and_a_short_one_nothing(capsys):
    show = progress_lines(iter([0, 1, 31, 121, 130]).__next__)
    for done in (0, 10, 40, 43):
        show("Sending, MB", done, 100)
    assert capsys.readouterr().err == "Sending, MB: 40 of 100, about 0:03:00 left\n"


def test_the_version_names_the_analysis():
    assert run("--version").stdout.endswith(f", analysis {ANALYSIS_VERSION}\n")
