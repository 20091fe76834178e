"""Whether a fault lies ahead of a terminal or behind it, from its voltages and its currents."""

import cmath
import math

from faultspan.network import (
    BEFORE,
    DURING,
    MeasuredLine,
    Sequences,
    Terminal,
    is_limited,
)
from faultspan.signals import CEASED_SHARE, NEGATIVE, POSITIVE, ZERO

# Fault current lags the voltage by between 0 (all resistance) and 90 degrees (all reactance).
_LAG = cmath.rect(1, math.radians(45))
_TELLING_SHARE = 0.2  # of the largest sequence's change of current
_TELLING_VOLTAGE = 0.02  # of the voltage before the fault
_TELLING_SAG = 0.1
_DEEP_SAG = 0.5  # below this voltage, a load's current is as small as that of a plant that ceased
_MORE_THAN_LOAD = 2.0  # times the admittance before the fault


def is_forward(terminal: Terminal, line: MeasuredLine) -> bool:
    """Whether the fault's current flows into the line here, or would if this end fed any."""
    if line.phasor_set.prefault == "dead":
        return True
    seen = Sequences(terminal)
    if is_limited(terminal):
        has_earth_path = line.tree.line.earthing in ("solid", "low-resistance")
        if vote := _by_unbalance(seen, [ZERO, NEGATIVE] if has_earth_path else [NEGATIVE]):
            return vote > 0
        if (by_flow := _by_flow(seen)) is not None:
            return by_flow
    # The sag follows the source's impedance even where a series capacitor turns the current round.
    before_v, sag_v = seen.v[BEFORE, POSITIVE], -seen.dv[POSITIVE]
    return _flows_with(
        sag_v if abs(sag_v) > _TELLING_SAG * abs(before_v) else before_v, seen.di[POSITIVE]
    )


def _flows_with(volts: complex, amperes: complex) -> bool:
    return bool((amperes * _LAG * volts.conjugate()).real > 0)


def _by_unbalance(seen: Sequences, sequences: list[int]) -> float:
    """Above zero if the fault is ahead: it alone drives these sequences, whatever the plant."""
    least_a = _TELLING_SHARE * max(map(abs, seen.di))
    least_v = _TELLING_VOLTAGE * abs(seen.v[BEFORE, POSITIVE])
    return sum(
        (seen.di[k] * _LAG * -seen.dv[k].conjugate()).real / abs(seen.dv[k])
        for k in sequences
        if abs(seen.di[k]) > least_a and abs(seen.dv[k]) > least_v
    )


def _by_flow(seen: Sequences) -> bool | None:
    """By the positive sequence's whole current. None where that could be a load's."""
    (before_v, during_v), (before_a, during_a) = seen.v[:, POSITIVE], seen.i[:, POSITIVE]
    exported, left = (before_v * before_a.conjugate()).real > 0, abs(during_v / before_v)
    if abs(seen.i[DURING, 1:]).sum() < CEASED_SHARE * abs(before_a):
        # The plant that ceased lies on the side that the power came from.
        may_be_a_load = left < _DEEP_SAG and seen.terminal.cleared_by_others
        return None if may_be_a_load else bool(exported)
    if abs(during_a) > _MORE_THAN_LOAD * left * abs(before_a):
        return _flows_with(during_v if left > _TELLING_VOLTAGE else before_v, during_a)
    has_unbalance = abs(seen.dv[NEGATIVE]) > _TELLING_SHARE * abs(seen.dv[POSITIVE])
    # A load would draw negative sequence, so it is a plant that holds it at zero.
    return bool(exported) if has_unbalance else None
