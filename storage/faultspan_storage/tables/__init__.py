"""The tables. Times are UTC. A change here needs a migration."""

from faultspan_storage.tables._base import Base, now
from faultspan_storage.tables._events import (
    EstimatesRow,
    EventRow,
    MemberRow,
    OperationRow,
    RemarkRow,
    RevisionRow,
)
from faultspan_storage.tables._grids import CalibrationRow, GridRow, LayerRow
from faultspan_storage.tables._people import ChangeRow, LoginFailureRow, TokenRow, UserRow
from faultspan_storage.tables._uploads import (
    DeletionRow,
    FileRow,
    InstantRow,
    RecordingRow,
    StrokeRow,
    UploadRow,
)
from faultspan_storage.tables._work import DraftRow, JobRow, RunRow

__all__ = [
    "Base",
    "CalibrationRow",
    "ChangeRow",
    "DeletionRow",
    "DraftRow",
    "EstimatesRow",
    "EventRow",
    "FileRow",
    "GridRow",
    "InstantRow",
    "JobRow",
    "LayerRow",
    "LoginFailureRow",
    "MemberRow",
    "OperationRow",
    "RecordingRow",
    "RemarkRow",
    "RevisionRow",
    "RunRow",
    "StrokeRow",
    "TokenRow",
    "UploadRow",
    "UserRow",
    "now",
]
