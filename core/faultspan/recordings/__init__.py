"""Readers for the formats that recorders write."""

from faultspan.recordings._bundles import (
    NO_RECORDING,
    OTHER_HALF,
    TABLE,
    Bundle,
    bundle_files,
    content_hash,
    parse_parts,
    recording_id,
    stated_starts_ns,
    stem,
)
from faultspan.recordings._channels import AnalogChannel
from faultspan.recordings._comtrade_writer import Capture, comtrade_file, comtrade_pair
from faultspan.recordings._model import Recording, RelayLocation, RelaySettings, RelayZone
from faultspan.recordings._paths import (
    DiskFile,
    bundles_on_disk,
    find_file_groups,
    read,
    read_recordings,
    without_header_copies,
)
from faultspan.recordings._sel_text import (
    SEL_DATE,
    SEL_TIME,
    Response,
    is_sel_report,
    is_sel_text,
    responses_in,
)
from faultspan.recordings._units import unit_of

__all__ = [
    "NO_RECORDING",
    "OTHER_HALF",
    "SEL_DATE",
    "SEL_TIME",
    "TABLE",
    "AnalogChannel",
    "Bundle",
    "Capture",
    "DiskFile",
    "Recording",
    "RelayLocation",
    "RelaySettings",
    "RelayZone",
    "Response",
    "bundle_files",
    "bundles_on_disk",
    "comtrade_file",
    "comtrade_pair",
    "content_hash",
    "find_file_groups",
    "is_sel_report",
    "is_sel_text",
    "parse_parts",
    "read",
    "read_recordings",
    "recording_id",
    "responses_in",
    "stated_starts_ns",
    "stem",
    "unit_of",
    "without_header_copies",
]
