"""What an event's patrols found, taken together."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime


@dataclass(frozen=True)
class PatrolReport:
    made_at: datetime
    number: int
    author: str
    line: str | None = None
    section: str | None = None
    distance_km: float | None = None
    cause: str | None = None
    note: str | None = None
    nothing_found: bool = False  # its place is then where a stretch that was searched begins

    @property
    def is_a_finding(self) -> bool:
        return not self.nothing_found and (self.distance_km is not None or bool(self.cause))


def finding_of(reports: Iterable[PatrolReport]) -> PatrolReport | None:
    """The latest place, cause and note. What a later report leaves out stays as it was."""
    found = None
    for report in sorted(reports, key=lambda report: (report.made_at, report.number)):
        if report.nothing_found:
            continue
        earlier = found or report
        placed = earlier if report.distance_km is None else report
        found = replace(
            report,
            line=placed.line,
            section=placed.section,
            distance_km=placed.distance_km,
            cause=report.cause or earlier.cause,
            note=report.note or earlier.note,
        )
    return found
