"""One page to a file."""

from faultspan_dashboard.pages._accounts import AccountsPage
from faultspan_dashboard.pages._agreement import AgreementPage
from faultspan_dashboard.pages._event import EventPage, register_callbacks
from faultspan_dashboard.pages._fleet import FleetPage
from faultspan_dashboard.pages._line import LinePage, LinesPage
from faultspan_dashboard.pages._recorders import RecordersPage
from faultspan_dashboard.pages._reprocess import ReprocessPage
from faultspan_dashboard.pages._setup import SetupPage
from faultspan_dashboard.pages._upload import UploadPage

__all__ = [
    "AccountsPage",
    "AgreementPage",
    "EventPage",
    "FleetPage",
    "LinePage",
    "LinesPage",
    "RecordersPage",
    "ReprocessPage",
    "SetupPage",
    "UploadPage",
    "register_callbacks",
]
