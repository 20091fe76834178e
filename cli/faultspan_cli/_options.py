"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Paths = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", exists=True, help="Recordings, folders or archives."),
]
GridFile = Annotated[Path, typer.Option("--grid", metavar="FILE", help="The grid file.")]
OneEvent = Annotated[
    bool, typer.Option("--one-event", help="They all show one fault, whatever their clocks say.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Miles = Annotated[bool, typer.Option("--miles", help="Show distances in miles.")]
Processes = Annotated[int, typer.Option(min=0, help="How many to work with; 0 is one a core.")]
Url = Annotated[str, typer.Option(envvar="FAULTSPAN_URL", help="Where the platform listens.")]
Token = Annotated[
    str | None, typer.Option(envvar="FAULTSPAN_TOKEN", help="Needed once there are accounts.")
]
DataFolder = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="The data folder, by default faultspan-data."),
]
LOOPBACK = ("127.0.0.1", "localhost", "::1")
DEFAULT_PORT = 8050
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
