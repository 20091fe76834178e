"""Adds to a located event what its protection did."""

import math
from dataclasses import replace

from faultspan.crosscheck import Event, Operation, Reclose, Step
from faultspan.grid import Grid, trees
from faultspan.protection._findings import findings_of, tripped_needlessly
from faultspan.protection._observe import Observed
from faultspan.protection._status import Position
from faultspan.protection._steps import Moment

_LEAST_DEAD_TIME_MS = 150.0  # an arc's path needs about this long to recover
_EARLIEST_TRIP_MS = -5.0  # a relay may see a weak inception sooner than we do
_CLOSINGS = ("closed", "contact-closed", "energised")  # the most direct evidence first
_MOST_STEPS = 200


def describe(grid: Grid, event: Event, observed: Observed) -> Event:
    recordings = [
        source | {"zero_s": observed.zeros_s.get(source["id"])}
        for source in event.evidence.get("recordings", [])
    ]
    timed = [_timed(operation, event, observed.moments) for operation in observed.operations]
    faulted = [o for o in timed if o.line == event.line and o.circuit in (event.circuits or [1])]
    needless = [
        o
        for o in timed
        if o not in faulted and tripped_needlessly(grid, event, o, faulted, observed)
    ]
    # With no faulted line, every breaker that opened is part of the story.
    operations = faulted + needless if event.line else [o for o in timed if o.opened_ms]
    operations = [o for o in operations if o.recording]
    return replace(
        event,
        terminals=_terminals(grid, event, timed, faulted),
        reclose=_reclose(event, faulted, observed) if event.line else None,
        operations=operations,
        sequence=_sequence(operations or timed, observed.moments),
        findings=event.findings + findings_of(grid, event, faulted, needless),
        evidence=event.evidence | {"recordings": recordings},
    )


def _position(operation: Operation) -> Position:
    return operation.line, operation.node, operation.circuit


def _timed(operation: Operation, event: Event, moments: list[Moment]) -> Operation:
    """An end has cleared once every faulted phase is open. On a healthy line any pole counts."""
    if not (opened_ms := operation.opened_ms):
        return operation
    faulted = set(event.fault_type or "") & set("ABC") if operation.line == event.line else set()
    if len(event.circuits or []) > 1:  # the type then names the phases of both
        faulted &= opened_ms.keys()
    poles = faulted or opened_ms.keys()
    if not poles <= opened_ms.keys():
        return operation
    clearing_ms = max(opened_ms[pole] for pole in poles)
    own = [
        (m.step.kind, m.step.time_ms - operation.start_ms)
        for m in moments
        if m.position == _position(operation)
    ]
    closings_ms = (
        min(
            (ms for k, ms in own if k == kind and ms > clearing_ms + _LEAST_DEAD_TIME_MS), default=0
        )
        for kind in _CLOSINGS[:2]
    )
    if closed_ms := next(filter(None, closings_ms), None):
        operation = replace(operation, dead_time_ms=round(closed_ms - clearing_ms, 1))
    trips_ms = [ms for kind, ms in own if kind == "trip" and _EARLIEST_TRIP_MS < ms < clearing_ms]
    if trips_ms:
        operation = replace(operation, breaker_ms=round(clearing_ms - min(trips_ms), 1))
    if operation.within_ms is None:
        return operation
    relay_ms = round(min(trips_ms), 1) if trips_ms else None
    return replace(operation, clearing_ms=clearing_ms, relay_ms=relay_ms)


def _terminals(
    grid: Grid, event: Event, timed: list[Operation], faulted: list[Operation]
) -> list[Operation]:
    """One row for each recorded end. Of two faulted circuits, it is the one with more current."""
    rows = []
    for end in trees(grid)[event.line].ends if event.line else []:
        if own := [o for o in timed if (o.line, o.node, o.shot) == (event.line, end, 1)]:
            rows.append(max(own, key=lambda o: (o in faulted, o.fault_current_a or 0)))
    return rows


def _reclose(event: Event, faulted: list[Operation], observed: Observed) -> Reclose:
    """How the last attempt ended."""
    positions, over_ms = set(map(_position, faulted)), max(observed.ends_ms.values(), default=0.0)
    own = [m.step for m in observed.moments if m.position in positions]
    later = [step for step in own if step.time_ms > over_ms + _LEAST_DEAD_TIME_MS]
    if closings := [step for step in later if step.kind in _CLOSINGS]:
        last = max(closings, key=lambda step: step.time_ms)
        opens_again = any(
            step.kind in ("opened", "contact-open") and step.time_ms > last.time_ms
            for step in later
        )
        return "failed" if opens_again else "successful"
    # An earth fault of little current strikes again with no breaker's help.
    is_intermittent = any(finding.code == "intermittent" for finding in event.findings)
    return "failed" if event.shots > 1 and not is_intermittent else "none"


def _sequence(operations: list[Operation], moments: list[Moment]) -> list[Step]:
    positions, nodes = set(map(_position, operations)), {o.node for o in operations}
    lines = {o.line for o in operations}
    steps: list[Step] = []
    latest_ms: dict[tuple[object, ...], float] = {}
    for m in sorted(moments, key=lambda m: m.step.time_ms):
        is_of_interest = (
            m.position in positions
            or (m.step.line is None and m.step.node in nodes)
            or (m.step.kind == "trip" and m.step.line not in lines)
        )
        # One relay may write the same step into two files.
        if (
            is_of_interest
            and m.step.time_ms
            > latest_ms.get((m.position, m.step.text), -math.inf) + m.step.within_ms
        ):
            latest_ms[m.position, m.step.text] = m.step.time_ms
            circuit = f"Circuit {m.circuit}: " * (m.position[2] > 1)
            steps.append(replace(m.step, text=circuit + m.step.text, circuit=m.position[2]))
    return steps[:_MOST_STEPS]
