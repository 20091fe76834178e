"""From files to events, with no service."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike

from faultspan.common import to_datetime
from faultspan.crosscheck import Event, QuietRecording, Result, in_order
from faultspan.errors import InputError
from faultspan.files import Rejection
from faultspan.grid import Grid
from faultspan.history import history_of
from faultspan.identify import Group, Trigger, group_observations, triggers_of
from faultspan.locators import Locator, methods_with
from faultspan.observations import (
    Observation,
    ObservationTable,
    is_observation_table,
    read_observations,
)
from faultspan.pipeline._analyse import Inputs, analyse, event_id, failed_event
from faultspan.pipeline._attaching import ObservationsInTime, before_the_next_fault, surroundings_of
from faultspan.pipeline._processes import Progress, Workers
from faultspan.preprocess import PreprocessedRecord, preprocess
from faultspan.recordings import (
    TABLE,
    Bundle,
    DiskFile,
    Recording,
    bundles_on_disk,
    content_hash,
    find_file_groups,
    parse_parts,
    recording_id,
    without_header_copies,
)

Source = str | PathLike[str] | Recording
_Item = PreprocessedRecord | ObservationTable | Rejection
NO_EVENT = "no trip is among its rows, and they bear on no event"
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
    if isinstance(grid, str | PathLike):
        raise TypeError(f"locate needs a Grid, and not its path. Give it load_grid({str(grid)!r}).")
    methods_with(locators)  # a wrong one is the caller's error, and no event's
    sources = [paths] if isinstance(paths, str | PathLike | Recording) else list(paths)
    with Workers(grid, processes, progress).started() as workers:
        read = preprocess_files(workers, [s for s in sources if not isinstance(s, Recording)])
        for recording in (s for s in sources if isinstance(s, Recording)):
            read.add(_preprocessed(recording.name, partial(preprocess_in_memory, grid, recording)))
        jobs = _inputs_of_events(grid, read, one_event)
        where = replace(workers, pool=None) if locators else workers  # a lambda cannot be sent
        outcomes = list(where.map("Locating", partial(_analyse_job, locators=locators), jobs))
    events = [outcome for outcome in outcomes if isinstance(outcome, Event)]
    in_events = {name for event in events for name in event.recordings}
    faultless = [q for outcome in outcomes if isinstance(outcome, list) for q in outcome]
    cited = {citation.id for event in events for citation in event.observations}
    faultless += [
        QuietRecording(table.name, NO_EVENT)
        for table in read.tables
        if table.rows and cited.isdisjoint(each.id for each in table.observations)
    ]
    quiet = {q.file: q for q in faultless if q.file not in in_events}
    return Result(in_order(events), read.rejected, list(quiet.values()))


@dataclass
class Read:
    """What some files hold."""

    records: dict[str, PreprocessedRecord] = field(default_factory=dict)
    tables: list[ObservationTable] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)

    def add(self, item: _Item) -> None:
        if isinstance(item, Rejection):
            self.rejected.append(item)
        elif isinstance(item, ObservationTable):
            self.tables.append(item)
            self.rejected += [Rejection(item.name, problem) for problem in item.problems]
        else:
            self.records.setdefault(item.id, item)


def preprocess_files(workers: Workers, paths: Iterable[str | PathLike[str]]) -> Read:
    read, paths = Read(), list(paths)
    for items in workers.map("Reading", _preprocess_bundles, list(find_file_groups(paths))):
        for item in items:
            read.add(item)
    return replace(read, rejected=without_header_copies(read.rejected, paths))


def _inputs_of_events(grid: Grid, read: Read, one_event: bool) -> list[tuple[int | None, Inputs]]:
    observations: dict[str, Observation] = {}
    for table in sorted(read.tables, key=lambda table: table.name):
        for each in table.observations:
            observations.setdefault(each.id, each)
    grid_at = partial(grid_at_ns, grid)
    triggers = [t for r in read.records.values() for t in triggers_of(grid_at(r.start_ns), r)]
    triggers += [o.trigger(grid_at(o.stated_ns)) for o in observations.values() if o.opens_an_event]
    by_key = {trigger.key: trigger for trigger in triggers}
    others = ObservationsInTime(grid_at, observations.values())

    def inputs_of(group: Group) -> tuple[int | None, Inputs]:
        own = [by_key[member.recording, member.index] for shot in group.shots for member in shot]
        at_ns = own[0].instant_ns and own[0].instant_ns + group.shots[0][0].shift_ns
        given = [observations[key] for key in group.recordings if key in observations]
        if others:
            surroundings = surroundings_of(then := grid_at(at_ns), group, own)
            near = others.around(then, surroundings)
            later = triggers if any(each.is_of_the_latest_fault for each in near) else []
            given += before_the_next_fault(then, near, surroundings.next_faults_ns(later))
        records = {key: read.records[key] for key in group.recordings if key in read.records}
        return at_ns, Inputs(group, records, given)

    alike: dict[int, list[Trigger]] = defaultdict(list)
    for trigger in triggers:
        is_dated = grid.history and trigger.instant_ns and not one_event
        wiring = (
            history_of(grid).wiring_at(to_datetime(trigger.instant_ns or 0)) if is_dated else -1
        )
        alike[wiring].append(trigger)
    declared = [[key for key, _ in by_key]] if one_event else []
    return [
        inputs_of(group)
        for own in alike.values()
        for group in group_observations(grid_at(own[0].instant_ns), own, declared)
    ]


def grid_at_ns(grid: Grid, instant_ns: int | None) -> Grid:
    """What has no date is taken to be of today."""
    if not grid.history:
        return grid
    return (
        grid.at(None) if instant_ns is None else history_of(grid).lazily_at(to_datetime(instant_ns))
    )


def preprocess_in_memory(grid: Grid, recording: Recording) -> PreprocessedRecord:
    """Like a file, it is known by its content."""
    header = repr((recording.station, recording.device, recording.start_ns)).encode()
    hashes = (content_hash(channel.values.tobytes()) for channel in recording.analog)
    key = content_hash(header + "".join(hashes).encode())[:32]
    return preprocess(grid_at_ns(grid, recording.start_ns), recording, key)


def _preprocess_bundle(grid: Grid, bundle: Bundle) -> PreprocessedRecord | ObservationTable:
    parts = bundle.load()
    if TABLE in parts:
        return read_observations(
            bundle.name, parts[TABLE], partial(grid_at_ns, grid), time.time_ns()
        )
    key = recording_id({kind: content_hash(data) for kind, data in parts.items()})
    recording = parse_parts(bundle.name, parts)
    del parts  # a large file's bytes need not be held beside its samples
    return preprocess(grid_at_ns(grid, recording.start_ns), recording, key)


def _preprocessed(name: str, work: Callable[[], _Item]) -> _Item:
    try:
        return work()
    except InputError as error:
        return Rejection(name, str(error))
    except Exception as error:  # one file never stops the rest
        _log.exception("%s could not be preprocessed", name)
        return Rejection(name, f"Faultspan failed on this file: {error!r}")


def _preprocess_bundles(grid: Grid, files: list[DiskFile]) -> list[_Item]:
    return [
        bundle
        if isinstance(bundle, Rejection)
        else _preprocessed(bundle.name, partial(_preprocess_bundle, grid, bundle))
        for bundle in bundles_on_disk(files, is_observation_table)
    ]


def group_records(
    grid: Grid, records: Mapping[str, PreprocessedRecord], one_event: bool = False
) -> list[Group]:
    triggers = [trigger for record in records.values() for trigger in triggers_of(grid, record)]
    return group_observations(grid, triggers, [list(records)] if one_event else [])


def _analyse_job(
    grid: Grid, job: tuple[int | None, Inputs], locators: Sequence[Locator]
) -> Event | list[QuietRecording]:
    at_ns, inputs = job
    try:
        return analyse(grid_at_ns(grid, at_ns), inputs, locators=locators)
    except Exception as error:  # one event never stops the rest
        _log.exception("an event could not be analysed")
        names = {record.header.name for record in inputs.records.values()}
        names |= {each.source for each in inputs.observations if each.opens_an_event}
        return failed_event(event_id(inputs.group), None, sorted(names), repr(error))
