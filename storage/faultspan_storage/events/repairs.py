"""From fault to repair: an event's status, and the outage of its line."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel, ConfigDict
from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan_storage._errors import ConflictError
from faultspan_storage._installation import Installation
from faultspan_storage.events.detail import event_row
from faultspan_storage.events.listing import IS_OUT, Status
from faultspan_storage.events.revisions import outage_until, urgency
from faultspan_storage.tables import ChangeRow, EventRow, now

_BY_RECORDING, _BY_IMPORT = "a later recording", "the import"
_SAME_FAULT = timedelta(seconds=5)  # free clocks put another device's view of it this far off
_MOST_LATER_EVENTS = 500


class NewStatus(BaseModel):
    model_config = ConfigDict(extra="forbid")
    status: Status


class LineState(BaseModel):
    model_config = ConfigDict(extra="forbid")
    line_is: Literal["out", "in-service"]


def _changed(session: Session, event_id: str, action: str, author: str) -> EventRow:
    row = event_row(session, event_id, for_update=True)
    if row.merged_into:
        raise ConflictError(f"Event {event_id} was merged into {row.merged_into}.")
    row.updated_at = now()
    session.add(ChangeRow(subject=f"event {event_id}", action=action, author=author))
    return row


def set_status(site: Installation, event_id: str, status: Status, author: str) -> None:
    """Closing an event does not end its outage: that is the control room's word."""
    with site.write() as session:
        row = _changed(session, event_id, f"set its status to {status}", author)
        row.status, row.status_by, row.status_at = status, author, now()
        row.urgency = 0 if status == "closed" else urgency(row)


def set_line_state(site: Installation, event_id: str, state: LineState, author: str) -> None:
    is_out = state.line_is == "out"
    with site.write() as session:
        action = "said that the line is out" if is_out else "ended the outage"
        row = _changed(session, event_id, action, author)
        if not row.line or not (is_out or (row.outage == "sustained" and not row.restored_by)):
            raise ConflictError(f"Event {event_id} has no line that is out.")
        row.restored_by, row.restored_at = (None, None) if is_out else (author, now())
        row.outage = "sustained"


def file_as_history(row: EventRow) -> None:
    """An imported fault was dealt with long ago, and must not come up on the wall screen."""
    row.status, row.status_by, row.status_at = "closed", _BY_IMPORT, now()
    row.restored_by = _BY_IMPORT


def _shown_in_service(row: EventRow) -> set[str]:
    """A line that faults was in service until then."""
    if row.merged_into or row.time is None:
        return set()
    return {*(row.in_service or []), *([row.line] if row.line and row.verdict else [])}


def end_outages(session: Session, stored: list[EventRow]) -> None:
    """Ends those that these events show to be over, and theirs that later events show to be."""
    seen: dict[str, list[datetime]] = defaultdict(list)
    out = [row for row in stored if row.outage == "sustained" and not row.restored_by and row.time]
    witnesses = list(stored)
    if out:  # recordings need not arrive in their order
        since = min(row.time for row in out if row.time)
        later = select(EventRow).where(EventRow.time > since + _SAME_FAULT).order_by(EventRow.time)
        witnesses += session.scalars(later.limit(_MOST_LATER_EVENTS))
    for row in witnesses:
        for line in _shown_in_service(row):
            seen[line] += [row.time] if row.time else []
    if not seen:
        return
    # One that another worker holds is about to be stored, and then looks for witnesses itself.
    waiting = select(EventRow).where(IS_OUT, EventRow.line.in_(seen), EventRow.time.is_not(None))
    for row in session.scalars(waiting.with_for_update(skip_locked=True)).all():
        after = [
            time for time in seen[row.line or ""] if row.time and time > row.time + _SAME_FAULT
        ]
        if after:
            row.restored_by, row.restored_at, row.updated_at = _BY_RECORDING, min(after), now()
            row.outage = outage_until(row)
