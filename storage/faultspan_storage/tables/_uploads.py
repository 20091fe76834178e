"""Tables of what was sent."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from faultspan_storage.tables._base import Base, Serial, now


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
    id: Mapped[int] = mapped_column(Serial, primary_key=True)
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


class StrokeRow(Base):
    __tablename__ = "strokes"
    time: Mapped[datetime] = mapped_column(primary_key=True)
    lat: Mapped[float] = mapped_column(primary_key=True)
    lon: Mapped[float] = mapped_column(primary_key=True)
    peak_ka: Mapped[float | None]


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
