"""Commands that work on files in this process, with no service."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from faultspan_cli._options import AsJson, GridFile, Miles, OneEvent, Paths, Processes
from faultspan_cli._output import print_json, print_result, print_table, progress_bars

if TYPE_CHECKING:
    from faultspan import Grid, Recording


def open_grid(path: Path) -> "Grid":
    from faultspan import load_grid
    from faultspan.grid._checks import grid_warnings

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
    from faultspan import _pipeline

    loaded = open_grid(grid)
    with progress_bars() as progress:
        result = _pipeline.locate(
            loaded,
            paths,
            one_event=one_event,
            processes=processes or _pipeline.all_cores(),
            progress=progress,
        )
    if report:
        from faultspan.export._report import write_reports

        write_reports(loaded, result.events, report, miles)
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result, miles)
    raise typer.Exit(1 if result.rejected else 0)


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

    from faultspan._serial import to_plain
    from faultspan._time import to_iso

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
