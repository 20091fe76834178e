"""From files to events, with no service."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike

from faultspan.crosscheck import Event, QuietRecording, Result, in_order
from faultspan.errors import InputError
from faultspan.files import Rejection
from faultspan.grid import Grid
from faultspan.identify import Group, group_triggers, triggers_of
from faultspan.locators import Locator, methods_with
from faultspan.pipeline._analyse import analyse, event_id, failed_event
from faultspan.pipeline._processes import Progress, Workers
from faultspan.preprocess import PreprocessedRecord, preprocess
from faultspan.recordings import (
    Bundle,
    DiskFile,
    Recording,
    bundles_on_disk,
    content_hash,
    find_file_groups,
    parse_parts,
    recording_id,
)

Source = str | PathLike[str] | Recording
_log = logging.getLogger(__name__)


def locate(
    grid: Grid,
    paths: Source | Iterable[Source],
    *,
    one_event: bool = False,
    processes: int = 1,
    progress: Progress | None = None,
    locators: Sequence[Locator] = (),
) -> Result:
    """Analyses files, folders, archives and Recordings. A bad one is listed, and stops nothing.

    `one_event` says that they all show one fault, whatever their clocks say. Your own `locators`
    run beside Faultspan's, in this process.
    """
    methods_with(locators)  # a wrong one is the caller's error, and no event's
    sources = [paths] if isinstance(paths, str | PathLike | Recording) else list(paths)
    with Workers(grid, processes, progress).started() as workers:
        records, rejected = preprocess_files(
            workers, [s for s in sources if not isinstance(s, Recording)]
        )
        for recording in (s for s in sources if isinstance(s, Recording)):
            item = _preprocessed(recording.name, partial(preprocess_in_memory, grid, recording))
            if isinstance(item, Rejection):
                rejected.append(item)
            else:
                records.setdefault(item.id, item)
        groups = group_records(grid, records, one_event)
        jobs = [(group, {key: records[key] for key in group.recordings}) for group in groups]
        where = replace(workers, pool=None) if locators else workers  # a lambda cannot be sent
        outcomes = list(where.map("Locating", partial(_analyse_job, locators=locators), jobs))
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


def preprocess_in_memory(grid: Grid, recording: Recording) -> PreprocessedRecord:
    """Like a file, it is known by its content."""
    header = repr((recording.station, recording.device, recording.start_ns)).encode()
    hashes = (content_hash(channel.values.tobytes()) for channel in recording.analog)
    return preprocess(grid, recording, content_hash(header + "".join(hashes).encode())[:32])


def _preprocess_bundle(grid: Grid, bundle: Bundle) -> PreprocessedRecord:
    parts = bundle.load()
    key = recording_id({kind: content_hash(data) for kind, data in parts.items()})
    return preprocess(grid, parse_parts(bundle.name, parts), key)


def _preprocessed(
    name: str, work: Callable[[], PreprocessedRecord]
) -> PreprocessedRecord | Rejection:
    try:
        return work()
    except InputError as error:
        return Rejection(name, str(error))
    except Exception as error:  # one file never stops the rest
        _log.exception("%s could not be preprocessed", name)
        return Rejection(name, f"Faultspan failed on this file: {error!r}")


def _preprocess_bundles(grid: Grid, files: list[DiskFile]) -> list[PreprocessedRecord | Rejection]:
    return [
        bundle
        if isinstance(bundle, Rejection)
        else _preprocessed(bundle.name, partial(_preprocess_bundle, grid, bundle))
        for bundle in bundles_on_disk(files)
    ]


def group_records(
    grid: Grid, records: Mapping[str, PreprocessedRecord], one_event: bool = False
) -> list[Group]:
    triggers = [trigger for record in records.values() for trigger in triggers_of(grid, record)]
    return group_triggers(grid, triggers, [list(records)] if one_event else [])


def _analyse_job(
    grid: Grid, job: tuple[Group, dict[str, PreprocessedRecord]], locators: Sequence[Locator]
) -> Event | list[QuietRecording]:
    try:
        return analyse(grid, *job, locators=locators)
    except Exception as error:  # one event never stops the rest
        _log.exception("an event could not be analysed")
        return failed_event(
            event_id(job[0]), None, sorted(d.header.name for d in job[1].values()), repr(error)
        )
