"""Checks a feeder's switches against the load that it carried before the fault."""

import math
from collections.abc import Mapping

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Grid, Tree, trees
from faultspan.history import Topology, switched, tied_feeders
from faultspan.identify import Region
from faultspan.network import BEFORE, head_of

_MOST_LOADING = 1.25  # of the connected load: beyond a peak, a raised voltage and a CT's error
_IDLE_SHARE = 0.01  # of the connected load; a feeder in service draws more, if only in its cores
_MOST_NAMED = 6


def _load_kva(tree: Tree, region: Region) -> float | None:
    head = head_of(tree, region.phasor_sets[0]) if region.phasor_sets else None
    if head is None or head.node != tree.root or region.phasor_sets[0].prefault != "clean":
        return None
    return math.sqrt(3) * tree.line.kv * float(np.abs(head.i[BEFORE].sum(axis=0)).mean())


def _connected_kva(tree: Tree) -> float:
    return sum(section.load_kva or 0 for section in tree.line.sections)


def alternative_topology(
    grid: Grid, logged: Topology, region: Region
) -> tuple[Topology, Finding] | None:
    """The alternative holds every section that either state feeds, so places on both are
    weighed."""
    lines = trees(switched(grid, logged))
    for key in dict.fromkeys(each.line for each in region.candidate_lines):
        if not lines[key].is_feeder or not (reason := _contradiction(grid, lines, key, region)):
            continue
        feeders = tied_feeders(grid, [key])
        opened = {n: s for line in feeders for n, s in logged.is_open.get(line, {}).items() if s}
        ties = [s.id for line in feeders for s in trees(grid)[line].line.switches if s.open]
        doubted = sorted({*opened, *(ties if feeders[1:] else ())})
        if doubted:
            message = (
                f"{reason} Switch {' or '.join(doubted[:_MOST_NAMED])} may be closed, so the "
                "places beyond are alternatives. Check its state, and send the switches' log."
            )
            return Topology(logged.is_open, [key]), Finding("switch-state", message)
    return None


def _contradiction(grid: Grid, lines: Mapping[str, Tree], key: str, region: Region) -> str | None:
    load_kva, connected_kva = _load_kva(lines[key], region), _connected_kva(lines[key])
    if load_kva and connected_kva and load_kva > _MOST_LOADING * connected_kva:
        return (
            f"Before the fault, feeder {key} carried {load_kva:,.0f} kVA, though its switches "
            f"leave it only {connected_kva:,.0f} kVA of load."
        )
    for other in tied_feeders(grid, [key]):
        idle_kva = _load_kva(lines[other], region) if other != key else None
        if idle_kva is not None and idle_kva < _IDLE_SHARE * _connected_kva(lines[other]):
            return f"Before the fault, feeder {other} carried no load, so {key} may have fed it."
    return None
