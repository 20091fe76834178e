"""Writes a grid file."""

import json
from collections.abc import Container
from itertools import count
from pathlib import Path

import yaml

from faultspan.errors import InputError
from faultspan.grid._grid import Grid
from faultspan.grid._load import grid_as_plain

_Writer = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def as_yaml(plain: object) -> str:
    return yaml.dump(
        plain,
        Dumper=_Writer,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )


def write_grid(grid: Grid, path: Path) -> None:
    """The file is replaced only once the new one is whole."""
    plain, kind = grid_as_plain(grid), path.suffix.lower()
    if kind not in (".yaml", ".yml", ".json"):
        raise InputError(f"{path}: a grid is written as .yaml or .json")
    text = json.dumps(plain, ensure_ascii=False, indent=1) if kind == ".json" else as_yaml(plain)
    unfinished = path.with_name(f".{path.name}.new")
    try:
        unfinished.write_text(text, "utf-8")
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def unused_name(name: str, taken: Container[str]) -> str:
    numbered = (f"{name[:180]} ({number})" for number in count(2))
    return name[:180] if name[:180] not in taken else next(n for n in numbered if n not in taken)
