"""What every stage uses: findings, instants in nanoseconds, and results as JSON."""

from faultspan.common import palette
from faultspan.common._figures import literal, panels
from faultspan.common._findings import Finding
from faultspan.common._serial import Array, from_json, from_plain, to_json, to_plain
from faultspan.common._time import (
    NS_PER_S,
    in_zone,
    is_possible_time,
    iso_to_ns,
    seconds_to_ns,
    states_offset,
    time_text,
    to_datetime,
    to_iso,
    to_ns,
    utc_offsets_ns,
)

__all__ = [
    "NS_PER_S",
    "Array",
    "Finding",
    "from_json",
    "from_plain",
    "in_zone",
    "is_possible_time",
    "iso_to_ns",
    "literal",
    "palette",
    "panels",
    "seconds_to_ns",
    "states_offset",
    "time_text",
    "to_datetime",
    "to_iso",
    "to_json",
    "to_ns",
    "to_plain",
    "utc_offsets_ns",
]
