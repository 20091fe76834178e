"""The answer, as users and programs get it. docs/results.md describes each field."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from faultspan.common import Finding, to_plain
from faultspan.crosscheck._parts import (
    AwaitedRecording,
    Candidate,
    Citation,
    DeviceToCheck,
    MethodEstimate,
    Operation,
    Reclose,
    RelayEstimate,
    SearchStep,
    Step,
    SuggestedCause,
    Verdict,
    patrol_km,
    sole_candidate,
)
from faultspan.crosscheck._picture import Picture, Visit, bar_of
from faultspan.crosscheck._plot import plot_event, plot_events
from faultspan.files import Rejection
from faultspan.identify import Kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_PRINTED = 20
_FORMAT_1_SEARCH = re.compile(r"\. Search \S+ to \S+ km from (.*?)\. It is ")
_TABLE_FIELDS = (
    "id",
    "time",
    "verdict",
    "line",
    "section",
    "bus",
    "distance_km",
    "fault_type",
    "resistance_ohm",
    "medium",
    "span",
    "lat",
    "lon",
    "reclose",
)


@dataclass(frozen=True)
class Event:
    id: str
    time: str | None
    verdict: Verdict
    reason: str = ""
    summary: str = ""
    line: str | None = None
    section: str | None = None
    distance_km: float | None = None
    interval_km: tuple[float, float] | None = None
    distance_from_km: dict[str, float] = field(default_factory=dict)  # by end
    medium: Literal["overhead", "cable", "near-joint"] | None = None
    span: str | None = None
    towers_to_patrol: tuple[str, str] | None = None
    lat: float | None = None
    lon: float | None = None
    bus: str | None = None
    fault_type: str | None = None
    circuits: list[int] | None = None
    resistance_ohm: float | None = None
    shots: int = 1
    recordings: list[str] = field(default_factory=list)
    estimates: list[MethodEstimate] = field(default_factory=list)
    not_run: dict[str, str] = field(default_factory=dict)
    relay_estimates: list[RelayEstimate] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    evidence: dict[str, Any] = field(default_factory=dict)
    first_node: str | None = None  # of the line; `distance_km` and the intervals run from it
    candidates: list[Candidate] = field(default_factory=list)  # the likeliest first
    timezone: str | None = None  # where the grid names one; `time` is then in UTC
    local_time: str | None = None
    terminals: list[Operation] = field(default_factory=list)  # the line's ends, in the first shot
    reclose: Reclose | None = None
    operations: list[Operation] = field(default_factory=list)  # all shots, and lines that tripped
    sequence: list[Step] = field(default_factory=list)
    kind: Kind = "fault"
    observations: list[Citation] = field(default_factory=list)
    rests_on: str = ""
    to_fetch: list[AwaitedRecording] = field(default_factory=list)
    is_vague: bool = False  # its candidates leave most of its line to patrol
    on_busbar: bool = False  # of `bus`, and not on something beyond it
    search: list[SearchStep] = field(default_factory=list)  # on a feeder, in the order to go
    check_first: DeviceToCheck | None = None
    suggested_cause: SuggestedCause | None = None

    def __repr__(self) -> str:
        return f"<Event {self.id} at {self.time or 'an unknown time'}: {self.summary}>"

    def to_pandas(self) -> "DataFrame":
        """A row for each method's estimate. `Events([event]).to_pandas()` has the answer itself."""
        import pandas as pd

        rows = (
            (e.method, e.from_node, e.shot, e.section, e.distance_km, *e.interval_km, e.used)
            for e in self.estimates
        )
        columns = [
            "method",
            "from_node",
            "shot",
            "section",
            "distance_km",
            "low_km",
            "high_km",
            "used",
        ]
        return pd.DataFrame(rows, columns=columns)

    def plot(self) -> "Figure":
        """Each method's estimate and interval, with the stretches to patrol."""
        return plot_event(picture_of(self))


def first_node(event: Event) -> str:
    """The end that the event's distances run from.

    An event of format 1 has no field for it, but names it in the sentence that it was stored with.
    """
    named = _FORMAT_1_SEARCH.search(event.summary)
    return event.first_node or (named[1] if named else "")


def places_to_search(event: Event) -> list[Candidate]:
    """Its candidates, in the order to visit them. Every list and drawing numbers them so."""
    if event.search:
        order = [number for step in event.search for number in step.candidates]
        rest = sorted(set(range(len(event.candidates))) - set(order))  # busbars are in no step
        order = [0, *order, *rest[1:]] if 0 in rest else order + rest
        return [event.candidates[number] for number in order]
    if event.candidates or not (event.line and event.section and event.interval_km):
        return event.candidates
    place = event.line, event.section, event.distance_km or 0
    return [sole_candidate(*place, event.interval_km, first_node(event))]


def picture_of(event: Event) -> Picture:
    return Picture(
        verdict=event.verdict,
        reason=event.reason,
        line=event.line,
        section=event.section,
        bus=event.bus,
        first_node=first_node(event),
        distance_km=event.distance_km,
        interval_km=event.interval_km,
        visits=[Visit(*numbered) for numbered in enumerate(places_to_search(event), 1)],
        bars=list(map(bar_of, event.estimates)),
    )


class Events(list[Event]):
    """A list of events that prints as a table, plots itself, and turns into a pandas table."""

    def __repr__(self) -> str:
        rows = [
            f"{(e.time or 'undated')[:19]:19}  {e.verdict:9}  {e.fault_type or '':3}  "
            f"{e.line or e.bus or ''}"
            + (f" at {e.distance_km:.2f} km" if e.distance_km is not None else "")
            for e in self[:_MOST_PRINTED]
        ]
        more = [f"and {len(self) - _MOST_PRINTED:,} more"] * (len(self) > _MOST_PRINTED)
        return "\n".join([f"{len(self):,} event{'s' * (len(self) != 1)}", *rows, *more])

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(repr(self))  # IPython would lay it out as any list

    def to_pandas(self) -> "DataFrame":
        """A row for each event, by its id."""
        import pandas as pd

        rows = (
            (
                *(getattr(e, name) for name in _TABLE_FIELDS),
                *(e.interval_km or (None, None)),
                len(e.candidates),
                patrol_km(e.candidates) if e.candidates else None,
            )
            for e in self
        )
        table = pd.DataFrame(
            rows, columns=[*_TABLE_FIELDS, "low_km", "high_km", "candidates", "to_patrol_km"]
        )
        return table.assign(time=pd.to_datetime(table["time"], format="ISO8601")).set_index("id")

    def plot(self) -> "Figure":
        """Where on each line its faults are."""
        return plot_events(list(map(picture_of, self)))

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: Any) -> Any:
        return handler(list[Event])


def in_order(events: Iterable[Event]) -> Events:
    return Events(sorted(events, key=lambda event: (event.time or "", event.id)))


@dataclass(frozen=True)
class QuietRecording:
    """A sound recording with no fault in it."""

    file: str
    reason: str


@dataclass(frozen=True, init=False)
class Result:
    events: Events
    rejected: list[Rejection]
    no_fault: list[QuietRecording]

    def __init__(
        self, events: Iterable[Event], rejected: list[Rejection], no_fault: list[QuietRecording]
    ) -> None:
        vars(self).update(events=Events(events), rejected=rejected, no_fault=no_fault)

    def __repr__(self) -> str:
        rejected = [
            f"rejected: {each.file}: {each.reason}" for each in self.rejected[:_MOST_PRINTED]
        ]
        counts = f"{len(self.rejected)} files were rejected, and {len(self.no_fault)} show no fault"
        return "\n".join([repr(self.events), counts, *rejected])

    def to_dict(self) -> dict[str, Any]:
        """What `faultspan locate --json` prints."""
        return dict(to_plain(self))
