"""Files new recordings in events, by grouping them afresh with all that could belong with them."""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from faultspan.common import NS_PER_S
from faultspan.grid import trees
from faultspan.identify import (
    ROLLOVER_S,
    Group,
    Trigger,
    group_triggers,
)
from faultspan.pipeline import event_id
from faultspan_storage import Installation, lock_parts, serialise
from faultspan_storage.events.announcements import announce_later
from faultspan_storage.events.revisions import groups_of, triggers_in, urgency, withdraw
from faultspan_storage.grids.versions import eras, grid_of, renames_since, version_at, versions
from faultspan_storage.tables import EventRow, JobRow, MemberRow, RecordingRow
from faultspan_storage.work import jobs
from faultspan_workers._neighbourhood import REACH_S, ContendedError, locked_neighbourhood

_SEEDS_AT_ONCE = 400  # bounds how long other writers wait
_PATROL_FIELDS = [name for name in EventRow.__table__.columns.keys() if name.startswith("patrol_")]  # noqa: SIM118


def group(site: Installation, job: jobs.Job) -> None:
    try:
        _group(site, job, alone=False)
    except ContendedError:
        _group(site, job, alone=True)


def _group(site: Installation, job: jobs.Job, alone: bool) -> None:
    with site.write(durable=False) as session:
        if alone:
            serialise(session, "grouping")
        lock_parts(session, "grouping", set())
        if not jobs.finish(session, job):
            return
        waiting = (
            select(RecordingRow).filter_by(state="read", batch=job.key).order_by(RecordingRow.name)
        )
        seeds = list(session.scalars(waiting.limit(_SEEDS_AT_ONCE)))
        if len(seeds) == _SEEDS_AT_ONCE:
            jobs.enqueue(session, "group", [job.key], job.lane)
        if seeds:
            # Two ends of one fault may be read at once. The second to get here sees the first.
            recordings, event_ids = locked_neighbourhood(session, seeds)
            changed = _file(
                site,
                session,
                _regrouped(site, session, recordings),
                groups_of(session, sorted(event_ids)),
            )
            jobs.enqueue(session, "analyse", changed, job.lane)
            filed = RecordingRow.id.in_([seed.id for seed in seeds]) & (
                RecordingRow.state == "read"
            )
            session.execute(update(RecordingRow).where(filed).values(state="filed"))


def _regrouped(site: Installation, session: Session, recordings: list[RecordingRow]) -> list[Group]:
    in_force, parties = eras(session), defaultdict(list)
    by_grid: dict[int, list[Trigger]] = defaultdict(list)
    grid_of_party: dict[str, int | None] = {}
    starts_s = sorted((triggers_in(row)[0].start_ns or 0) // NS_PER_S for row in recordings)
    for row in sorted(recordings, key=lambda row: row.id):
        triggers = triggers_in(row)
        start_ns = triggers[0].start_ns
        rolled_s = (start_ns or 0) // NS_PER_S + ROLLOVER_S
        if start_ns and bisect(starts_s, rolled_s - REACH_S) < bisect(starts_s, rolled_s + REACH_S):
            start_ns += ROLLOVER_S * NS_PER_S  # it is grouped on the grid of its true day
        grid_id = version_at(in_force, start_ns)
        if row.party:
            parties[row.party].append(row.id)
            grid_id = grid_of_party.setdefault(row.party, grid_id)
        by_grid[grid_id or 0] += triggers
    return [
        group
        for grid_id, triggers in by_grid.items()
        for group in group_triggers(
            grid_of(site, grid_id), _in_names_of(site, session, grid_id, triggers), parties.values()
        )
    ]


def _in_names_of(
    site: Installation, session: Session, grid_id: int, triggers: list[Trigger]
) -> list[Trigger]:
    """A stored trigger has the names of the grid that it was read with."""
    lines = trees(grid_of(site, grid_id))

    def is_known(position: tuple[str, str]) -> bool:
        return position[0] in lines and position[1] in lines[position[0]].node_km

    unknown = {p for trigger in triggers for p in trigger.positions if not is_known(p)}
    renamed: dict[tuple[str, str], tuple[str, str]] = {}
    for version in sorted((row.id for row in versions(session)), reverse=True) if unknown else []:
        if unknown - renamed.keys():
            renames = renames_since(site, version, grid_id)
            now = {
                (line, node): (renames.lines.get(line, line), renames.nodes.get(node, node))
                for line, node in unknown
            }
            renamed = {
                was: position for was, position in now.items() if is_known(position)
            } | renamed
    return [
        trigger.at(filter(is_known, (renamed.get(p, p) for p in trigger.positions)))
        if unknown
        else trigger
        for trigger in triggers
    ]


def _keys(group: Group) -> list[tuple[str, int]]:
    return [(member.recording, member.index) for shot in group.shots for member in shot]


def _file(
    site: Installation, session: Session, groups: list[Group], old: dict[str, Group]
) -> list[str]:
    """Each group takes over the event that it shares most with. Returns the events that changed."""
    rows = {
        r.id: r
        for r in session.scalars(
            select(EventRow).where(EventRow.id.in_(old)).order_by(EventRow.id).with_for_update()
        )
    }
    owner = {key: name for name, group in old.items() for key in _keys(group)}
    shared = Counter(
        (n, owner[key]) for n, group in enumerate(groups) for key in _keys(group) if key in owner
    )
    names: dict[int, str] = {}
    for n, name in sorted(
        shared, key=lambda pair: (rows[pair[1]].verdict is None, -shared[pair], pair)
    ):
        if n not in names and name not in names.values():
            names[n] = name
    newcomers = [n for n in range(len(groups)) if n not in names]
    for n, name in zip(newcomers, _free_ids(session, [groups[n] for n in newcomers]), strict=True):
        names[n], rows[name] = name, EventRow(id=name, revision=0)
        session.add(rows[name])
    changed = {names[n]: group for n, group in enumerate(groups) if group != old.get(names[n])}
    for n, name in shared:
        if name != names[n]:
            _inherit(rows[names[n]], rows[name], groups[n], is_absorbed=name not in names.values())
    gone = [name for name in old if name not in names.values()]
    for name in gone:
        withdraw(session, rows[name])
        announce_later(site.settings, session, rows[name])
    session.execute(delete(JobRow).where(JobRow.kind == "analyse", JobRow.key.in_(gone)))
    session.execute(delete(MemberRow).where(MemberRow.event_id.in_([*gone, *changed])))
    members = [
        {
            "event_id": name,
            "recording_id": m.recording,
            "sighting": m.index,
            "shot": shot,
            "position": position,
            "onset_s": m.onset_s,
            "shift_ns": m.shift_ns,
        }
        for name, group in changed.items()
        for shot, listed in enumerate(group.shots)
        for position, m in enumerate(listed)
    ]
    if members:
        session.connection().execute(insert(MemberRow), members)
    return list(changed)


def _free_ids(session: Session, groups: Iterable[Group]) -> Iterator[str]:
    """As `locate` names them, unless an event that was split or merged has that name."""
    wanted = [event_id(group) for group in groups]
    taken = set(session.scalars(select(EventRow.id).where(EventRow.id.in_(wanted))))
    for name in wanted:
        others = (f"{name}-{n}" for n in count(2))
        yield (
            next(other for other in others if not session.get(EventRow, other))
            if name in taken
            else name
        )


def _inherit(heir: EventRow, former: EventRow, group: Group, is_absorbed: bool) -> None:
    """Corrections follow their recordings; a patrol's finding follows an event that is absorbed."""
    theirs = {
        key: made for key, made in (former.corrections or {}).items() if key in group.recordings
    }
    heir.corrections = theirs | (heir.corrections or {})
    heir.operated = (former.operated or {}) | (heir.operated or {}) or None
    heir.next_cause = heir.next_cause or former.next_cause
    heir.next_author = heir.next_author or former.next_author
    if is_absorbed:
        former.merged_into = heir.id
        if former.status_by and not heir.status_by:
            heir.status, heir.status_by, heir.status_at = (
                former.status,
                former.status_by,
                former.status_at,
            )
        if former.patrol_author and not heir.patrol_author:
            for name in _PATROL_FIELDS:
                setattr(heir, name, getattr(former, name))
            heir.urgency = urgency(heir)


def give_up(site: Installation, session: Session, batch: str, reason: str) -> None:
    session.execute(
        update(RecordingRow)
        .filter_by(state="read", batch=batch)
        .values(state="rejected", reason=f"its grouping was {reason}")
    )
