"""Which phases a fault involves, from the sequences of what it changes."""

import numpy as np

from faultspan.signals import NEGATIVE, POSITIVE, TO_PHASES, Complex

_UNTOUCHED_LOOP_SHARE = 0.25
_BALANCED_SHARE = 0.2  # negative sequence against positive


def faulted_phases(sequences: Complex) -> list[bool]:
    """By the changes in the three phase-to-phase loops, which no zero-sequence path affects."""
    by_phase = TO_PHASES @ sequences
    loops = np.abs(np.roll(by_phase, -1) - np.roll(by_phase, 1))  # each without one phase
    if loops.min() < _UNTOUCHED_LOOP_SHARE * loops.max():
        return [phase == int(loops.argmin()) for phase in range(3)]
    if abs(sequences[NEGATIVE]) < _BALANCED_SHARE * abs(sequences[POSITIVE]):
        return [True] * 3
    return [phase != int(loops.argmax()) for phase in range(3)]
