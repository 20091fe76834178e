"""Prints docs/commands.md, from the commands' own help."""

from collections.abc import Iterator
from typing import Any

import typer

from faultspan_cli._app import app

_INTRODUCTION = """# Commands

`make docs` writes this page from the commands' own help, which `--help` prints too.

The exit status is 0 if all went well, and 1 if some files were rejected and the rest analysed.
It is 2 for a wrong call, a wrong grid file, or a platform that cannot be reached.
With `--json`, standard output holds the JSON alone.
"""


def _row(option: Any) -> str:
    names = ", ".join(f"`{name}`" for name in option.opts + option.secondary_opts)
    words = [getattr(option, "help", None) or ""]
    if option.param_type_name == "argument":
        names = f"`{option.name.upper()}`"
    elif option.default and not option.is_flag:
        words.append(f"The default is `{option.default}`.")
    if option.envvar:
        words.append(f"It is also read from `{option.envvar}`.")
    return f"| {names} | {' '.join(filter(None, words))} |"


def _sections(command: Any, path: list[str]) -> Iterator[str]:
    if inner := getattr(command, "commands", None):
        for name, each in inner.items():
            yield from _sections(each, [*path, name])
        return
    rows = [_row(option) for option in command.params if not getattr(option, "hidden", False)]
    table = ["", "| Argument or flag | Meaning |", "|---|---|", *rows] if rows else []
    yield "\n".join([f"## {' '.join(path)}", "", command.help, *table, ""])


if __name__ == "__main__":
    print(_INTRODUCTION, *_sections(typer.main.get_command(app), []), sep="\n", end="")
