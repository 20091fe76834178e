"""The filters that the fleet, the methods and reprocessing share."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, get_args

from faultspan.common.palette import VERDICT_SIGNS
from faultspan.crosscheck import KIND_NAMES, Assessment
from faultspan.grid import Grid, labels_in
from faultspan_dashboard._widgets import choice, field
from faultspan_storage.records.periods import quarter_of
from faultspan_storage.tables import now

_HALF_QUARTERS_LISTED = 50
FAULT_TYPES = ("AG", "BG", "CG", "G", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")


def event_fields(grid: Grid | None, query: Mapping[str, str]) -> list[Any]:
    lines = grid.lines if grid else []
    return [
        field("From", "since", query.get("since"), "date"),
        field("To", "until", query.get("until"), "date"),
        choice("Line", "line", sorted(line.id for line in lines), query.get("line")),
        choice(
            "kV", "kv", [f"{kv:g}" for kv in sorted({line.kv for line in lines})], query.get("kv")
        ),
        choice("Type", "fault_type", FAULT_TYPES, query.get("fault_type")),
        choice("Verdict", "verdict", list(VERDICT_SIGNS), query.get("verdict")),
        *label_fields(grid, query),
    ]


def label_fields(grid: Grid | None, query: Mapping[str, str]) -> list[Any]:
    """Only those that the grid uses."""
    return [
        choice(kind.capitalize(), kind, words, query.get(kind))
        for kind in ("region", "owner", "tag")
        if grid and (words := labels_in(grid, kind))
    ]


def protection_fields(query: Mapping[str, str]) -> list[Any]:
    return [
        choice(
            "Kind",
            "kind",
            {str(kind): name for kind, name in KIND_NAMES.items()},
            query.get("kind"),
        ),
        choice("Protection", "assessment", get_args(Assessment), query.get("assessment")),
        field("Finding", "finding", query.get("finding"), size=12, placeholder="its code"),
    ]


def period_fields(grid: Grid | None, query: Mapping[str, str]) -> list[Any]:
    lines, today = grid.lines if grid else [], now().date()
    quarters = [quarter_of(today - timedelta(days=45 * n)) for n in range(_HALF_QUARTERS_LISTED)]
    chosen = [query["quarter"]] if "quarter" in query else []
    return [
        choice(
            "Quarter",
            "quarter",
            dict.fromkeys(sorted(quarters + chosen, reverse=True)).keys(),
            query.get("quarter"),
        ),
        *event_fields(grid, query)[: 4 if lines else 2],
        *label_fields(grid, query),
    ]
