"""Which of a feeder's measuring points a fault's current passes."""

import math

import numpy as np

from faultspan.grid import Tree
from faultspan.identify._direction import is_forward
from faultspan.network import DURING, Conductors, MeasuredLine, Terminal, capacitances_nf_km, change

_BEYOND_CHARGING = 1.0  # a healthy feeder carries its own charging current and no more
_UPSTREAM_SHARE = 0.3
_CLEAR_OF_NOISE = 5.0


def measuring_points(line: MeasuredLine) -> list[Terminal]:
    """Terminals with residual voltage and current, nearest to the first node first."""
    points = [t for t in line.phasor_set.terminals if t.has_voltage and t.circuits]
    return sorted(points, key=lambda t: (line.tree.node_km[t.node], t.node))


def zero_sequence(tree: Tree, point: Terminal) -> tuple[complex, complex]:
    """U0, and I0 flowing away from the first node, less any standing unbalance."""
    away = -1 if point.node in tree.ends[1:] else 1
    return complex(change(point.v).mean()), away * complex(change(point.i).mean())


def feeding_points(line: MeasuredLine) -> dict[str, float] | None:
    """The nodes through which earth-fault current passes, with its size. None without points."""
    tree, points, excess_a = line.tree, measuring_points(line), {}
    if not points:
        return None
    for point in points:
        v, i = zero_sequence(tree, point)
        beyond_nf = sum(
            capacitances_nf_km(tree.type_of(s), tree.frequency_hz)[1] * s.length_km
            for s in tree.below(point.node)
        )
        charging_a = 1e-9j * math.tau * tree.frequency_hz * beyond_nf * v
        least_a = max(
            _BEYOND_CHARGING * abs(charging_a), _CLEAR_OF_NOISE * point.sigma[DURING, 1].max()
        )
        # The fault is the zero sequence's source, so its power flows back towards the bus.
        flows_back = (v * (i - charging_a).conjugate() * np.exp(-0.5j)).real < 0
        if abs(i - charging_a) > least_a and flows_back:
            excess_a[point.node] = abs(i - charging_a)
    return {node: a for node, a in excess_a.items() if a > _UPSTREAM_SHARE * max(excess_a.values())}


def feeder_sections(line: MeasuredLine, conductors: Conductors) -> list[str]:
    """Those that have the faulted phases, and lie beyond just the recorders that passed the
    fault's current."""
    tree = line.tree
    points = [t for t in line.terminals.values() if t.is_complete and not t.has_dead_current]
    largest_a = max((t.fault_amperes for t in points), default=0)
    sections = set(tree.sections)
    for point in (t for t in points if t.node != tree.root and tree.leaving[t.node]):
        beyond = {section.id for section in tree.below(point.node)}
        if point.fault_amperes < _UPSTREAM_SHARE * largest_a:
            sections -= beyond
        elif is_forward(point, line):  # else it is a generator's current, or a reversed CT
            sections &= beyond
    faulted = {phase for phase, is_in in zip("ABC", conductors.faulted[0], strict=True) if is_in}
    with_phases = {key for key in sections if faulted <= set(tree.phases[key])}
    possible = with_phases or sections or tree.sections.keys()
    return [key for key in tree.sections if key in possible]
