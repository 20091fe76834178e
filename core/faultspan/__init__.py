"""Faultspan locates faults on power lines from their recordings.

The public library is what docs/library.md lists. What the packages export beyond that is for each
other, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from faultspan import methods, simulate, stages
    from faultspan.client import Client
    from faultspan.common import Finding
    from faultspan.crosscheck import Event, Events, Result
    from faultspan.grid import Grid, load_grid
    from faultspan.locators import LineEnd, LineEvidence, Location, Locator
    from faultspan.pipeline import locate
    from faultspan.recordings import Recording, read, read_recordings

__all__ = [
    "Client",
    "Event",
    "Events",
    "Finding",
    "Grid",
    "LineEnd",
    "LineEvidence",
    "Location",
    "Locator",
    "Recording",
    "Result",
    "load_grid",
    "locate",
    "methods",
    "read",
    "read_recordings",
    "simulate",
    "stages",
]

# Each is imported when it is first used, so that a command loads only what it needs.
_NAMES = {
    "client": ("Client",),
    "common": ("Finding",),
    "crosscheck": ("Event", "Events", "Result"),
    "grid": ("Grid", "load_grid"),
    "locators": ("LineEnd", "LineEvidence", "Location", "Locator"),
    "pipeline": ("locate",),
    "recordings": ("Recording", "read", "read_recordings"),
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _imported(name: str) -> Any:
    if name in ("errors", "methods", "signals", "simulate", "stages"):
        return import_module(f"faultspan.{name}")
    for package, names in _NAMES.items():
        if name in names:
            return getattr(import_module(f"faultspan.{package}"), name)
    raise AttributeError(f"module 'faultspan' has no attribute {name!r}")


if not TYPE_CHECKING:  # a type checker should still see a misspelt name
    __getattr__ = _imported
