"""Bytes as people and devices save them: text, tables, archives, and limits on all three."""

from faultspan.files import limits
from faultspan.files._archives import (
    NamedFile,
    Rejection,
    extension,
    is_system_file,
    members_of,
    safe_name,
    unpack,
)
from faultspan.files._records import read_records
from faultspan.files._tables import (
    Row,
    Table,
    column_key,
    is_blank,
    is_number,
    read_csv,
    read_workbook,
)
from faultspan.files._text import PADDING, decode_text, marked_encoding

__all__ = [
    "PADDING",
    "NamedFile",
    "Rejection",
    "Row",
    "Table",
    "column_key",
    "decode_text",
    "extension",
    "is_blank",
    "is_number",
    "is_system_file",
    "limits",
    "marked_encoding",
    "members_of",
    "read_csv",
    "read_records",
    "read_workbook",
    "safe_name",
    "unpack",
]
