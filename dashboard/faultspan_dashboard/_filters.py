"""The filters that the fleet, the methods and reprocessing share."""

from collections.abc import Mapping
from typing import Any

from faultspan.grid import Grid
from faultspan_dashboard._widgets import VERDICTS, choice, field

_FAULT_TYPES = ("AG", "BG", "CG", "G", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")


def event_fields(grid: Grid | None, query: Mapping[str, str]) -> list[Any]:
    lines = grid.lines if grid else []
    return [
        field("From", "since", query.get("since"), "date"),
        field("To", "until", query.get("until"), "date"),
        choice("Line", "line", sorted(line.id for line in lines), query.get("line")),
        choice(
            "kV", "kv", [f"{kv:g}" for kv in sorted({line.kv for line in lines})], query.get("kv")
        ),
        choice("Type", "fault_type", _FAULT_TYPES, query.get("fault_type")),
        choice("Verdict", "verdict", list(VERDICTS), query.get("verdict")),
    ]
