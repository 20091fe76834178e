"""Commands that work on files in this process, with no service."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from faultspan_cli._options import AsJson, GridFile, Miles, OneEvent, Paths, Processes
from faultspan_cli._output import (
    exit_with_result,
    print_json,
    print_rejections,
    print_table,
    progress_bars,
)

if TYPE_CHECKING:
    from faultspan import Grid, Recording


def open_grid(path: Path) -> "Grid":
    from faultspan import load_grid
    from faultspan.grid import grid_warnings

    grid = load_grid(path)
    for warning in grid_warnings(grid):
        print(f"{path}: warning: {warning}", file=sys.stderr)
    return grid


def locate(
    paths: Paths,
    grid: GridFile,
    one_event: OneEvent = False,
    as_json: AsJson = False,
    miles: Miles = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a printable page for each event there."),
    ] = None,
    processes: Processes = 0,
) -> None:
    """Locate the faults in files, folders and archives."""
    from faultspan.pipeline import all_cores
    from faultspan.pipeline import locate as locate_faults

    loaded = open_grid(grid)
    with progress_bars() as progress:
        result = locate_faults(
            loaded,
            paths,
            one_event=one_event,
            processes=processes or all_cores(),
            progress=progress,
        )
    if report:
        from faultspan.export import write_reports

        write_reports(loaded, result.events, report, miles)
    exit_with_result(result, as_json, miles)


def calibrate(
    paths: Paths,
    grid: GridFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The proposed grid file.")] = Path(
        "grid.proposed.yaml"
    ),
    patrols: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, help="A table of time, line, section and distance_km."
        ),
    ] = None,
    as_json: AsJson = False,
    processes: Processes = 0,
) -> None:
    """Propose corrected line data from recordings, as a grid file to adopt or not."""
    import yaml

    from faultspan.calibrate import adopted, evidence_text, read_patrols
    from faultspan.calibrate import calibrate as calibrate_grid
    from faultspan.common import to_plain
    from faultspan.pipeline import all_cores

    if out.resolve() == grid.resolve():
        raise typer.BadParameter("--out must not be the grid file itself")
    loaded = open_grid(grid)
    found = read_patrols(loaded, patrols) if patrols else []
    with progress_bars() as progress:
        proposals, rejected = calibrate_grid(
            loaded, paths, found, processes or all_cores(), progress
        )
    rows = [
        [
            p.line_type,
            p.field,
            f"{p.present:.5g}",
            p.proposed,
            f"± {2 * p.sigma:g}",
            evidence_text(p),
        ]
        for p in proposals
    ]
    if proposals:
        remarks = "".join(
            f"# {t}, {field}: was {was}; now {now} {margin}, from {why}\n"
            for t, field, was, now, margin, why in rows
        )
        document = yaml.safe_dump(
            adopted(loaded, proposals), sort_keys=False, allow_unicode=True, default_flow_style=None
        )
        out.write_text(remarks + document, "utf-8")
    if as_json:
        print_json(
            {"proposals": list(map(to_plain, proposals)), "rejected": list(map(to_plain, rejected))}
        )
    else:
        print_rejections(rejected)
        if proposals:
            print_table(["Line type", "Field", "Now", "Proposed", "95%", "Evidence"], rows)
        print(
            f"The proposed grid is in {out}."
            if proposals
            else "These recordings give no reason to change the grid."
        )
    raise typer.Exit(1 if rejected else 0)


def inspect(
    file: Annotated[Path, typer.Argument(exists=True, help="A recording, or an archive of one.")],
    as_json: AsJson = False,
) -> None:
    """Show what one recording holds."""
    from faultspan import read_recordings
    from faultspan.errors import InputError

    try:
        first, *others = read_recordings(file)
    except InputError as error:
        print(error, file=sys.stderr)
        raise typer.Exit(1) from None
    if others:
        print(f"{file} holds {len(others) + 1} recordings; this is {first.name}", file=sys.stderr)
    contents = _contents(first)
    if as_json:
        return print_json(contents)
    for key in ("station", "device", "start", "trigger", "samples", "duration_s", "status_count"):
        print(f"{key:13}{'unknown' if contents[key] is None else contents[key]}")
    print_table(
        ["Channel", "Unit", "Min", "Max"],
        (
            [c["name"], c["unit"], *(c[key] and f"{c[key]:.6g}" for key in ("min", "max"))]
            for c in contents["analog"]
        ),
    )
    for finding in first.findings:
        print(f"[{finding.code}] {finding.message}")


def _contents(recording: "Recording") -> dict[str, Any]:
    import numpy as np

    from faultspan.common import to_iso, to_plain

    analog = []
    for channel in recording.analog:
        known = channel.values[np.isfinite(channel.values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (None, None)
        analog.append({"name": channel.name, "unit": channel.unit, "min": low, "max": high})
    return {
        "station": recording.station,
        "device": recording.device,
        "start": to_iso(recording.start_ns),
        "trigger": to_iso(recording.trigger_ns),
        "samples": len(recording.time_s),
        "duration_s": float(recording.time_s[-1]),
        "status_count": len(recording.status),
        "analog": analog,
        "findings": [to_plain(finding) for finding in recording.findings],
    }
