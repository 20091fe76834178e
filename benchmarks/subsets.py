"""Whether intervals still hold on real faults when some of their recordings never arrive."""

import json
import tempfile
from itertools import combinations
from pathlib import Path

import faultspan
from benchmarks.measure import on_all_cores


def _link(source, names, target):
    """With their other parts, and in their folders, which the grid may know them by."""
    for name in map(Path, names):
        (target / name.parent).mkdir(exist_ok=True)
        for part in (source / name.parent).iterdir():
            if name.stem in (part.stem, Path(part.stem).stem):  # it may be compressed
                (target / name.parent / part.name).symlink_to(part.resolve())


def _holds(trial):
    """None if the fault was not located."""
    suite, fault, names, one_event = trial
    grid = faultspan.load_grid(suite / "grid.yaml")
    with tempfile.TemporaryDirectory() as folder:
        _link(suite / "recordings", names, Path(folder))
        events = faultspan.locate(grid, [folder], one_event=one_event).events
    held = [
        any(
            c.line == fault["line"] and c.interval_km[0] <= fault["distance_km"] <= c.interval_km[1]
            for c in event.candidates
        )
        for event in events
        if event.candidates
    ]
    return all(held) if held else None


def _counts(outcomes):
    located = [outcome for outcome in outcomes if outcome is not None]
    return f"{len(outcomes):3} subsets, {len(located):3} located, {sum(located):3} intervals hold"


def every_subset(_, options):
    everything = []
    for truth_file in sorted(options.cases.glob("field/*/truth.json")):
        suite, truth = truth_file.parent, json.loads(truth_file.read_text())
        for fault in (fault for fault in truth["faults"] if fault["line"]):
            outcomes = on_all_cores(
                _holds,
                [
                    (suite, fault, names, "--one-event" in truth.get("options", []))
                    for size in range(1, len(fault["recordings"]) + 1)
                    for names in combinations(fault["recordings"], size)
                ],
            )
            print(f"  {suite.name:14}{fault['line']:9}{_counts(outcomes)}", flush=True)
            everything += outcomes
    print(f"  {'All':23}{_counts(everything)}")
