"""Which phases and circuits a fault involves."""

import numpy as np

from faultspan.common import Finding
from faultspan.identify._flows import balance, unknown_load_a
from faultspan.identify._phase_selection import faulted_phases, phases_by_angles
from faultspan.identify._phasor_sets import take_phasors
from faultspan.identify._polarity import repair_polarity
from faultspan.identify._window import Channels, fault_span
from faultspan.network import (
    BEFORE,
    DURING,
    Conductors,
    MeasuredLine,
    Sequences,
    Terminal,
    change,
    is_limited,
    mean_sequences,
    series_ohm,
)
from faultspan.signals import POSITIVE, ZERO, Complex, sequence_components

_INVOLVED_SHARE = 0.12  # of the largest conductor's fault current
_EARTHED_SHARE = 0.04  # zero sequence against positive
_LIMITED_EARTH_SHARE = 0.1  # of a limited current, which is small against its CTs' errors
_LEAST_EARTH_SHARE = 0.012  # of the fault current, with perfectly matched CTs
_SOUND_VOLTAGE_SHARE = 0.1  # a phasor's error, against the voltage before the fault
_SAME_CURRENT_SHARE = 0.97  # two circuits' CTs differ by this much
_LAST_STAGE_CYCLES = 1.25  # before the end, which keeps the first pole's opening out
_NAMES = {
    (0,): "A",
    (1,): "B",
    (2,): "C",
    (0, 1): "AB",
    (1, 2): "BC",
    (0, 2): "CA",
    (0, 1, 2): "ABC",
}


def faulted_conductors(line: MeasuredLine) -> Conductors:
    """From the current that leaves the line if all ends are known; else from the ends' own
    changes."""
    ends = line.complete
    is_whole = all(len(t.circuits) == line.tree.line.circuits and not t.impaired for t in ends)
    # An earthed transformer on the line draws zero-sequence current in the healthy phases too.
    if line.all_ends_recorded and is_whole and not unknown_load_a(line.tree):
        differential_a = balance(line).differential_a
        faulted = np.abs(differential_a) > _INVOLVED_SHARE * np.abs(differential_a).max()
        # Unequal CTs fake an earth current, in the share that they do at load. So does ringing.
        faked = max(abs(t.i[BEFORE].sum()) / (np.abs(t.i[BEFORE]).max() + 1e-9) for t in ends)
        unsteady = np.linalg.norm([t.sigma[DURING, 1] for t in ends]) / np.abs(differential_a).max()
        threshold = min(_LEAST_EARTH_SHARE + 3 * faked + unsteady, 2 * _EARTHED_SHARE)
        return Conductors(
            faulted.tolist(),
            bool(
                faulted.sum() == 1
                or abs(differential_a.sum()) > threshold * np.abs(differential_a).max()
            ),
        )
    was_dead = line.phasor_set.prefault == "dead"
    if not was_dead and line.tree.line.circuits == 1 and all(map(is_limited, ends)):
        return _by_voltages(ends[0], series_ohm(line.tree) / 2, 1)
    sound = [t for t in ends if not t.impaired]
    total = np.sum([t.i[DURING] if was_dead else change(t.i) for t in sound or ends], axis=0)
    sequences = mean_sequences(total.ravel())
    voltages_are_sound = all(
        t.sigma[DURING, 0].max() < _SOUND_VOLTAGE_SHARE * np.abs(t.v[BEFORE]).max() for t in ends
    )
    if not sound and voltages_are_sound:  # no VT saturates
        sequences = -sequence_components(np.sum([change(t.v) for t in ends], axis=0))
    phases = faulted_phases(sequences)
    earthed = sum(phases) == 1 or bool(
        abs(sequences[ZERO]) > _EARTHED_SHARE * abs(sequences[POSITIVE])
    )
    # Of two circuits, the faulted one takes more; near the far bus they take the same.
    by_conductor = np.abs(total) * phases
    faulted = (by_conductor > 0) & (by_conductor >= _SAME_CURRENT_SHARE * by_conductor.max(axis=0))
    if not faulted.any():
        faulted[0] = phases
    return Conductors(faulted.tolist(), earthed)


def conductors_beyond(terminal: Terminal, circuits: int = 1) -> Conductors:
    """Of a fault on another line, from the current that flows towards it."""
    if is_limited(terminal):
        return _by_voltages(terminal, 0, circuits)
    return _conductors_of(mean_sequences(change(terminal.i).ravel()), circuits)


def _by_voltages(terminal: Terminal, ahead_ohm: complex, circuits: int) -> Conductors:
    """A limited current does not show the fault. The sag at a point ahead does, as the rest of the
    grid draws the fault's current through its own impedance."""
    seen = Sequences(terminal)
    sags_v = ahead_ohm * np.array(seen.di) - seen.dv
    phases = phases_by_angles(sags_v)
    zero_a, largest_a = abs(seen.di[ZERO]), float(np.abs(terminal.i[DURING]).max())
    shows_earth = abs(sags_v[ZERO]) > _EARTHED_SHARE * abs(
        sags_v[POSITIVE]
    ) or zero_a > _LIMITED_EARTH_SHARE * largest_a > _LIMITED_EARTH_SHARE * abs(
        seen.i[BEFORE, POSITIVE]
    )
    return Conductors(
        [phases] + [[False] * 3] * (circuits - 1), sum(phases) == 1 or bool(shows_earth)
    )


def type_of_change(change_a: Complex, phases_exchanged: bool) -> str:
    """From what the fault adds to the three currents at one point."""
    return type_name(_conductors_of(sequence_components(change_a), 1), phases_exchanged)


def _conductors_of(sequences: Complex, circuits: int) -> Conductors:
    phases = faulted_phases(sequences)
    earthed = sum(phases) == 1 or bool(
        abs(sequences[ZERO]) > _EARTHED_SHARE * abs(sequences[POSITIVE])
    )
    return Conductors([phases] + [[False] * 3] * (circuits - 1), earthed)


def type_name(conductors: Conductors, phases_exchanged: bool) -> str:
    involved = np.any(conductors.faulted, axis=0)[[0, 2, 1] if phases_exchanged else [0, 1, 2]]
    name = _NAMES[tuple(int(phase) for phase in np.flatnonzero(involved))]
    return name + "G" if len(name) == 1 or (len(name) == 2 and conductors.earthed) else name


def circuits_of(conductors: Conductors) -> list[int]:
    return [number for number, phases in enumerate(conductors.faulted, 1) if any(phases)]


def evolution(line: MeasuredLine, channels: list[Channels]) -> list[Finding]:
    """Compares the type in the fault's first cycle with that in its last."""
    tree, whole = line.tree, line.phasor_set
    cycle_s, span = 1 / whole.frequency_hz, fault_span(channels, whole.frequency_hz)
    if not line.complete or span is None or span[1] - span[0] < 2 * cycle_s:
        return []
    if any(terminal.impaired for terminal in whole.terminals):
        return []

    def type_from(start_s: float) -> str:
        stage = MeasuredLine(tree, take_phasors(tree, channels, (start_s, start_s + cycle_s)))
        return type_name(faulted_conductors(repair_polarity(stage)[0]), whole.phases_exchanged)

    first, last = type_from(span[0]), type_from(span[1] - _LAST_STAGE_CYCLES * cycle_s)
    if set(first) - {"G"} >= set(last) - {"G"}:
        return []
    message = f"The fault began as {first} and spread to {last}; its steadiest stage is used."
    return [Finding("evolving", message)]
