"""The engineer's last word on an event: corrections, splits, merges, and the patrol's finding."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from faultspan.common import to_plain
from faultspan.crosscheck import Choice
from faultspan.errors import InputError
from faultspan.grid import Place, Tree, place_on
from faultspan.identify import reporting_devices
from faultspan_storage._errors import ConflictError
from faultspan_storage._fields import Words
from faultspan_storage._installation import Installation, serialise
from faultspan_storage.events.detail import event_row
from faultspan_storage.events.revisions import stored_event, urgency
from faultspan_storage.grids.versions import current_version, renames_since, tree_of
from faultspan_storage.tables import ChangeRow, EventRow, MemberRow, RecordingRow, now
from faultspan_storage.uploads.intake import new_id
from faultspan_storage.work import jobs

_LONGEST_RECORDING_S = 86_400
_SAME_TOWER_KM = 0.01  # two sections may both list the tower at their joint


class RecordingCorrection(BaseModel):
    """Times are seconds from the recording's first sample."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    excluded: bool = False
    window_start_s: float | None = Field(default=None, ge=0, le=_LONGEST_RECORDING_S)
    window_end_s: float | None = Field(default=None, ge=0, le=_LONGEST_RECORDING_S)
    wavefront_s: float | None = Field(default=None, ge=0, le=_LONGEST_RECORDING_S)

    @model_validator(mode="after")
    def _window_is_whole(self) -> Self:
        start_s, end_s = self.window_start_s, self.window_end_s
        if (start_s is None) != (end_s is None) or (
            end_s is not None and end_s < (start_s or 0) + 0.01
        ):
            raise ValueError("a window needs a start, and an end at least 0.01 s later")
        return self


class CandidateChoice(BaseModel):
    model_config = ConfigDict(extra="forbid")
    candidate: int = Field(ge=1, description="Its number in the latest revision, from 1")
    reason: Words


class PatrolFinding(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    line: Words | None = Field(default=None, description="By default, the event's")
    section: Words | None = None
    distance_km: float | None = Field(default=None, ge=0, description="From the line's first node")
    tower: Words | None = Field(default=None, description="In place of a distance")
    cause: Words | None = None
    note: Words | None = None


def _members(session: Session, event_id: str) -> set[str]:
    return set(session.scalars(select(MemberRow.recording_id).filter_by(event_id=event_id)))


def _changed(session: Session, event_id: str, action: str, author: str) -> EventRow:
    serialise(session, "grouping")
    row = event_row(session, event_id, for_update=True)
    if row.merged_into:
        raise ConflictError(f"Event {event_id} was merged into {row.merged_into}.")
    row.updated_at = now()
    session.add(ChangeRow(subject=f"event {event_id}", action=action, author=author))
    return row


def as_stored(corrections: dict[str, RecordingCorrection]) -> dict[str, Any]:
    made = {key: c.model_dump(exclude_defaults=True) for key, c in corrections.items()}
    return {key: fields for key, fields in made.items() if fields}


def choose(site: Installation, event_id: str, chosen: CandidateChoice | None, author: str) -> None:
    """Puts one candidate first, in a new revision. None lets the evidence decide again."""
    if chosen and not chosen.reason.strip():
        raise InputError("Give the reason for your choice.")
    action = (
        f"chose candidate {chosen.candidate}: {chosen.reason}"
        if chosen
        else "withdrew the choice of a candidate"
    )
    with site.write() as session:
        row = _changed(session, event_id, action, author)
        row.choice, row.next_cause, row.next_author = None, action, author
        if chosen:
            candidates = stored_event(session, event_id, row.revision).candidates
            if len(candidates) < max(chosen.candidate, 2):
                raise InputError(
                    f"The event has no candidate {chosen.candidate} to choose among others."
                )
            place = candidates[chosen.candidate - 1]
            row.choice = to_plain(
                Choice(place.line, place.section, place.distance_km, chosen.reason, author)
            )
        jobs.enqueue(session, "analyse", [event_id], "live")


def correct(
    site: Installation, event_id: str, corrections: dict[str, RecordingCorrection], author: str
) -> None:
    """Replaces the event's corrections, and analyses it again."""
    made = as_stored(corrections)
    action = f"corrected {len(made)} of its recordings" if made else "ran it with no corrections"
    with site.write() as session:
        row = _changed(session, event_id, action, author)
        if strangers := corrections.keys() - _members(session, event_id):
            raise InputError(f"Recording {min(strangers)} is not in this event.")
        row.corrections, row.next_cause, row.next_author = made, action, author
        jobs.enqueue(session, "analyse", [event_id], "live")


def report_operated(
    site: Installation, event_id: str, line: str | None, states: dict[str, bool | None], author: str
) -> None:
    """Adds to what is known of a feeder's devices, and analyses the event again. None forgets."""
    with site.read() as session:
        known = event_row(session, event_id)
    tree = tree_of(site, known.grid_id or 0, line or known.line)
    if tree is None:
        raise InputError("Name a line of the grid, whose devices these are.")
    if strangers := states.keys() - reporting_devices(tree).keys():
        raise InputError(
            f"Line {tree.line.id} has no indicator, fuse or recloser {min(strangers)}."
        )
    action = f"reported the state of {', '.join(sorted(states))}"
    with site.write() as session:
        row = _changed(session, event_id, action, author)
        merged = (row.operated or {}).get(tree.line.id, {}) | states
        kept = {key: state for key, state in merged.items() if state is not None}
        row.operated = (row.operated or {}) | dict.fromkeys(
            (tree.line.id, line or known.line or ""), kept
        )
        row.next_cause, row.next_author = action, author
        jobs.enqueue(session, "analyse", [event_id], "live")


def _regroup(session: Session, parties: dict[str | None, set[str]]) -> None:
    batch = new_id()
    for party, recordings in parties.items():
        session.execute(
            update(RecordingRow)
            .where(RecordingRow.id.in_(recordings))
            .values(party=party, state="read", batch=batch)
        )
    jobs.enqueue(session, "group", [batch], "live")


def split(site: Installation, event_id: str, leaving: list[str], author: str) -> None:
    with site.write() as session:
        row = _changed(
            session, event_id, f"split off {len(set(leaving))} of its recordings", author
        )
        members = _members(session, event_id)
        if not set() < set(leaving) < members:
            raise InputError("Choose some of the event's recordings to split off, but not all.")
        row.next_cause, row.next_author = "split", author
        _regroup(session, {new_id(): set(leaving), new_id(): members - set(leaving)})


def merge(site: Installation, event_id: str, other_id: str, author: str) -> None:
    if event_id == other_id:
        raise InputError("An event cannot be merged with itself.")
    with site.write() as session:
        for ours, theirs in ((event_id, other_id), (other_id, event_id)):
            row = _changed(session, ours, f"merged it with {theirs}", author)
            row.next_cause, row.next_author = "merged", author
        _regroup(session, {new_id(): _members(session, event_id) | _members(session, other_id)})


def ungroup(site: Installation, event_id: str, author: str) -> None:
    """Undoes a split, a merge or `--one-event`: clocks and waveforms decide again."""
    with site.write() as session:
        _changed(session, event_id, "let its recordings be grouped automatically", author)
        _regroup(session, {None: _members(session, event_id)})


def record_patrol(site: Installation, event_id: str, finding: PatrolFinding, author: str) -> None:
    if finding.distance_km is None and not (finding.tower or finding.cause or finding.note):
        raise InputError("Give a place, a cause or a note.")
    with site.read() as session:
        known = event_row(session, event_id)
    line, section = finding.line or known.line, None
    if finding.distance_km is not None or finding.tower:
        tree = tree_of(site, known.grid_id or 0, line)
        if tree is None:
            raise InputError("Name a line of the grid, for the distance to be measured along.")
        if finding.distance_km is None:
            at = _tower_place(tree, finding.tower or "", finding.section)
            finding = finding.model_copy(update=vars(at))
        section = place_on(tree, finding.distance_km or 0, finding.section or None).section
        today = renames_since(site, known.grid_id or 0, current_version(site) or 0)
        line, section = (
            today.lines.get(tree.line.id, tree.line.id),
            today.sections.get((tree.line.id, section), section),
        )
    place = "" if finding.distance_km is None else f"{line} at {finding.distance_km:g} km"
    found = "; ".join(part for part in (place, finding.cause, finding.note) if part)
    with site.write() as session:
        row = _changed(session, event_id, f"recorded the patrol's finding: {found}", author)
        row.patrol_line, row.patrol_section, row.patrol_km = line, section, finding.distance_km
        row.patrol_cause, row.patrol_note, row.patrol_author = finding.cause, finding.note, author
        row.urgency = urgency(row)
        if row.status != "closed":
            row.status, row.status_by, row.status_at = "found", author, now()


def _tower_place(tree: Tree, name: str, section_id: str | None) -> Place:
    places = [
        Place(section.id, round(tree.span_km(section.id)[0] + tower.km, 4))
        for section in tree.line.sections
        for tower in section.towers
        if tower.name == name.strip() and section_id in (None, "", section.id)
    ]
    if not places:
        raise InputError(f"Line {tree.line.id} has no tower {name}.")
    if any(tree.apart_km(places[0], other) > _SAME_TOWER_KM for other in places):
        raise InputError(f"Several sections have a tower {name}. Name the section too.")
    return places[0]
