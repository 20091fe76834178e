"""Faultspan locates faults on power lines from their recordings.

The public library is what docs/library.md lists. What the packages export beyond that is for each
other, and may change.
"""

from faultspan.common import Finding
from faultspan.crosscheck import Event, Result
from faultspan.grid import Grid, load_grid
from faultspan.pipeline import locate
from faultspan.recordings import Recording, read_recordings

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
