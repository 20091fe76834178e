"""Where an event stands, and whether a circuit is in service.

Both are pure functions of sets: of the answers, the observations and the decisions. The order in
which those arrived changes nothing.
"""

from faultspan.standing._circuit import (
    SETTLING,
    STARTS,
    CircuitState,
    Outage,
    OutageClass,
    Sign,
    SignKind,
    circuit_state,
    outage_from,
    taken_together,
)
from faultspan.standing._event import IMPORT, Standing, Status, StatusDecision, event_standing
from faultspan.standing._patrols import PatrolReport, finding_of
from faultspan.standing._signs import Circuit, LoadSeen, load_seen, signs_of

__all__ = [
    "IMPORT",
    "SETTLING",
    "STARTS",
    "Circuit",
    "CircuitState",
    "LoadSeen",
    "Outage",
    "OutageClass",
    "PatrolReport",
    "Sign",
    "SignKind",
    "Standing",
    "Status",
    "StatusDecision",
    "circuit_state",
    "event_standing",
    "finding_of",
    "load_seen",
    "outage_from",
    "signs_of",
    "taken_together",
]
