"""What the currents at a line's ends say: whether they flow through the line, or into it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from faultspan.grid import Tree
from faultspan.network import (
    BEFORE,
    DURING,
    MeasuredLine,
    change,
    charging_siemens,
    mean_sequences,
    nominal_volts,
    series_ohm,
)
from faultspan.signals import POSITIVE, Complex, sequence_components

UNKNOWN_CHARGING_SHARE = 0.5  # of the charging current: unlisted reactors, and guessed capacitance
_USUAL_LOAD_SHARE = 0.5  # of a tapped transformer's rating
_IDLE_FLOOR_SHARE = 2e-3  # of the fault current, as an idle line's currents are noise


@dataclass(frozen=True)
class Balance:
    """Kirchhoff's law over a line whose ends are all recorded. Shares are of the ends' currents."""

    differential_a: Complex  # the fault current that leaves the line, by circuit and phase
    lost_share: float
    prefault_share: float
    voltage_share: float  # the ends' disagreement on the sag, against the line's own drop


def unknown_load_a(tree: Tree) -> float:
    """The rated current of the transformers that are tapped off the line."""
    mva = sum(tap.mva for tap in tree.transformers)
    return mva * 1e6 / (3 * nominal_volts(tree))


def unknown_generation_a(tree: Tree) -> float:
    """The same, of those that the grid does not know to feed load alone."""
    mva = sum(tap.mva for tap in tree.transformers if tap.plant != "none")
    return mva * 1e6 / (3 * nominal_volts(tree))


@lru_cache(maxsize=4)  # polarity, odds and type each ask about the same line in turn
def balance(line: MeasuredLine) -> Balance:
    tree, midpoint, ends = line.tree, line.midpoint, line.complete
    recorded = np.array(
        [[all(c + 1 in t.circuits for t in ends)] for c in range(tree.line.circuits)]
    )
    was_dead = line.phasor_set.prefault == "dead"
    differential_a = (
        midpoint.differential_a[DURING] if was_dead else change(midpoint.differential_a)
    ) * recorded
    fed_a = float(np.max(sum(np.abs(change(t.i) * recorded) for t in ends))) + 1e-9

    def positive_a(amperes: Complex) -> float:
        return float(np.abs(sequence_components(amperes * recorded)[:, POSITIVE]).max())

    def rotating(phasors: Complex) -> float:
        return float(np.abs(mean_sequences(phasors.ravel())[1:]).max())

    load_a = sum(positive_a(t.i[BEFORE]) for t in ends)
    charging_a = (
        UNKNOWN_CHARGING_SHARE * charging_siemens(tree) * float(np.abs(midpoint.v[BEFORE]).max())
    )
    # The model gives a tap its usual load, so a plant's full output is that much further off.
    tapped_a = unknown_load_a(tree) + _USUAL_LOAD_SHARE * unknown_generation_a(tree)
    unexplained_a = max(positive_a(midpoint.differential_a[BEFORE]) - tapped_a, 0.0)
    drop_v = abs(series_ohm(tree)) * sum(rotating(change(t.i)) for t in ends) / 2
    return Balance(
        differential_a=differential_a,
        lost_share=float(np.abs(differential_a).max()) / fed_a,
        prefault_share=unexplained_a / (load_a + charging_a + _IDLE_FLOOR_SHARE * fed_a),
        voltage_share=max(rotating(change(v)) for v in midpoint.mismatches_v) / (drop_v + 1e-9),
    )
