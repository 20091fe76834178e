"""Drafts a run's events, and publishes the drafts."""

from sqlalchemy import select

from faultspan.common import from_json, to_json
from faultspan.crosscheck import Event
from faultspan.grid import Place, Tree
from faultspan_storage import Installation
from faultspan_storage.events import standing
from faultspan_storage.events.announcements import announce_later
from faultspan_storage.events.revisions import Answer, store_answers
from faultspan_storage.grids.versions import (
    ZONES,
    current_version,
    eras,
    renames_since,
    tree_of,
    zones_hash,
)
from faultspan_storage.tables import DraftRow, EventRow, JobRow, MemberRow, RecordingRow, RunRow
from faultspan_storage.uploads.intake import new_id, read_again
from faultspan_storage.work import jobs
from faultspan_workers._analysis import Basis, event_of

_PUBLISHED_AT_ONCE = 50

_Spot = tuple[str | None, str | None, float | None]  # line, section and distance


def store_drafts(site: Installation, answers: dict[jobs.Job, tuple[Basis, Answer]]) -> None:
    with site.read() as session:
        rows = {job: session.get(EventRow, event_of(job)) for job in answers}
    drafts = {job: _draft_fields(site, row, *answers[job]) for job, row in rows.items() if row}
    with site.write(durable=False) as session:
        for job in answers:
            if jobs.finish(session, job) and job in drafts:
                session.add(
                    DraftRow(
                        run_id=int(job.key.partition(":")[0]), event_id=event_of(job), **drafts[job]
                    )
                )


def _apart_km(tree: Tree | None, one: _Spot, other: _Spot) -> float | None:
    if tree is None or one[0] != other[0] or one[2] is None or other[2] is None:
        return None
    if one[1] not in tree.sections or other[1] not in tree.sections:  # the sections were renamed
        return abs(one[2] - other[2])
    return tree.apart_km(Place(one[1], one[2]), Place(other[1], other[2]))


def _spot(event: EventRow | Event | None) -> _Spot:
    """A withdrawn event's row keeps the place of its last revision."""
    if event is None or event.verdict is None:
        return None, None, None
    return event.line, event.section, event.distance_km


def _draft_fields(
    site: Installation, row: EventRow, basis: Basis, answer: Answer
) -> dict[str, object]:
    event = row if answer.unchanged else answer.event
    old, (line, section, km) = _spot(row), _spot(event)
    renamed = renames_since(site, answer.grid_id, current_version(site) or 0).lines
    new = renamed.get(line or "", line), section, km
    patrol = row.patrol_line, row.patrol_section, row.patrol_km
    old_tree, new_tree = (tree_of(site, answer.grid_id, spot[0]) for spot in (old, new))
    return {
        "base_revision": basis.revision,
        "old_line": old[0],
        "new_line": new[0],
        "old_km": old[2],
        "new_km": new[2],
        "old_verdict": row.verdict,
        "new_verdict": event.verdict if event else None,
        "moved_km": _apart_km(old_tree, old, new),
        "old_patrol_error_km": _apart_km(old_tree, old, patrol),
        "new_patrol_error_km": _apart_km(new_tree, new, patrol),
        "answer": to_json(answer).decode(),
    }


def publish(site: Installation, job: jobs.Job) -> None:
    """Some at a time, so that live events get their turn at the database."""
    today = current_version(site) or 0
    with site.write(durable=False) as session:
        if not jobs.finish(session, job):
            return
        standing.hold(session)
        run = session.get_one(RunRow, int(job.key))
        waiting = select(DraftRow).where(DraftRow.run_id == run.id, DraftRow.answer.is_not(None))
        drafts = session.scalars(
            waiting.order_by(DraftRow.event_id).limit(_PUBLISHED_AT_ONCE)
        ).all()
        for draft in drafts:
            row = session.get_one(EventRow, draft.event_id, with_for_update=True)
            is_due = session.scalar(
                select(JobRow.id).filter_by(kind="analyse", key=row.id, state="open")
            )
            # An event that changed meanwhile was analysed afresh, and is newer than its draft.
            if row.revision == draft.base_revision and not row.merged_into and not is_due:
                answer = from_json(Answer, draft.answer or "")
                renames = {answer.grid_id: renames_since(site, answer.grid_id, today)}
                store_answers(session, [(row, answer)], renames, f"run {run.id}", run.author)
                announce_later(site.settings, session, row)
            draft.answer = None
        # Today's grid and method may put their recordings into other events.
        members = select(MemberRow.recording_id).where(
            MemberRow.event_id.in_([d.event_id for d in drafts])
        )
        filed = select(RecordingRow).where(
            RecordingRow.id.in_(members), RecordingRow.state == "filed"
        )
        if not drafts:  # a table's times mean others once the grid has other time zones
            filed = select(RecordingRow).where(
                RecordingRow.state == "filed",
                RecordingRow.digest_inputs.startswith(ZONES),
                RecordingRow.digest_inputs != zones_hash(site, eras(session)),
            )
        read_again(session, list(session.scalars(filed)), new_id(), "history")
        if drafts:
            jobs.enqueue(session, "publish", [job.key], "history")
        else:
            run.state = "published"
