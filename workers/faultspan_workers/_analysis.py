"""Analyses events whole, and stores an answer however it was reached."""

import logging
from dataclasses import dataclass, replace

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from faultspan.common import Finding, to_iso
from faultspan.crosscheck import Event, QuietRecording
from faultspan.grid import Grid, trees
from faultspan.pipeline import ANALYSIS_VERSION, analyse, failed_event
from faultspan.preprocess import Header, bindings_of
from faultspan_storage import (
    Answer,
    EventRow,
    Installation,
    MemberRow,
    RecordingRow,
    Remark,
    StageRow,
    jobs,
    store_answer,
    triggers_in,
)
from faultspan_storage.grids import eras, version_at
from faultspan_workers._announcing import announce_later
from faultspan_workers._cases import Case, load_cases
from faultspan_workers._telemetry import logging_about

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Basis:
    """What turns an event into an answer, once the preprocessed records are no longer at hand."""

    inputs: str
    grid_id: int
    headers: dict[str, Header]
    left_out: list[Finding]
    recorded_ns: int | None = None

    @staticmethod
    def of(case: Case) -> "Basis":
        headers = {key: record.header for key, record in case.records.items()}
        return Basis(case.inputs, case.grid_id, headers, case.left_out, case.recorded_ns)

    def answer(self, grid: Grid, outcome: Event | list[QuietRecording]) -> Answer:
        answer = Answer(self.inputs, self.grid_id, ANALYSIS_VERSION)
        if isinstance(outcome, list):
            reasons = {quiet.file: quiet.reason for quiet in outcome}
            quiet = {key: reasons[header.name] for key, header in self.headers.items()}
            return replace(answer, quiet=quiet, recorded_ns=self.recorded_ns)
        tree = trees(grid).get(outcome.line or "")
        event = replace(outcome, findings=[*outcome.findings, *self.left_out])
        return replace(
            answer,
            event=event,
            kv=tree.line.kv if tree else None,
            remarks=self._remarks(grid, outcome),
        )

    def _remarks(self, grid: Grid, event: Event) -> list[Remark]:
        remarks, sources = [], event.evidence.get("recordings", [])
        for source in sources:
            header = self.headers[source["id"]]
            offset_s = source["clock_offset_s"] if len(sources) > 1 else None
            codes = {finding.code for finding in event.findings if finding.recording == header.name}
            remarks.append(Remark(header.station, header.device, "recorded", offset_s))
            remarks += [Remark(header.station, header.device, code) for code in sorted(codes)]
        heard = [
            binding.recorder
            for header in self.headers.values()
            for binding in bindings_of(grid, header)
        ]
        expected = trees(grid)[event.line].line.recorders if event.line else []
        remarks += [
            Remark(r.station or r.node, r.device or "", "silent")
            for r in expected
            if r not in heard
        ]
        return list({(r.station, r.device, r.code): r for r in reversed(remarks)}.values())


def shortcut(case: Case) -> Answer | None:
    """The answer, where no stage needs to run for it."""
    if case.inputs == case.row.inputs:
        return Answer(case.inputs, case.grid_id, ANALYSIS_VERSION, unchanged=True)
    if not case.group.shots:
        time = case.row.time.isoformat() if case.row.time else None
        event = failed_event(case.row.id, time, [], "none of its recordings fits the grid")
        return Basis.of(case).answer(case.grid, event)
    return None


def answer_case(case: Case) -> Answer:
    with logging_about(event=case.row.id):
        if answer := shortcut(case):
            return answer
        outcome = analyse(case.grid, case.group, case.records, case.corrections, case.row.operated)
        return Basis.of(case).answer(
            case.grid, outcome if isinstance(outcome, list) else replace(outcome, id=case.row.id)
        )


def analyse_batch(site: Installation, claims: list[jobs.Claim]) -> None:
    answers = {case.row.id: answer_case(case) for case in load_cases(site, [c.key for c in claims])}
    conclude(site, claims, answers)


def conclude(site: Installation, claims: list[jobs.Claim], answers: dict[str, Answer]) -> None:
    keys = [claim.key for claim in claims]
    with site.write(durable=False) as session:
        locked = (
            select(EventRow).where(EventRow.id.in_(keys)).order_by(EventRow.id).with_for_update()
        )
        rows = {row.id: row for row in session.scalars(locked)}
        for claim in claims:
            if not jobs.finish(session, claim) or claim.key not in answers:
                continue
            row = rows[claim.key]
            store_answer(session, row, answers[claim.key])
            if claim.lane == "live":
                session.execute(delete(StageRow).filter_by(event_id=claim.key))
                announce_later(site, session, row)
            with logging_about(event=row.id):
                _log.info(
                    "revision %d: %s on line %s", row.revision, row.verdict or "no fault", row.line
                )


def give_up(site: Installation, session: Session, event_id: str, reason: str) -> None:
    members = select(MemberRow.recording_id).filter_by(event_id=event_id)
    recordings = session.scalars(select(RecordingRow).where(RecordingRow.id.in_(members))).all()
    if recordings:
        instant_ns = triggers_in(recordings[0])[0].instant_ns
        event = failed_event(
            event_id, to_iso(instant_ns), sorted(r.name for r in recordings), f"it was {reason}"
        )
        answer = Answer(
            "", version_at(eras(session), instant_ns) or 0, ANALYSIS_VERSION, event=event
        )
        store_answer(session, session.get_one(EventRow, event_id), answer)
    session.execute(delete(StageRow).filter_by(event_id=event_id))
