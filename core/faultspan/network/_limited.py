"""Tells the current of machines from that of inverters, or of an end that feeds nothing."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultspan.network._measured import BEFORE, Terminal
from faultspan.signals import (
    CEASED_SHARE,
    NEGATIVE,
    POSITIVE,
    SURGE_OHM,
    ZERO,
    Complex,
    sequence_components,
)

_TELLING_SAG = 0.08  # an inverter rides through less with its current unchanged
_UNBALANCED_SHARE = 0.25  # of the sag, in the negative sequence
# A machine's two impedances differ by a third at most, which is a seventh of their sum.
_UNLIKE_SHARE = 0.2
_WEAK_INFEED = 1.5  # with so much more zero sequence, it is little but an earthed transformer
_INDUCTIVE_RAD = (math.radians(45), math.radians(115))
_MOST_LIMITED_OF_NATURAL_LOAD = 15.0  # no plant's line carries so much
_MOST_LIMITED_A = 1000.0  # nor a feeder's


@dataclass(frozen=True)
class Sequences:
    """A terminal's voltages and summed currents, each by state and then by sequence."""

    terminal: Terminal

    @cached_property
    def v(self) -> Complex:
        return sequence_components(self.terminal.v)

    @cached_property
    def i(self) -> Complex:
        return sequence_components(self.terminal.i.sum(axis=1))

    @cached_property
    def dv(self) -> list[complex]:
        return list((self.v[1] - self.v[0]).tolist())

    @cached_property
    def di(self) -> list[complex]:
        return list((self.i[1] - self.i[0]).tolist())


def feeds_nothing(terminal: Terminal) -> bool:
    """Whether its current ceased in the fault. It then sees the fault's voltage, no distance."""
    before_a, during_a = np.abs(terminal.i).max(axis=(1, 2))
    return bool(during_a < CEASED_SHARE * before_a) and is_limited(terminal)


def is_limited(terminal: Terminal) -> bool:
    """Whether no impedance explains how its current answers the sag.

    Machines and lines have one inductive impedance in both rotating sequences. An inverter's
    control gives each its own current, and so does a load with no source.
    """
    if not terminal.is_complete or terminal.impaired:
        return False
    seen = Sequences(terminal)
    dv, before_v = seen.dv, abs(seen.v[BEFORE, POSITIVE])
    if abs(dv[POSITIVE]) < _TELLING_SAG * before_v:
        return False
    di = seen.di
    most_a = max(_MOST_LIMITED_OF_NATURAL_LOAD * before_v / SURGE_OHM, _MOST_LIMITED_A)
    has_sagged = abs(seen.v[BEFORE, POSITIVE] + dv[POSITIVE]) < before_v
    if not has_sagged or abs(di[POSITIVE]) > most_a:
        return False
    if abs(di[ZERO]) > _WEAK_INFEED * (abs(di[POSITIVE]) + abs(di[NEGATIVE])):
        return True
    if abs(dv[NEGATIVE]) > _UNBALANCED_SHARE * abs(dv[POSITIVE]):
        one, other = di[POSITIVE] * dv[NEGATIVE], di[NEGATIVE] * dv[POSITIVE]
        if abs(one - other) > _UNLIKE_SHARE * (abs(one) + abs(other)):
            return True
    angle_rad = cmath.phase(dv[POSITIVE] * di[POSITIVE].conjugate()) % math.pi
    return not _INDUCTIVE_RAD[0] < angle_rad < _INDUCTIVE_RAD[1]
