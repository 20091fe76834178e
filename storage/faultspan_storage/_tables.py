"""The tables. Times are UTC. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, Integer, MetaData, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

_Serial = BigInteger().with_variant(Integer, "sqlite")


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        str: Text,
        float: Double,
        dict[str, Any]: JSON(none_as_null=True),
        list[Any]: JSON(none_as_null=True),
    }


class GridRow(Base):
    __tablename__ = "grids"
    id: Mapped[int] = mapped_column(primary_key=True)
    object_key: Mapped[str]
    valid_from: Mapped[datetime | None]
    author: Mapped[str]
    note: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)


class UploadRow(Base):
    __tablename__ = "uploads"
    id: Mapped[str] = mapped_column(primary_key=True)
    lane: Mapped[str]
    party: Mapped[str | None]  # recordings of one party are one event, whatever their clocks say
    author: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now, index=True)


class FileRow(Base):
    """A file that was uploaded, or was in an archive that was."""

    __tablename__ = "files"
    id: Mapped[int] = mapped_column(_Serial, primary_key=True)
    upload_id: Mapped[str] = mapped_column(ForeignKey("uploads.id"), index=True)
    name: Mapped[str]
    object_key: Mapped[str | None] = mapped_column(index=True)
    size: Mapped[int] = mapped_column(BigInteger, default=0)
    # received, then: recording (its main file), part, waiting (for its other half), rejected
    state: Mapped[str] = mapped_column(default="received")
    reason: Mapped[str | None]
    waiting_as: Mapped[str | None] = mapped_column(index=True)
    recording_id: Mapped[str | None] = mapped_column(index=True)


class RecordingRow(Base):
    __tablename__ = "recordings"
    __table_args__ = (Index(None, "state", "batch"),)
    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    parts: Mapped[dict[str, Any]]  # object keys, by extension
    state: Mapped[str]  # pending, read (and to be grouped), filed, rejected, deleted
    reason: Mapped[str | None]  # why it is rejected, or shows no fault
    batch: Mapped[str]  # recordings of one batch are grouped once all are read
    lane: Mapped[str]
    party: Mapped[str | None] = mapped_column(index=True)
    station: Mapped[str | None]
    device: Mapped[str | None]
    digest_key: Mapped[str | None]
    digest_inputs: Mapped[str | None]
    sightings: Mapped[list[Any] | None]


class InstantRow(Base):
    """When a recording saw a disturbance; twice where its date can be read two ways."""

    __tablename__ = "instants"
    recording_id: Mapped[str] = mapped_column(ForeignKey("recordings.id"), primary_key=True)
    second: Mapped[int] = mapped_column(BigInteger, primary_key=True, index=True)


class EventRow(Base):
    """The latest answer in brief. With no verdict it is not analysed yet, no fault, or merged."""

    __tablename__ = "events"
    __table_args__ = (
        # These hold all that the fleet's filters and counts read, so those never touch the table.
        Index("ix_events_by_time", "time", "verdict", "line", "kv", "fault_type"),
        Index("ix_events_by_urgency", "urgency", "time", "verdict", "line", "kv", "fault_type"),
        Index("ix_events_by_line", "line", "urgency", "time", "verdict"),
        Index(
            "ix_events_by_place",
            "line",
            "section",
            "bus",
            "verdict",
            "distance_km",
            "time",
            "kv",
            "fault_type",
            "status",
            "id",
        ),
        Index("ix_events_by_status", "status", "time"),
        Index("ix_events_by_outage", "outage", "restored_by", "line"),
    )
    id: Mapped[str] = mapped_column(primary_key=True)
    revision: Mapped[int] = mapped_column(default=0)
    time: Mapped[datetime | None]
    verdict: Mapped[str | None]
    line: Mapped[str | None]
    kv: Mapped[float | None]
    bus: Mapped[str | None]
    section: Mapped[str | None]
    distance_km: Mapped[float | None]
    low_km: Mapped[float | None]
    high_km: Mapped[float | None]
    candidates: Mapped[list[Any] | None]
    fault_type: Mapped[str | None]
    medium: Mapped[str | None]
    span: Mapped[str | None]
    lat: Mapped[float | None]
    lon: Mapped[float | None]
    reclose: Mapped[str | None]
    resistance_ohm: Mapped[float | None]
    status: Mapped[str] = mapped_column(default="new", server_default="new")
    status_by: Mapped[str | None]
    status_at: Mapped[datetime | None]
    outage: Mapped[str | None]
    restored_by: Mapped[str | None]  # without it, a sustained outage goes on
    restored_at: Mapped[datetime | None]
    in_service: Mapped[list[Any] | None]  # the lines that its recordings end with load on
    urgency: Mapped[int] = mapped_column(default=0)  # above 0, it needs a person
    patrol_line: Mapped[str | None]
    patrol_section: Mapped[str | None]
    patrol_km: Mapped[float | None]
    patrol_cause: Mapped[str | None]
    patrol_note: Mapped[str | None]
    patrol_author: Mapped[str | None] = mapped_column(index=True)
    corrections: Mapped[dict[str, Any] | None]  # by recording
    operated: Mapped[dict[str, Any] | None]  # reported of indicators and fuses, by line and id
    choice: Mapped[dict[str, Any] | None]  # an engineer's, among the candidates
    inputs: Mapped[str | None]  # a hash of all that the answer rests on
    grid_id: Mapped[int | None]
    analysis_version: Mapped[int | None]
    next_cause: Mapped[str | None]  # of the revision that is due
    next_author: Mapped[str | None]
    announced: Mapped[dict[str, Any] | None]  # the last answer sent, by channel
    merged_into: Mapped[str | None]
    updated_at: Mapped[datetime] = mapped_column(default=now, index=True)


class MemberRow(Base):
    __tablename__ = "members"
    recording_id: Mapped[str] = mapped_column(ForeignKey("recordings.id"), primary_key=True)
    sighting: Mapped[int] = mapped_column(primary_key=True)
    event_id: Mapped[str] = mapped_column(ForeignKey("events.id"), index=True)
    shot: Mapped[int]
    position: Mapped[int]
    onset_s: Mapped[float]
    shift_ns: Mapped[int] = mapped_column(BigInteger)


class RevisionRow(Base):
    __tablename__ = "revisions"
    event_id: Mapped[str] = mapped_column(ForeignKey("events.id"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    result: Mapped[str]  # the event, as JSON
    grid_id: Mapped[int]
    analysis_version: Mapped[int]
    cause: Mapped[str]
    author: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)


class EstimatesRow(Base):
    """Each method's best estimate in the latest revision, small enough to read by the thousand."""

    __tablename__ = "estimates"
    event_id: Mapped[str] = mapped_column(ForeignKey("events.id"), primary_key=True)
    by_method: Mapped[dict[str, Any]]  # distance, low and high, in km


class RemarkRow(Base):
    """What an event's latest revision shows of one device."""

    __tablename__ = "remarks"
    id: Mapped[int] = mapped_column(_Serial, primary_key=True)
    event_id: Mapped[str] = mapped_column(ForeignKey("events.id"), index=True)
    station: Mapped[str]
    device: Mapped[str]
    code: Mapped[str]  # recorded, silent, or a finding's code
    clock_offset_s: Mapped[float | None]


class OperationRow(Base):
    """An opening of a breaker, in an event's latest revision."""

    __tablename__ = "operations"
    __table_args__ = (Index(None, "line", "node"),)
    id: Mapped[int] = mapped_column(_Serial, primary_key=True)
    event_id: Mapped[str] = mapped_column(ForeignKey("events.id"), index=True)
    line: Mapped[str]
    node: Mapped[str]
    circuit: Mapped[int]
    shot: Mapped[int]
    time: Mapped[datetime | None]
    poles: Mapped[str]
    fault_current_a: Mapped[float | None]
    clearing_ms: Mapped[float | None]
    breaker_ms: Mapped[float | None]
    i2t_a_ka2s: Mapped[float]
    i2t_b_ka2s: Mapped[float]
    i2t_c_ka2s: Mapped[float]


class LayerRow(Base):
    """A utility's own map layer."""

    __tablename__ = "layers"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    shapes: Mapped[str]  # as JSON
    author: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)


class JobRow(Base):
    """Work that is due. It is deleted in the transaction that stores its result."""

    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "kind", "key", unique=True),
        Index(None, "kind", "lane", "state", "id"),
    )
    id: Mapped[int] = mapped_column(_Serial, primary_key=True)
    kind: Mapped[str]
    key: Mapped[str]
    lane: Mapped[str]
    batch: Mapped[str | None] = mapped_column(index=True)
    state: Mapped[str] = mapped_column(default="open")  # open, paused, failed
    due_at: Mapped[float] = mapped_column(default=0.0)  # Unix time: when its message was to run
    version: Mapped[str | None]  # changes whenever the job is asked for again
    attempts: Mapped[int] = mapped_column(default=0)  # that failed
    error: Mapped[str | None]


class DeletionRow(Base):
    """What an admin or the retention deleted, for as long as that can be undone."""

    __tablename__ = "deletions"
    id: Mapped[int] = mapped_column(primary_key=True)
    subject: Mapped[str]  # such as "event 1a2b"
    upload_id: Mapped[str | None] = mapped_column(index=True)
    recordings: Mapped[list[Any]]
    members: Mapped[list[Any]]  # the rows that were taken from their events
    author: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)


class RunRow(Base):
    __tablename__ = "runs"
    id: Mapped[int] = mapped_column(primary_key=True)
    state: Mapped[str]  # running, paused, cancelled, publishing, published, discarded
    selection: Mapped[dict[str, Any]]
    total: Mapped[int] = mapped_column(default=0)
    author: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)


class DraftRow(Base):
    """An event as a run would have it, beside what it was."""

    __tablename__ = "drafts"
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"), primary_key=True)
    event_id: Mapped[str] = mapped_column(ForeignKey("events.id"), primary_key=True)
    base_revision: Mapped[int]
    old_line: Mapped[str | None]
    new_line: Mapped[str | None]
    old_km: Mapped[float | None]
    new_km: Mapped[float | None]
    old_verdict: Mapped[str | None]
    new_verdict: Mapped[str | None]
    moved_km: Mapped[float | None]
    old_patrol_error_km: Mapped[float | None]
    new_patrol_error_km: Mapped[float | None]
    answer: Mapped[str | None]  # as JSON, until the run is published or discarded


class CalibrationRow(Base):
    __tablename__ = "calibrations"
    id: Mapped[int] = mapped_column(primary_key=True)
    line: Mapped[str] = mapped_column(index=True)
    grid_id: Mapped[int] = mapped_column(ForeignKey("grids.id"))
    state: Mapped[str]  # working, proposed, adopted, dismissed
    events: Mapped[int] = mapped_column(default=0)
    proposals: Mapped[list[Any]] = mapped_column(default=list)
    author: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)


class StrokeRow(Base):
    __tablename__ = "strokes"
    time: Mapped[datetime] = mapped_column(primary_key=True)
    lat: Mapped[float] = mapped_column(primary_key=True)
    lon: Mapped[float] = mapped_column(primary_key=True)
    peak_ka: Mapped[float | None]


class UserRow(Base):
    __tablename__ = "users"
    name: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[str]
    password_hash: Mapped[str]


class TokenRow(Base):
    """A device's or a script's token, or a person's login."""

    __tablename__ = "tokens"
    id: Mapped[int] = mapped_column(primary_key=True)
    secret_hash: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    role: Mapped[str | None]  # None for a local login, which has its user's role
    expires_at: Mapped[datetime | None]  # only logins have one
    revoked: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[datetime] = mapped_column(default=now)


class LoginFailureRow(Base):
    __tablename__ = "login_failures"
    name: Mapped[str] = mapped_column(primary_key=True)
    count: Mapped[int]
    last_at: Mapped[datetime]


class ChangeRow(Base):
    """Who changed what."""

    __tablename__ = "changes"
    id: Mapped[int] = mapped_column(_Serial, primary_key=True)
    subject: Mapped[str] = mapped_column(index=True)  # such as "event 1a2b" or "grid"
    action: Mapped[str]
    author: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)
