"""Commands that help to write a grid file, and send it."""

import json
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from faultspan_cli._analysis import open_grid
from faultspan_cli._options import DEFAULT_URL, Miles, Paths, Token, Url
from faultspan_cli._output import print_rejections, print_table, progress_bars

commands = typer.Typer(help="Write, check and upload a grid file.", no_args_is_help=True)
_File = Annotated[Path, typer.Argument(help="YAML, JSON, Excel, or a folder of CSV tables.")]


@commands.command()
def template(file: _File = Path("grid.yaml")) -> None:
    """Write a small grid to start from. The file's extension chooses the form."""
    from faultspan.grid import write_template

    write_template(file)
    print(f"Wrote {file}. Edit it, then run: faultspan grid check {file}")


@commands.command()
def check(file: _File, miles: Miles = False) -> None:
    """List every problem of a grid at once, and the values that look wrong."""
    from faultspan.crosscheck import length
    from faultspan.grid import coupled_lines, trees

    grid = open_grid(file)
    print_table(
        ["Line", "kV", "Ends", "Length", "Sections", "Recorders", "Towers", "Equipment"],
        (
            [
                key,
                f"{t.line.kv:g}",
                ", ".join(t.ends),
                length(t.length_km, miles),
                len(t.sections),
                len(t.line.recorders),
                len({tower.name for s in t.line.sections for tower in s.towers}),
                ", ".join(
                    [f"{item.kind} at {item.node}" for item in t.line.equipment]
                    + [f"coupled to {other}" for other in sorted(coupled_lines(grid, key))]
                ),
            ]
            for key, t in trees(grid).items()
        ),
    )
    if grid.infeeds:
        print(f"Infeeds are given at {', '.join(sorted(grid.infeeds))}.")
    print(f"{file} is a usable grid.")


@commands.command()
def draft(paths: Paths) -> None:
    """Print the recorder entries that these recordings need."""
    from faultspan.errors import InputError
    from faultspan.files import Rejection
    from faultspan.preprocess import Header, draft_entries
    from faultspan.recordings import bundles_on_disk, find_file_groups, parse_parts

    headers, rejected, groups = [], [], list(find_file_groups(paths))
    with progress_bars() as progress:
        for done, group in enumerate(groups, 1):
            for bundle in bundles_on_disk(group):
                if isinstance(bundle, Rejection):
                    rejected.append(bundle)
                    continue
                try:
                    headers.append(Header.of(parse_parts(bundle.name, bundle.load())))
                except InputError as error:
                    rejected.append(Rejection(bundle.name, str(error)))
            progress("Reading", done, len(groups))
    print(draft_entries(headers), end="")
    print_rejections(rejected, sys.stderr)
    raise typer.Exit(1 if rejected else 0)


@commands.command()
def upload(
    file: _File,
    url: Url = DEFAULT_URL,
    token: Token = None,
    valid_from: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], help="For a rebuilt line. Older faults keep their grid."
        ),
    ] = None,
    note: Annotated[str, typer.Option(help="What changed, and why.")] = "",
) -> None:
    """Add a version of the grid to a running platform."""
    from faultspan.grid import grid_as_plain
    from faultspan_cli._client import Client

    document = json.dumps(grid_as_plain(open_grid(file))).encode()
    options = {"note": note} | ({"valid_from": f"{valid_from:%Y-%m-%d}"} if valid_from else {})
    receipt = Client(url, token).call(
        "POST", "/grid", params=options, files=[("files", ("grid.json", document))]
    )
    print(f"The grid is stored as version {receipt['version']}.")
