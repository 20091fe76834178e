"""What deserves a look in a protection's operation."""

from collections.abc import Iterator

from faultspan.common import Finding
from faultspan.crosscheck import Event, Operation
from faultspan.grid import Grid, trees
from faultspan.protection._observe import Observed

_TRANSMISSION_KV = 100.0
# From that voltage up, and below it. Breakers are rated at three cycles or five, and the
# protection of lower voltages is graded by time.
_DEFAULT_LIMITS_MS = {
    "max_breaker_ms": (60.0, 100.0),
    "max_pole_spread_ms": (25.0, 25.0),
    "max_clearing_ms": (120.0, 1000.0),
}
_TOGETHER_MS = 10.0  # currents that one breaker stops end within half a cycle
_LATEST_SYMPATHY_MS = 150.0  # after the fault's end; a relay has reset by then


def _limit_ms(grid: Grid, line_id: str, name: str) -> float:
    line = trees(grid)[line_id].line
    default_ms = _DEFAULT_LIMITS_MS[name][line.kv < _TRANSMISSION_KV]
    return float(getattr(line, name) or getattr(grid, name) or default_ms)


def _stopped_by_others(operation: Operation, pole: str, others: list[Operation]) -> bool:
    """A pole's current also stops when a breaker elsewhere takes its supply or its load away."""
    at_ms = operation.start_ms + operation.opened_ms[pole]
    return any(
        abs(other.start_ms + other.opened_ms[pole] - at_ms) < _TOGETHER_MS
        for other in others
        if other is not operation and pole in other.opened_ms
    )


def tripped_needlessly(
    grid: Grid, event: Event, operation: Operation, faulted: list[Operation], observed: Observed
) -> bool:
    """Whether the breaker of a line that is known to be healthy opened for this fault."""
    suspected = {c.line for c in event.candidates if not c.bus and c.line != event.line}
    buses = {event.bus, *(c.bus for c in event.candidates)}
    if (
        not operation.opened_ms
        or event.verdict == "unlocated"
        or operation.line in suspected
        or buses & set(trees(grid)[operation.line].ends)  # a bus's fault trips all its lines
        or operation.start_ms + min(operation.opened_ms.values())
        > observed.ends_ms.get(operation.shot, 0.0) + _LATEST_SYMPATHY_MS
    ):
        return False
    own = [
        m.step.kind
        for m in observed.moments
        if m.position == (operation.line, operation.node, operation.circuit)
    ]
    if "contact-open" in own or "trip" in own:
        return True
    # With currents alone, it takes the faulted line's own times to rule out a lost supply.
    return any(o.opened_ms for o in faulted) and not any(
        _stopped_by_others(operation, pole, faulted) for pole in operation.opened_ms
    )


def findings_of(
    grid: Grid, event: Event, faulted: list[Operation], needless: list[Operation]
) -> list[Finding]:
    found = [
        Finding(code, f"{_breaker(o)} {words}", o.recording)
        for o in faulted + needless
        for code, words in _troubles(grid, event, o, faulted)
    ]
    words = "opened, though its line is healthy. Have its relay's reach and direction checked."
    return found + [
        Finding("healthy-line-tripped", f"{_breaker(o)} {words}", o.recording) for o in needless
    ]


def _breaker(operation: Operation) -> str:
    name = f"breaker {operation.breaker}" if operation.breaker else "the breaker"
    circuit = f", circuit {operation.circuit}," * (operation.circuit > 1)
    opening = (
        f"In shot {operation.shot}, {name}" if operation.shot > 1 else name[0].upper() + name[1:]
    )
    return f"{opening} of line {operation.line}{circuit} at {operation.node}"


def _troubles(
    grid: Grid, event: Event, operation: Operation, faulted: list[Operation]
) -> Iterator[tuple[str, str]]:
    def limit_ms(name: str) -> float:
        return _limit_ms(grid, operation.line, name)

    doubt_ms = operation.within_ms or 0.0
    if operation.breaker_ms and operation.breaker_ms - doubt_ms > (
        most := limit_ms("max_breaker_ms")
    ):
        yield (
            "slow-breaker",
            (
                f"took {operation.breaker_ms:.0f} ms from its trip command, against a limit of "
                f"{most:g} ms. Have its mechanism timed."
            ),
        )
    is_late = (operation.clearing_ms or 0) - doubt_ms > (most := limit_ms("max_clearing_ms"))
    if is_late and operation in faulted:
        yield (
            "late-clearing",
            (
                f"cleared after {operation.clearing_ms:.0f} ms, against a limit of {most:g} ms. "
                "Have its teleprotection and its relay's reach checked."
            ),
        )
    if late := _late_pole(event, operation, faulted, limit_ms("max_pole_spread_ms") + doubt_ms):
        yield (
            "late-pole",
            (
                f"opened pole {late[0]} {late[1]:.0f} ms after the other two. Have that pole's "
                "mechanism checked."
            ),
        )
    for pole, at_ms in operation.restruck_ms.items():
        yield (
            "restrike",
            (
                f"had interrupted pole {pole}, and it struck again at {at_ms:.0f} ms. Have its "
                "interrupter inspected."
            ),
        )


def _late_pole(
    event: Event, operation: Operation, faulted: list[Operation], most_ms: float
) -> tuple[str, float] | None:
    """One pole after both others. One before them is a single-pole trip that became three-pole."""
    if len(operation.opened_ms) < 3:
        return None
    *early, last = sorted(operation.opened_ms, key=operation.opened_ms.__getitem__)
    lag_ms = operation.opened_ms[last] - operation.opened_ms[early[-1]]
    others = [
        o for o in faulted if o.shot == operation.shot and o.node != operation.node and o.opened_ms
    ]
    # A healthy phase carries only load, which the far end's opening stops as well.
    is_own = all(
        pole in (event.fault_type or "")
        or (others and not _stopped_by_others(operation, pole, others))
        for pole in early
    )
    return (
        (last, lag_ms)
        if lag_ms > most_ms and (is_own or last not in (event.fault_type or ""))
        else None
    )
