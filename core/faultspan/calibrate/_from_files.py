"""Calibration on recordings on disk, with a table of what patrols found."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from faultspan.calibrate._observations import Observation, observe
from faultspan.calibrate._proposals import Proposal, propose
from faultspan.errors import InputError
from faultspan.files import Rejection, read_records
from faultspan.grid import Grid, Place, line_timezone, place_on, trees
from faultspan.identify import Group, align_clocks
from faultspan.pipeline import Progress, Workers, group_records, preprocess_files
from faultspan.preprocess import PreprocessedRecord

_PATROL_TIME_NS = 61 * 10**9  # a log may give the minute alone


@dataclass(frozen=True)
class Patrol:
    time_ns: int
    line: str
    place: Place


def read_patrols(grid: Grid, path: Path) -> list[Patrol]:
    patrols = []
    for row in read_records(path.name, path.read_bytes(), ["time", "line", "distance_km"]):
        line, km = row.text("line"), row.number("distance_km")
        time_ns = row.instant_ns(line_timezone(grid, line))
        try:
            if line not in trees(grid):
                raise InputError(f"the grid has no line {line!r}")
            place = place_on(trees(grid)[line], km, row.text("section") or None)
        except InputError as error:
            raise InputError(f"{row.where}: {error}") from None
        patrols.append(Patrol(time_ns, line, place))
    return patrols


def calibrate(
    grid: Grid,
    paths: Iterable[Path],
    patrols: list[Patrol],
    processes: int = 1,
    progress: Progress | None = None,
) -> tuple[list[Proposal], list[Rejection]]:
    with Workers(grid, processes, progress).started() as workers:
        read = preprocess_files(workers, paths)
        records = read.records
        jobs = [
            (group, {key: records[key] for key in group.recordings}, patrols)
            for group in group_records(grid, records)
        ]
        observations = [o for found in workers.map("Measuring", _observe, jobs) for o in found]
    return propose(grid, observations), read.rejected


def _observe(
    grid: Grid, job: tuple[Group, dict[str, PreprocessedRecord], list[Patrol]]
) -> list[Observation]:
    group, records, patrols = job
    instant_ns = align_clocks(grid, group.shots[0], records).instant_ns or 0
    nearest = min(patrols, key=lambda patrol: abs(patrol.time_ns - instant_ns), default=None)
    if nearest and abs(nearest.time_ns - instant_ns) < _PATROL_TIME_NS:
        return observe(grid, group, records, (nearest.line, nearest.place))
    return observe(grid, group, records)
