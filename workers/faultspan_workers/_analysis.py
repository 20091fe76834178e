"""Turns what an event's chain found into its answer, and stores that."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan.common import Finding, is_possible_time, to_iso
from faultspan.crosscheck import Choice, Event, QuietRecording
from faultspan.grid import Grid, trees
from faultspan.identify import Correction
from faultspan.observations import Observation, as_plain, from_plain_observation
from faultspan.pipeline import ANALYSIS_VERSION, failed_event, headers_of
from faultspan.preprocess import Header
from faultspan.standing import LoadSeen, load_seen
from faultspan_storage import Installation
from faultspan_storage.collection.schedule import hurry
from faultspan_storage.events import standing
from faultspan_storage.events.announcements import announce_later
from faultspan_storage.events.revisions import Answer, Remark, store_answers, triggers_in
from faultspan_storage.grids.versions import GridView, known_versions
from faultspan_storage.tables import EventRow, MemberRow, RecordingRow
from faultspan_storage.work import jobs
from faultspan_workers._cases import Case
from faultspan_workers._telemetry import logging_about

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Basis:
    """What turns an event into an answer, once the preprocessed records are no longer at hand."""

    inputs: str
    view: GridView
    headers: dict[str, Header]
    left_out: list[Finding]
    recorded_ns: int | None
    revision: int  # that the event had when its analysis began
    choice: Choice | None = None
    load: LoadSeen = field(default_factory=LoadSeen)
    stated: dict[str, dict[str, Any]] = field(default_factory=dict)  # its observations, by id

    @staticmethod
    def of(case: Case) -> "Basis":
        given = case.given
        heeded = [
            r
            for k, r in given.records.items()
            if not given.corrections.get(k, Correction()).excluded
        ]
        is_dated = case.recorded_ns and is_possible_time(case.recorded_ns, given.received_ns)
        return Basis(
            case.inputs,
            case.view,
            headers_of(given.records),
            case.left_out,
            case.recorded_ns if is_dated else None,
            case.row.revision,
            case.choice,
            load_seen(case.grid, heeded),
            {each.id: as_plain(each) for each in given.observations},
        )

    @property
    def observations(self) -> list[Observation]:
        return [from_plain_observation(plain, key) for key, plain in self.stated.items()]

    def answer(self, grid: Grid, outcome: Event | list[QuietRecording]) -> Answer:
        answer = replace(_bare_answer(self.inputs, self.view), load=self.load)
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
            circuits=tree.line.circuits if tree else 1,
            remarks=self._remarks(outcome),
        )

    def _remarks(self, event: Event) -> list[Remark]:
        remarks, sources = [], event.evidence.get("recordings", [])
        for source in sources:
            header = self.headers[source["id"]]
            offset_s = source["clock_offset_s"] if len(sources) > 1 else None
            codes = {finding.code for finding in event.findings if finding.recording == header.name}
            remarks.append(Remark(header.station, header.device, "recorded", offset_s))
            remarks += [Remark(header.station, header.device, code) for code in sorted(codes)]
        # Where no waveform has come at all, nobody has been to fetch them yet.
        remarks += [
            Remark(awaited.station or awaited.node, awaited.device or "", "silent")
            for awaited in event.to_fetch
            if sources and awaited.line == event.line
        ]
        return list({(r.station, r.device, r.code): r for r in reversed(remarks)}.values())


def _bare_answer(inputs: str, view: GridView) -> Answer:
    return Answer(inputs, view.version, ANALYSIS_VERSION, grid_at=view.at)


def shortcut(case: Case) -> Answer | None:
    """The answer, where no stage needs to run for it."""
    if case.inputs == case.row.inputs:
        return replace(_bare_answer(case.inputs, case.view), unchanged=True)
    if not case.given.group.shots:
        time = case.row.time.isoformat() if case.row.time else None
        event = failed_event(case.row.id, time, [], "none of its recordings fits the grid")
        return Basis.of(case).answer(case.grid, event)
    return None


def event_of(job: jobs.Job) -> str:
    """A run's job has the run's number before the event's id."""
    return job.key.rpartition(":")[2]


def conclude(site: Installation, answers: dict[jobs.Job, tuple[Basis, Answer]]) -> None:
    with site.write(durable=False) as session:
        standing.hold(session)
        locked = select(EventRow).where(EventRow.id.in_([job.key for job in answers]))
        rows = {
            row.id: row for row in session.scalars(locked.order_by(EventRow.id).with_for_update())
        }
        done = jobs.finish_all(session, answers)
        lines_before = {key: row.line for key, row in rows.items()}
        store_answers(site, session, [(rows[job.key], answers[job][1]) for job in done])
        known = known_versions(site, session)
        live = (rows[job.key] for job in done if job.lane == "live")
        if tripped := {r.line for r in live if r.line and r.line != lines_before[r.id]}:
            hurry(session, known.grid_at(None), tripped)
        for job in (job for job in done if known.has_edited_since(answers[job][1].view)):
            jobs.enqueue(session, "analyse", [job.key], job.lane)  # the grid was edited meanwhile
        for job in done:
            row = rows[job.key]
            announce_later(site.settings, session, row, may_be_first=job.lane == "live")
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
        view = known_versions(site, session).view_at(instant_ns)
        answer = replace(_bare_answer("", view), event=event)
        row = session.get_one(EventRow, event_id)
        store_answers(site, session, [(row, answer)])
        announce_later(site.settings, session, row)
