"""Prints each figure beside its bar. Every speed is a ratio of two times taken in this run."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import (
    accuracy,
    cases,
    collection,
    dashboard,
    feeders,
    files,
    grid_history,
    grouping,
    models,
    observations,
    platform,
    real_variants,
    staying_live,
    subsets,
    workbench,
)

PARTS = {
    "reading": files.reading,
    "growth": files.growth,
    "peak-memory": files.peak_memory,
    "locate": files.locating,
    "release": files.against_the_release,
    "feeder": feeders.large_feeder,
    "models": models.importing_models,
    "import": platform.importing,
    "storm": platform.storm,
    "large-uploads": staying_live.beside_large_uploads,
    "broker": staying_live.after_a_broker_restart,
    "workers": platform.workers,
    "large-grid": platform.among_many_lines,
    "grid-history": grid_history.long_history,
    "grouping": grouping.side_by_side,
    "breaker-log": observations.breaker_log,
    "reprocess": platform.reprocessing,
    "scale": platform.scale,
    "watch": platform.watching,
    "idle-sources": collection.idle_sources,
    "dead-sources": collection.dead_sources,
    "memory": platform.memory,
    "dashboard": dashboard.hundred_thousand_events,
    "wall": dashboard.wall_memory,
    "workbench": workbench.workbench,
    "methods": cases.methods,
    "subsets": subsets.every_subset,
    "variants": real_variants.real_variants,
    "coverage": accuracy.coverage,
    "currents": observations.from_currents,
    "calibration": accuracy.calibration,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--cases", type=Path, default=Path("../shared/cases"), help="real cases")
    parser.add_argument("--events", type=int, default=2000, help="for import and coverage")
    options = parser.parse_args()
    for name in options.parts or PARTS:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder), options)
