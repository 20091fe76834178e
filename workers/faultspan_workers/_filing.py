"""Gives each group its event, so that an event's id always means the same fault.

An event that is merged into another remembers its own members, and so does its heir. When those
are grouped apart again, each goes back to its own id, and with that to the decisions about it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import count

from sqlalchemy import delete, insert, select
from sqlalchemy.orm import Session

from faultspan.identify import Group, Trigger
from faultspan.pipeline import event_id
from faultspan_storage import Installation
from faultspan_storage.events import standing
from faultspan_storage.events.announcements import announce_later
from faultspan_storage.events.families import heirs_of
from faultspan_storage.events.revisions import withdraw
from faultspan_storage.tables import EventRow, JobRow, MemberRow

_Key = tuple[str, int]  # a recording, and which of its disturbances
_Own = dict[_Key, str | None]  # an event's members, each with the event's line if it is on that


def file_groups(
    site: Installation,
    session: Session,
    groups: list[Group],
    old: dict[str, Group],
    triggers: Mapping[_Key, Trigger],
) -> list[str]:
    """`old` has the events that their members are in now. Returns the events that changed."""
    as_they_are = {repr(group) for group in groups} & {repr(group) for group in old.values()}
    groups = [group for group in groups if repr(group) not in as_they_are]
    old = {name: group for name, group in old.items() if repr(group) not in as_they_are}
    if old:
        standing.hold(session)
    heirs = heirs_of(session, old)
    locked = select(EventRow).where(EventRow.id.in_(heirs)).order_by(EventRow.id).with_for_update()
    rows = {row.id: row for row in session.scalars(locked)}
    own = {name: _own_members(row, old.get(name), triggers) for name, row in rows.items()}
    names = _names(groups, old, rows, own)
    newcomers = [n for n in range(len(groups)) if n not in names]
    for n, name in zip(newcomers, _free_ids(session, [groups[n] for n in newcomers]), strict=True):
        names[n], rows[name] = name, EventRow(id=name, revision=0)
        session.add(rows[name])
    new = {names[n]: group for n, group in enumerate(groups)}
    _note_merges(rows, own, old, new, heirs)
    changed = {name: group for name, group in new.items() if group != old.get(name)}
    gone = [name for name in old if name not in new]
    for name in gone:
        withdraw(session, rows[name])
        announce_later(site.settings, session, rows[name])
    session.execute(delete(JobRow).where(JobRow.kind == "analyse", JobRow.key.in_(gone)))
    _write_members(session, changed, gone)
    if old:
        standing.settle(session, [rows[name] for name in heirs], {name: [] for name in gone})
    return list(changed)


def _keys(group: Group) -> list[_Key]:
    return [(member.recording, member.index) for shot in group.shots for member in shot]


def _own_members(row: EventRow, group: Group | None, triggers: Mapping[_Key, Trigger]) -> _Own:
    if row.own_members is not None:
        return {(recording, index): line for recording, index, line in row.own_members}
    keys = _keys(group) if group else []
    on_line = {k for k in keys if k in triggers and row.line in dict(triggers[k].positions)}
    return {key: row.line if key in on_line else None for key in keys}


def _names(
    groups: list[Group], old: dict[str, Group], rows: dict[str, EventRow], own: dict[str, _Own]
) -> dict[int, str]:
    """An event goes with the group that has most of its own members, first those on its line."""
    number_of = {key: n for n, group in enumerate(groups) for key in _keys(group)}
    claims = []
    for name, row in rows.items():
        kept = Counter(number_of[key] for key in own[name] if key in number_of)
        on_line = Counter(
            number_of[key] for key, line in own[name].items() if line and key in number_of
        )
        held = (
            Counter(number_of[key] for key in _keys(old[name]) if key in number_of)
            if name in old
            else Counter()
        )
        claims += [
            (
                (
                    not kept[n],
                    name not in old,
                    row.verdict is None,
                    -on_line[n],
                    -kept[n],
                    -held[n],
                ),
                n,
                name,
            )
            for n in kept | held
        ]
    names: dict[int, str] = {}
    for _, n, name in sorted(claims):
        if n not in names and name not in names.values():
            names[n] = name
    return names


def _note_merges(
    rows: dict[str, EventRow],
    own: dict[str, _Own],
    old: dict[str, Group],
    new: dict[str, Group],
    heirs: dict[str, str],
) -> None:
    event_of = {key: name for name, group in new.items() for key in _keys(group)}
    for name, members in own.items():
        row, was = rows[name], rows[heirs[name]]
        keys = [*members, *(_keys(old[name]) if name in old else [])]
        holding = Counter(event_of[key] for key in keys if key in event_of)
        if name in new and row.merged_into:
            row.merged_into, row.next_cause = None, "a merge was undone"
        elif name not in new and holding:
            row.merged_into = max(sorted(holding), key=holding.__getitem__)
        for heir in (rows[key] for key in holding if name in old):
            heir.next_cause = heir.next_cause or was.next_cause
            heir.next_author = heir.next_author or was.next_author
    merged = {row.id for row in rows.values() if row.merged_into}
    merged |= {row.merged_into for row in rows.values() if row.merged_into}
    for name, members in own.items():
        listed = [[*key, line] for key, line in members.items()]
        rows[name].own_members = listed if name in merged else None


def _write_members(session: Session, changed: dict[str, Group], gone: list[str]) -> None:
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
