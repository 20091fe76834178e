"""From files to events, with no service."""

import logging
from collections.abc import Iterable, Mapping
from os import PathLike

from faultspan.crosscheck import Event, QuietRecording, Result, in_order
from faultspan.errors import InputError
from faultspan.files import Rejection
from faultspan.grid import Grid
from faultspan.identify import Group, group_triggers, triggers_of
from faultspan.pipeline._analyse import analyse, event_id, failed_event
from faultspan.pipeline._processes import Progress, Workers
from faultspan.preprocess import PreprocessedRecord, preprocess
from faultspan.recordings import (
    DiskFile,
    bundles_on_disk,
    content_hash,
    find_file_groups,
    parse_parts,
    recording_id,
)

_log = logging.getLogger(__name__)


def locate(
    grid: Grid,
    paths: Iterable[str | PathLike[str]],
    *,
    one_event: bool = False,
    processes: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Analyses recordings in files, folders and archives. A bad file is listed, and stops nothing.

    `one_event` says that they all show one fault, whatever their clocks say.
    """
    with Workers(grid, processes, progress).started() as workers:
        records, rejected = preprocess_files(workers, paths)
        groups = group_records(grid, records, one_event)
        jobs = [(group, {key: records[key] for key in group.recordings}) for group in groups]
        outcomes = list(workers.map("Locating", _analyse_job, jobs))
    events = [outcome for outcome in outcomes if isinstance(outcome, Event)]
    in_events = {name for event in events for name in event.recordings}
    faultless = (q for outcome in outcomes if isinstance(outcome, list) for q in outcome)
    quiet = {q.file: q for q in faultless if q.file not in in_events}
    return Result(in_order(events), rejected, list(quiet.values()))


def preprocess_files(
    workers: Workers, paths: Iterable[str | PathLike[str]]
) -> tuple[dict[str, PreprocessedRecord], list[Rejection]]:
    records: dict[str, PreprocessedRecord] = {}
    rejected = []
    for items in workers.map("Reading", _preprocess_bundles, list(find_file_groups(paths))):
        for item in items:
            if isinstance(item, Rejection):
                rejected.append(item)
            else:
                records.setdefault(item.id, item)
    return records, rejected


def _preprocess_bundles(grid: Grid, files: list[DiskFile]) -> list[PreprocessedRecord | Rejection]:
    found: list[PreprocessedRecord | Rejection] = []
    for bundle in bundles_on_disk(files):
        if isinstance(bundle, Rejection):
            found.append(bundle)
            continue
        try:
            parts = bundle.load()
            key = recording_id({kind: content_hash(data) for kind, data in parts.items()})
            found.append(preprocess(grid, parse_parts(bundle.name, parts), key))
        except InputError as error:
            found.append(Rejection(bundle.name, str(error)))
        except Exception as error:  # one file never stops the rest
            _log.exception("%s could not be preprocessed", bundle.name)
            found.append(Rejection(bundle.name, f"Faultspan failed on this file: {error!r}"))
    return found


def group_records(
    grid: Grid, records: Mapping[str, PreprocessedRecord], one_event: bool = False
) -> list[Group]:
    triggers = [trigger for record in records.values() for trigger in triggers_of(grid, record)]
    return group_triggers(grid, triggers, [list(records)] if one_event else [])


def _analyse_job(
    grid: Grid, job: tuple[Group, dict[str, PreprocessedRecord]]
) -> Event | list[QuietRecording]:
    try:
        return analyse(grid, *job)
    except Exception as error:  # one event never stops the rest
        _log.exception("an event could not be analysed")
        return failed_event(
            event_id(job[0]), None, sorted(d.header.name for d in job[1].values()), repr(error)
        )
