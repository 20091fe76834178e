"""Lists the commands. Each imports what it needs when it runs, so that all start quickly."""

import sys

import typer

from faultspan.errors import FaultspanError
from faultspan_cli import _analysis

app = typer.Typer(
    help="Locates faults on power lines from their recordings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (_analysis.locate, _analysis.inspect):
    app.command(rich_help_panel="On files")(command)


def run() -> None:
    try:
        app(prog_name="faultspan")
    except FaultspanError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
