"""What an answer shows of the circuits that it touches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from faultspan.crosscheck import Event, Step
from faultspan.grid import Grid
from faultspan.identify import traces_of
from faultspan.preprocess import PreprocessedRecord
from faultspan.standing._circuit import LEAST_DEAD_TIME, SETTLING, Sign, SignKind

Circuit = tuple[str, int]  # its line, and its number there
_OPENINGS = ("opened", "contact-open")
_CLOSINGS = ("closed", "contact-closed", "energised")


@dataclass(frozen=True)
class LoadSeen:
    at_the_end: list[Circuit] = field(default_factory=list)  # the recordings end with load on them
    dead_before: list[Circuit] = field(default_factory=list)


def load_seen(grid: Grid, records: Iterable[PreprocessedRecord]) -> LoadSeen:
    traces = [
        ((binding.line, binding.recorder.circuit), trace)
        for record in records
        for binding, trace in traces_of(grid, record)
    ]
    before = [(circuit, trace.shots[0].prefault) for circuit, trace in traces if trace.shots]
    live = {circuit for circuit, prefault in before if prefault == "clean"}
    return LoadSeen(
        sorted({circuit for circuit, trace in traces if trace.ends_in_service}),
        sorted({circuit for circuit, prefault in before if prefault == "dead"} - live),
    )


def signs_of(
    event: Event | None, time: datetime, load: LoadSeen, circuits: int = 1
) -> list[tuple[Circuit, Sign]]:
    """With no event, they are those of recordings that show no fault.

    `circuits` is how many the event's line has. Any may have tripped, if nothing tells which.
    """
    signs = [(circuit, Sign(time, "loaded")) for circuit in load.at_the_end]
    if event is None:
        return signs
    numbers = event.circuits or range(1, circuits + 1)
    own = [(event.line, number) for number in numbers] if event.line else []
    if event.kind == "fault" and (event.circuits or circuits == 1):
        signs += [(c, Sign(time, "faulted")) for c in own if c not in load.dead_before]
    recorded = {*own, *((o.line, o.circuit) for o in event.operations)}
    logged = {(s.line or "", s.circuit) for s in event.sequence if s.kind == "logged-trip"}
    for circuit in sorted(recorded | logged):
        steps = [step for step in event.sequence if (step.line, step.circuit) == circuit]
        moments = list(_recorded_trip(event, steps, circuit in own)) if circuit in recorded else []
        has_held = any(kind == "reclosed" for kind, _ in moments)
        moments += [("tripped", ms) for ms in _logged_trips_ms(steps, has_held)]
        signs += [(circuit, Sign(time + timedelta(milliseconds=ms), k)) for k, ms in moments]
    return list(dict.fromkeys(signs))


def _logged_trips_ms(steps: list[Step], has_held: bool) -> Iterator[float]:
    """A log's clock may put the first trip after the reclose that a recording shows to hold."""
    closed_again = set()
    for step in steps:
        is_first = step.node not in closed_again and step.time_ms < SETTLING.total_seconds() * 1e3
        if step.kind == "logged-trip" and not (has_held and is_first):
            yield step.time_ms
        elif step.kind == "logged-closed":
            closed_again.add(step.node)


def _recorded_trip(
    event: Event, steps: list[Step], is_own: bool
) -> Iterator[tuple[SignKind, float]]:
    openings_ms = [step.time_ms for step in steps if step.kind in _OPENINGS]
    dead_until_ms = min(openings_ms, default=0.0) + LEAST_DEAD_TIME.total_seconds() * 1e3
    closings_ms = [s.time_ms for s in steps if s.kind in _CLOSINGS and s.time_ms > dead_until_ms]
    has_reclosed = is_own and event.reclose == "successful" and bool(closings_ms)
    if not (openings_ms or has_reclosed or (is_own and _only_a_summary_tells(event))):
        return
    yield "tripped", 0.0
    last_opening_ms = max(openings_ms, default=0.0)
    if has_reclosed or max(closings_ms, default=0.0) > last_opening_ms:
        yield "reclosed", max(closings_ms)
    elif closings_ms or (is_own and event.shots > 1 and event.reclose == "failed"):
        yield "locked-out", last_opening_ms


def _only_a_summary_tells(event: Event) -> bool:
    """A relay that wrote a summary of a fault on its own line has most likely tripped."""
    ends = {
        kind: {c.node for c in event.observations if (c.kind, c.line) == (kind, event.line)}
        for kind in ("summary", "waveform")
    }
    is_logged = any(s.kind == "logged-trip" and s.line == event.line for s in event.sequence)
    return bool(ends["summary"] - ends["waveform"]) and not is_logged
