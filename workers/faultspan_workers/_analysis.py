"""Turns what an event's chain found into its answer, and stores that."""

import logging
from dataclasses import dataclass, field, replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan.common import Finding, to_iso
from faultspan.crosscheck import Choice, Event, QuietRecording
from faultspan.grid import Grid, trees
from faultspan.identify import traces_of
from faultspan.pipeline import ANALYSIS_VERSION, failed_event
from faultspan.preprocess import Header, bindings_of
from faultspan_storage import Installation
from faultspan_storage.events import repairs
from faultspan_storage.events.announcements import announce_later
from faultspan_storage.events.revisions import Answer, Remark, store_answer, triggers_in
from faultspan_storage.grids.versions import current_version, eras, renames_since, version_at
from faultspan_storage.tables import EventRow, MemberRow, RecordingRow
from faultspan_storage.work import jobs
from faultspan_workers._cases import Case
from faultspan_workers._telemetry import logging_about

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Basis:
    """What turns an event into an answer, once the preprocessed records are no longer at hand."""

    inputs: str
    grid_id: int
    headers: dict[str, Header]
    left_out: list[Finding]
    recorded_ns: int | None
    revision: int  # that the event had when its analysis began
    choice: Choice | None = None
    in_service: list[str] = field(default_factory=list)  # lines, as their recordings end

    @staticmethod
    def of(case: Case) -> "Basis":
        headers = {key: record.header for key, record in case.records.items()}
        return Basis(
            case.inputs,
            case.grid_id,
            headers,
            case.left_out,
            case.recorded_ns,
            case.row.revision,
            case.choice,
            sorted(
                {
                    binding.line
                    for record in case.records.values()
                    for binding, trace in traces_of(case.grid, record)
                    if trace.ends_in_service
                }
            ),
        )

    def answer(self, grid: Grid, outcome: Event | list[QuietRecording]) -> Answer:
        answer = Answer(self.inputs, self.grid_id, ANALYSIS_VERSION, in_service=self.in_service)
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


def event_of(job: jobs.Job) -> str:
    """A run's job has the run's number before the event's id."""
    return job.key.rpartition(":")[2]


def conclude(site: Installation, answers: dict[jobs.Job, tuple[Basis, Answer]]) -> None:
    today = current_version(site) or 0
    renamed = {a.grid_id: renames_since(site, a.grid_id, today) for _, a in answers.values()}
    with site.write(durable=False) as session:
        locked = select(EventRow).where(EventRow.id.in_([job.key for job in answers]))
        rows = {
            row.id: row for row in session.scalars(locked.order_by(EventRow.id).with_for_update())
        }
        for job, (_, answer) in answers.items():
            if not jobs.finish(session, job):
                continue
            row = rows[job.key]
            is_first = not row.revision
            store_answer(session, row, answer, renamed[answer.grid_id])
            if is_first and job.lane == "history":
                repairs.file_as_history(row)
            announce_later(site.settings, session, row, may_be_first=job.lane == "live")
            with logging_about(event=row.id):
                _log.info(
                    "revision %d: %s on line %s", row.revision, row.verdict or "no fault", row.line
                )
        repairs.end_outages(session, list(rows.values()))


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
        row = session.get_one(EventRow, event_id)
        store_answer(session, row, answer)
        announce_later(site.settings, session, row)
