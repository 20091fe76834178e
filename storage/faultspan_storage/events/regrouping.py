"""Splits and merges events, and lets their recordings be grouped automatically again."""

from sqlalchemy import update
from sqlalchemy.orm import Session

from faultspan.errors import InputError
from faultspan_storage._errors import ConflictError
from faultspan_storage._installation import Installation
from faultspan_storage.events.decisions import turn_with
from faultspan_storage.events.families import members_of
from faultspan_storage.tables import RecordingRow
from faultspan_storage.uploads.intake import new_id
from faultspan_storage.work import jobs


def _regroup(session: Session, declared: dict[str | None, set[str]]) -> None:
    batch = new_id()
    for name, recordings in declared.items():
        session.execute(
            update(RecordingRow)
            .where(RecordingRow.id.in_(recordings))
            .values(party=name, state="read", batch=batch)
        )
    jobs.enqueue(session, "group", [batch], "live")


def _members(session: Session, event_id: str) -> set[str]:
    if members := members_of(session, event_id):
        return members
    raise ConflictError(f"Event {event_id} has no recordings any more.")


def split(site: Installation, event_id: str, leaving: list[str], author: str) -> None:
    with site.write() as session:
        turn, members = turn_with(session, event_id, author), members_of(session, event_id)
        if not set() < set(leaving) < members:
            raise InputError("Choose some of the event's recordings to split off, but not all.")
        turn.log(f"split off {len(set(leaving))} of its recordings")
        turn.event.next_cause, turn.event.next_author = "split", author
        _regroup(session, {new_id(): set(leaving), new_id(): members - set(leaving)})


def merge(site: Installation, event_id: str, other_id: str, author: str) -> None:
    if event_id == other_id:
        raise InputError("An event cannot be merged with itself.")
    with site.write() as session:
        for ours, theirs in ((event_id, other_id), (other_id, event_id)):
            turn = turn_with(session, ours, author)
            turn.log(f"merged it with {theirs}")
            turn.event.next_cause, turn.event.next_author = "merged", author
        _regroup(session, {new_id(): _members(session, event_id) | _members(session, other_id)})


def ungroup(site: Installation, event_id: str, author: str) -> None:
    """Undoes a split, a merge or `--one-event`: clocks and waveforms decide again."""
    with site.write() as session:
        turn_with(session, event_id, author).log("let its recordings be grouped automatically")
        _regroup(session, {None: _members(session, event_id)})
