"""Faultspan locates faults on power lines from their recordings.

The names in `__all__`, and those in `faultspan.errors`, are the public library. Every module whose
name begins with an underscore is private, and may change.
"""

from faultspan._findings import Finding
from faultspan._pipeline import locate
from faultspan.crosscheck._result import Event, Result
from faultspan.grid._load import load_grid
from faultspan.grid._schema import Grid
from faultspan.recordings._model import Recording
from faultspan.recordings._paths import read_recordings

__all__ = [
    "Event",
    "Finding",
    "Grid",
    "Recording",
    "Result",
    "load_grid",
    "locate",
    "read_recordings",
]
