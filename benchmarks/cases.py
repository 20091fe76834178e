"""Each method's error on suites of recordings whose faults are known."""

import json
from collections import defaultdict
from statistics import median

import faultspan
from faultspan.grid._tree import Place, trees
from faultspan.pipeline._processes import all_cores

_SUITES = (
    "hybrid-phasor",
    "feeder-gradient",
    "hybrid-wave",
    "cable-sheath",
    "double-circuit",
    "single-ended",
    "fleet",
)


def _kind(suite, fault):
    """Some papers give a figure for each kind of fault."""
    if suite == "single-ended":
        return "metallic" if fault["resistance_ohm"] <= 0.25 else "resistive"
    return fault["line"] if suite == "feeder-gradient" else ""


def _errors_km(suite):
    truth = json.loads((suite / "truth.json").read_text())
    grid = faultspan.load_grid(suite / "grid.yaml")
    events = faultspan.locate(grid, [suite / "recordings"], processes=all_cores()).events
    errors_km = defaultdict(list)
    for fault in (fault for fault in truth["faults"] if fault["line"]):
        event = max(
            events,
            key=lambda e, f=fault: sum(n in r for n in f["recordings"] for r in e.recordings),
        )
        tree, true = trees(grid)[fault["line"]], Place(fault["section"], fault["distance_km"])
        places = defaultdict(list, answer=[event])
        for estimate in event.estimates:
            places[f"{estimate.method} {_kind(suite.name, fault)}"].append(estimate)
        for name, listed in places.items():
            errors_km[name].append(
                max(tree.apart_km(Place(p.section, p.distance_km), true) for p in listed)
            )
    return errors_km


def methods(_, options):
    for suite in (options.cases / name for name in _SUITES):
        print(f"  {suite.name}" + " is not there" * (not suite.exists()))
        for name, km in sorted(_errors_km(suite).items()) if suite.exists() else ():
            print(
                f"    {name:42}{len(km):3} faults: {median(km) * 1e3:.0f} m, {max(km) * 1e3:.0f} m"
            )
