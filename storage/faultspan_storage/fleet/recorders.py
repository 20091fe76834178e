"""The health of each device, as the newest events show it."""

from collections import Counter, defaultdict

from pydantic import BaseModel
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from faultspan.grid import Grid
from faultspan.preprocess import NO_RECORDER, folded
from faultspan.trends import drift_s_per_day
from faultspan_storage._fields import Utc
from faultspan_storage.tables import EventRow, RecordingRow, RemarkRow

NEWEST_EVENTS = 3000
_PLOTTED_OFFSETS = 20


class Trouble(BaseModel):
    code: str  # a finding's code, or `silent`
    count: int
    latest_event: str


class Device(BaseModel):
    station: str
    device: str
    events: int
    offsets: list[tuple[Utc, float]]  # how far its clock was ahead, in seconds
    drift_s_per_day: float | None
    troubles: list[Trouble]


class Stranger(BaseModel):
    station: str
    device: str
    recordings: int
    example: str
    reason: str
    recording: str  # one of them, to look at


class Recorders(BaseModel):
    devices: list[Device]
    unmatched: list[Stranger]


def recorder_health(session: Session, grid: Grid | None) -> Recorders:
    newest = (
        select(EventRow.id, EventRow.time)
        .where(EventRow.verdict.is_not(None))
        .order_by(EventRow.time.desc().nulls_last())
        .limit(NEWEST_EVENTS)
        .subquery()
    )
    names: dict[tuple[str, str], tuple[str, str]] = {}
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    offsets: dict[tuple[str, str], list[tuple[Utc, float]]] = defaultdict(list)
    latest: dict[tuple[tuple[str, str], str], str] = {}
    columns = (
        RemarkRow.station,
        RemarkRow.device,
        RemarkRow.code,
        RemarkRow.clock_offset_s,
        newest.c.id,
        newest.c.time,
    )
    for station, device, code, offset_s, event_id, time in session.execute(
        select(*columns).join(newest, newest.c.id == RemarkRow.event_id).order_by(newest.c.time)
    ):
        key = folded(station), folded(device)
        names[key], latest[key, code] = (station, device), event_id
        counts[key][code] += 1
        offsets[key] += [(time, offset_s)] if time and offset_s is not None else []
    for recorder in (
        r for line in (grid.lines if grid else []) for r in line.recorders if r.device
    ):
        name = recorder.station or "", recorder.device or ""
        names.setdefault((folded(name[0]), folded(name[1])), name)
    devices = [
        Device(
            station=station,
            device=device,
            events=counts[key].pop("recorded", 0),
            offsets=offsets[key][-_PLOTTED_OFFSETS:],
            drift_s_per_day=drift_s_per_day(offsets[key][-_PLOTTED_OFFSETS:]),
            troubles=[
                Trouble(code=code, count=n, latest_event=latest[key, code])
                for code, n in counts[key].most_common()
            ],
        )
        for key, (station, device) in sorted(names.items())
    ]
    return Recorders(
        devices=sorted(devices, key=lambda d: not d.troubles), unmatched=_strangers(session)
    )


def _strangers(session: Session) -> list[Stranger]:
    header = (RecordingRow.station, RecordingRow.device)
    rows = session.execute(
        select(
            *header,
            func.count(),
            func.max(RecordingRow.name),
            func.max(RecordingRow.reason),
            func.max(RecordingRow.id),
        )
        .where(RecordingRow.state == "rejected", RecordingRow.reason.startswith(NO_RECORDER))
        .where(RecordingRow.station.is_not(None))
        .group_by(*header)
        .limit(500)
    )
    return [
        Stranger(
            station=s or "",
            device=d or "",
            recordings=n,
            example=name,
            reason=why or "",
            recording=key,
        )
        for s, d, n, name, why, key in rows
    ]
