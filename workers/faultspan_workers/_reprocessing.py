"""Drafts a run's events, and publishes the drafts."""

from sqlalchemy import select

from faultspan.common import from_json, to_json
from faultspan.crosscheck import Event
from faultspan.grid import Place, trees
from faultspan_storage import (
    Answer,
    DraftRow,
    EventRow,
    Installation,
    JobRow,
    RunRow,
    jobs,
    store_answer,
)
from faultspan_workers._analysis import answer_case
from faultspan_workers._cases import Case, load_cases

_PUBLISHED_AT_ONCE = 50

_Spot = tuple[str | None, str | None, float | None]  # line, section and distance


def draft_batch(site: Installation, claims: list[jobs.Claim]) -> None:
    jobs_of = [
        (claim, claim.key.partition(":")[0], claim.key.partition(":")[2]) for claim in claims
    ]
    cases = load_cases(site, list(dict.fromkeys(event_id for _, _, event_id in jobs_of)))
    drafted = {case.row.id: _draft_fields(case, answer_case(case)) for case in cases}
    with site.write(durable=False) as session:
        for claim, run_id, event_id in jobs_of:
            if jobs.finish(session, claim) and event_id in drafted:
                session.add(DraftRow(run_id=int(run_id), event_id=event_id, **drafted[event_id]))


def _apart_km(case: Case, one: _Spot, other: _Spot) -> float | None:
    tree = trees(case.grid).get(one[0] or "")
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


def _draft_fields(case: Case, answer: Answer) -> dict[str, object]:
    row, event = case.row, case.row if answer.unchanged else answer.event
    old, new = _spot(row), _spot(event)
    patrol = row.patrol_line, row.patrol_section, row.patrol_km
    return {
        "base_revision": row.revision,
        "old_line": old[0],
        "new_line": new[0],
        "old_km": old[2],
        "new_km": new[2],
        "old_verdict": row.verdict,
        "new_verdict": event.verdict if event else None,
        "moved_km": _apart_km(case, old, new),
        "old_patrol_error_km": _apart_km(case, old, patrol),
        "new_patrol_error_km": _apart_km(case, new, patrol),
        "answer": to_json(answer).decode(),
    }


def publish(site: Installation, claims: list[jobs.Claim]) -> None:
    """Some at a time, so that live events get their turn at the database."""
    (claim,) = claims
    with site.write(durable=False) as session:
        if not jobs.finish(session, claim):
            return
        run = session.get_one(RunRow, int(claim.key))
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
                store_answer(
                    session, row, from_json(Answer, draft.answer or ""), f"run {run.id}", run.author
                )
            draft.answer = None
        if drafts:
            jobs.enqueue(session, "publish", [claim.key], "history")
        else:
            run.state = "published"
