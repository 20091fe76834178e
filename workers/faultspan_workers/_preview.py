"""Where corrections would put a fault, worked out at once and not stored."""

from dataclasses import replace

from faultspan.crosscheck import Event
from faultspan.errors import InputError
from faultspan.pipeline import analyse
from faultspan_storage import Installation, NotFoundError
from faultspan_storage.events.corrections import RecordingCorrection, as_stored
from faultspan_workers._cases import corrections_of, load_cases


def preview(site: Installation, event_id: str, made: dict[str, RecordingCorrection]) -> Event:
    case = next(load_cases(site, [event_id]), None)
    if case is None or not case.given.group.shots:
        raise NotFoundError(f"There is no event {event_id} with recordings.")
    if strangers := made.keys() - case.given.records.keys():
        raise InputError(f"Recording {min(strangers)} is not in this event.")
    corrections = corrections_of(as_stored(made), case.given.records)
    found = analyse(case.grid, replace(case.given, corrections=corrections), case.choice)
    if isinstance(found, list):
        raise InputError("With these corrections, the recordings show no fault.")
    return replace(found, id=event_id)
