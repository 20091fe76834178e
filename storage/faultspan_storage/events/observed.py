"""Finds the stored observations of an event, and the events that an observation bears on."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, func, or_, select
from sqlalchemy.orm import Session

from faultspan.common import NS_PER_S, to_datetime, to_ns
from faultspan.errors import InputError
from faultspan.grid import Grid, Ground, trees
from faultspan.history import ALWAYS, tied_feeders
from faultspan.identify import SAME_FAULT_S, Trigger
from faultspan.observations import (
    KINDS,
    Observation,
    SwitchChange,
    from_plain_observation,
    standing_changes,
)
from faultspan.pipeline import Surroundings, before_the_next_fault, surroundings_of
from faultspan_storage._errors import DamagedError
from faultspan_storage._installation import Installation, in_chunks
from faultspan_storage.events import standing
from faultspan_storage.events.families import heirs_of
from faultspan_storage.events.outages import Touched
from faultspan_storage.events.revisions import groups_of, triggers_in
from faultspan_storage.grids.versions import GridView, Versions, known_versions, listed_grid
from faultspan_storage.tables import (
    EventRow,
    InstantRow,
    MemberRow,
    ObservationRow,
    RecordingRow,
    SourceRow,
)
from faultspan_storage.work import jobs


def as_observed(known: Versions, row: Mapping[Any, Any], grid: Grid) -> Observation:
    """With the names of that grid. Raises InputError if it does not fit that."""
    observation = from_plain_observation(
        {**row["stated"], "source": row.get("source") or ""}, row["id"]
    )
    if row["grid_id"] and not observation.fits_on(grid):
        with suppress(DamagedError):
            read_with = known.grid(GridView(row["grid_id"], row["time"]))
            observation = observation.renamed(Ground(read_with, grid))
    observation.positions(grid)
    return observation


@cache
def _with_their_sources() -> Any:
    source = (
        select(func.min(RecordingRow.name))
        .join(SourceRow, SourceRow.table_id == RecordingRow.id)
        .where(SourceRow.observation_id == ObservationRow.id, RecordingRow.state != "deleted")
    )
    query = select(ObservationRow.__table__, source.scalar_subquery().label("source"))
    return query.where(~ObservationRow.is_deleted)


def stored_rows(session: Session, *wanted: ColumnElement[bool]) -> Sequence[Mapping[Any, Any]]:
    """Each with the name of a table that holds it."""
    return session.execute(_with_their_sources().where(*wanted)).mappings().all()


def _fitting(known: Versions, rows: Iterable[Mapping[Any, Any]], grid: Grid) -> list[Observation]:
    """One of a line or a device that this grid lacks says nothing of its events."""
    found = []
    for row in rows:
        with suppress(InputError):
            found.append(as_observed(known, row, grid))
    return found


def observations_around(
    site: Installation,
    session: Session,
    event_id: str,
    surroundings: Surroundings,
    grid: Grid,
) -> list[Observation]:
    """Those that bear on an event and are not its members."""
    known = known_versions(site, session)
    windows = [
        (ObservationRow.kind == kind.kind)
        & ObservationRow.time.between(to_datetime(first_ns), to_datetime(last_ns))
        for kind in KINDS.values()
        if any(kind.reach_s)
        for first_ns, last_ns in surroundings.windows_ns(kind)
    ]
    family = list(heirs_of(session, [event_id]))
    rows = stored_rows(session, or_(ObservationRow.pinned_to.in_(family), *windows))
    near = [
        each
        for each in _fitting(known, rows, grid)
        if each.pinned_to in family or (not each.pinned_to and _bears_on(grid, each, surroundings))
    ]
    near += _switchings(site, session, surroundings, grid)
    late_ns = [e.instant_ns(grid) for e in near if e.is_of_the_latest_fault and not e.pinned_to]
    if not late_ns:
        return near
    first_s = surroundings.spans_ns[-1][1] // NS_PER_S
    last_s = round(max(late_ns) / NS_PER_S + SAME_FAULT_S)
    in_between = (
        select(RecordingRow)
        .join(InstantRow, InstantRow.recording_id == RecordingRow.id)
        .join(MemberRow, MemberRow.recording_id == RecordingRow.id)
        .where(InstantRow.second.between(first_s, last_s), MemberRow.event_id != event_id)
    )
    later = list(triggers_by_key(session.scalars(in_between)).values())
    next_faults_ns = surroundings.next_faults_ns(in_names_of(known, grid, later))
    return before_the_next_fault(grid, near, next_faults_ns)


def _switchings(
    site: Installation, session: Session, surroundings: Surroundings, grid: Grid
) -> list[SwitchChange]:
    feeders = tied_feeders(grid, surroundings.lines)
    by_ns = surroundings.switched_by_ns()
    if by_ns is None or not any(trees(grid)[key].line.switches for key in feeders):
        return []
    ground = Ground(grid, listed_grid(site, session))
    rows = stored_rows(
        session,
        ObservationRow.kind == SwitchChange.kind,
        ObservationRow.line.in_([ground.line(key) for key in feeders]),
        ObservationRow.time < to_datetime(by_ns),
    )
    fitting = _fitting(known_versions(site, session), rows, grid)
    return standing_changes(grid, (each for each in fitting if isinstance(each, SwitchChange)))


def _events_after_switchings(
    site: Installation, session: Session, rows: Iterable[Mapping[Any, Any]]
) -> set[str]:
    """Those whose topology stays the same are then found to need no new answer."""
    firsts: dict[str, datetime] = {}
    for row in (row for row in rows if row["kind"] == SwitchChange.kind):
        firsts[row["line"]] = min(row["time"], firsts.get(row["line"], row["time"]))
    found: set[str] = set()
    for line, time in firsts.items():
        feeders = tied_feeders(listed_grid(site, session), [line])
        later = select(EventRow.id).where(EventRow.line.in_(feeders), EventRow.time > time)
        found |= set(session.scalars(later.where(EventRow.verdict.is_not(None))))
    return found


def events_that_may_lose_reports(
    site: Installation, session: Session, new: Iterable[Trigger]
) -> set[str]:
    """A fault that comes to light takes the late reports after it from the fault before."""
    instants = sorted(to_datetime(trigger.instant_ns) for trigger in new if trigger.instant_ns)
    rows: list[Mapping[Any, Any]] = []
    for kind in (kind for kind in KINDS.values() if kind.is_of_the_latest_fault and instants):
        before, after = (timedelta(seconds=seconds) for seconds in kind.reach_s)
        query = select(ObservationRow.__table__).filter_by(kind=kind.kind, pinned_to=None)
        is_near = ObservationRow.time.between(instants[0] - before, instants[-1] + after)
        rows += [
            dict(row)
            for row in session.execute(query.where(is_near)).mappings()
            if bisect_left(instants, row["time"] - after)
            < bisect_right(instants, row["time"] + before)
        ]
    return _events_near(site, session, rows)


def _bears_on(grid: Grid, observation: Observation, surroundings: Surroundings) -> bool:
    return not observation.opens_an_event and observation.bears_on(grid, surroundings.lines)


def triggers_by_key(recordings: Iterable[RecordingRow]) -> dict[tuple[str, int], Trigger]:
    return {trigger.key: trigger for row in recordings for trigger in triggers_in(row)}


def note_changed(
    site: Installation,
    session: Session,
    rows: Sequence[Mapping[Any, Any]],
    lane: str,
    batch: str | None = None,
    cause: tuple[str, str] | None = None,
) -> None:
    """Of observations that came or went: settles their circuits, and has their events analysed."""
    touched: Touched = defaultdict(list)
    for row in rows:
        if row["sign"]:
            touched[row["line"], row["circuit"]].append(row["time"])
    standing.settle_circuits(session, touched)
    timed = [row for row in rows if not row["pinned_to"] and row["kind"] != SwitchChange.kind]
    due = _events_near(site, session, timed) | _events_after_switchings(site, session, rows)
    for key in {row["pinned_to"] for row in rows} - {None}:
        event = session.get(EventRow, key)
        while event and event.merged_into:
            event = session.get(EventRow, event.merged_into)
        if event:
            due.add(event.id)
            event.next_cause, event.next_author = cause or (event.next_cause, event.next_author)
    jobs.enqueue(session, "analyse", due, lane, batch)


def _events_near(site: Installation, session: Session, rows: list[Mapping[Any, Any]]) -> set[str]:
    if not rows:
        return set()
    rows = sorted(rows, key=lambda row: row["time"])
    instants_ns, known = [to_ns(row["time"]) for row in rows], known_versions(site, session)

    def between(first_ns: int, last_ns: int) -> list[Mapping[Any, Any]]:
        return rows[bisect_left(instants_ns, first_ns) : bisect_right(instants_ns, last_ns)]

    reach_s = int(max(max(KINDS[row["kind"]].reach_s) for row in rows)) + 1
    span_s = instants_ns[0] // NS_PER_S - reach_s, instants_ns[-1] // NS_PER_S + reach_s
    seen = select(MemberRow.event_id, InstantRow.second).join(
        InstantRow, InstantRow.recording_id == MemberRow.recording_id
    )
    near = {
        event_id
        for event_id, second in session.execute(seen.where(InstantRow.second.between(*span_s)))
        if between((second - reach_s) * NS_PER_S, (second + reach_s) * NS_PER_S)
    }
    found = set()
    for chunk in in_chunks(near):
        members = select(MemberRow.recording_id).where(MemberRow.event_id.in_(chunk))
        triggers = triggers_by_key(
            session.scalars(select(RecordingRow).where(RecordingRow.id.in_(members)))
        )
        for event_id, group in groups_of(session, chunk).items():
            first = group.shots[0][0]
            grid = known.grid_at(triggers[first.recording, first.index].instant_ns)
            own = [triggers[m.recording, m.index] for shot in group.shots for m in shot]
            around = surroundings_of(grid, group, in_names_of(known, grid, own))
            candidates = (
                row
                for name, kind in KINDS.items()
                for window_ns in around.windows_ns(kind)
                for row in between(*window_ns)
                if row["kind"] == name
            )
            if any(_bears_on(grid, each, around) for each in _fitting(known, candidates, grid)):
                found.add(event_id)
    return found


def in_names_of(known: Versions, grid: Grid, triggers: list[Trigger]) -> list[Trigger]:
    """A stored trigger has the names of the grid that it was read with."""
    lines = trees(grid)

    def is_known(position: tuple[str, str]) -> bool:
        return position[0] in lines and position[1] in lines[position[0]].node_km

    unknown = {p for trigger in triggers for p in trigger.positions if not is_known(p)}
    renamed: dict[tuple[str, str], tuple[str, str]] = {}
    instant = to_datetime(triggers[0].instant_ns or 0) if unknown else None
    for version in reversed(known.saved) if unknown else ():
        if known.saved[version].moves_places and unknown - renamed.keys():
            for history in (known.history_at(version - 1), known.history_at(version)):
                ground = Ground(history.at(instant or ALWAYS), grid)
                now = {was: ground.end(*was) for was in unknown}
                renamed = {was: end for was, end in now.items() if is_known(end)} | renamed
    return [
        trigger.at(filter(is_known, (renamed.get(p, p) for p in trigger.positions)))
        if unknown
        else trigger
        for trigger in triggers
    ]
