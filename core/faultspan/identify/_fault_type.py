"""Which phases and circuits a fault involves."""

import numpy as np

from faultspan.identify._flows import all_ends_recorded, balance
from faultspan.physics import (
    BEFORE,
    COMMON,
    DURING,
    NEGATIVE,
    POSITIVE,
    ZERO,
    Conductors,
    System,
    change,
    to_conductors,
)
from faultspan.signals import TO_PHASES, Complex

_INVOLVED_SHARE = 0.12  # of the largest conductor's fault current
_EARTHED_SHARE = 0.04  # zero sequence against positive
_LEAST_EARTH_SHARE = 0.012  # of the fault current, with perfectly matched CTs
_UNTOUCHED_LOOP_SHARE = 0.25
_BALANCED_SHARE = 0.2  # negative sequence against positive
_SOUND_VOLTAGE_SHARE = 0.1  # a phasor's error, against the voltage before the fault
_SAME_CURRENT_SHARE = 0.97  # two circuits' CTs differ by this much
_NAMES = {
    (0,): "A",
    (1,): "B",
    (2,): "C",
    (0, 1): "AB",
    (1, 2): "BC",
    (0, 2): "CA",
    (0, 1, 2): "ABC",
}


def faulted_conductors(system: System) -> Conductors:
    """From the current that leaves the line if all ends are known; else from the ends' own
    changes."""
    ends = [t.measurement for t in system.complete if t.measurement]
    is_whole = all(len(m.circuits) == system.tree.line.circuits and not m.impaired for m in ends)
    if all_ends_recorded(system) and is_whole:
        lost_a = balance(system).lost_a
        faulted = np.abs(lost_a) > _INVOLVED_SHARE * np.abs(lost_a).max()
        # Unequal CTs fake an earth current, in the share that they do at load.
        faked = max(
            abs(m.phasors[BEFORE, 1:].sum()) / (np.abs(m.phasors[BEFORE, 1:]).max() + 1e-9)
            for m in ends
        )
        threshold = min(_LEAST_EARTH_SHARE + 3 * faked, 2 * _EARTHED_SHARE)
        return Conductors(
            faulted.tolist(),
            bool(faulted.sum() == 1 or abs(lost_a.sum()) > threshold * np.abs(lost_a).max()),
        )
    sound = [t for t in system.complete if t.measurement and not t.measurement.impaired]
    fed = [
        t.i[DURING] if system.reading.prefault == "dead" else change(t.i)
        for t in sound or system.complete
    ]
    total = np.sum(fed, axis=0)
    sequences = total[COMMON, :, 0]
    voltages_are_sound = all(
        m.sigma[DURING, 0].max() < _SOUND_VOLTAGE_SHARE * np.abs(m.phasors[BEFORE, 0]).max()
        for m in ends
    )
    if not sound and voltages_are_sound:  # no VT saturates
        sequences = -np.sum([change(t.v)[COMMON, :, 0] for t in system.complete], axis=0)
    phases = faulted_phases(sequences)
    earthed = sum(phases) == 1 or bool(
        abs(sequences[ZERO]) > _EARTHED_SHARE * abs(sequences[POSITIVE])
    )
    # Of two circuits, the faulted one takes more; near the far bus they take the same.
    by_conductor = np.abs(to_conductors(total)[..., 0]) * phases
    faulted = (by_conductor > 0) & (by_conductor >= _SAME_CURRENT_SHARE * by_conductor.max(axis=0))
    if not faulted.any():
        faulted[0] = phases
    return Conductors(faulted.tolist(), earthed)


def faulted_phases(sequences: Complex) -> list[bool]:
    """By the changes in the three phase-to-phase loops, which no zero-sequence path affects."""
    by_phase = TO_PHASES @ sequences
    loops = np.abs(np.roll(by_phase, -1) - np.roll(by_phase, 1))  # each without one phase
    if loops.min() < _UNTOUCHED_LOOP_SHARE * loops.max():
        return [phase == int(loops.argmin()) for phase in range(3)]
    if abs(sequences[NEGATIVE]) < _BALANCED_SHARE * abs(sequences[POSITIVE]):
        return [True] * 3
    return [phase != int(loops.argmax()) for phase in range(3)]


def type_name(conductors: Conductors, phases_exchanged: bool) -> str:
    involved = np.any(conductors.faulted, axis=0)[[0, 2, 1] if phases_exchanged else [0, 1, 2]]
    name = _NAMES[tuple(int(phase) for phase in np.flatnonzero(involved))]
    return name + "G" if len(name) == 1 or (len(name) == 2 and conductors.earthed) else name


def circuits_of(conductors: Conductors) -> list[int]:
    return [number for number, phases in enumerate(conductors.faulted, 1) if any(phases)]
