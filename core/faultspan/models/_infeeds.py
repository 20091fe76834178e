"""What feeds each bus from outside its lines: its machines, and all beyond its transformers."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from faultspan.models._model import OPEN, Model, per_unit

_MOST_NODES = 40  # around a bus, so that the work grows in step with the model
_AGREEMENT = 0.2  # between the two bounds, as an infeed may be 10% off
_LEAST_PU = 1e-6
_EARTH = ""


@dataclass(frozen=True, slots=True)
class _Link:
    far: str
    z_pu: complex | None  # None where it is unknown
    is_line: bool = False


_Network = dict[str, list[_Link]]


def infeeds_pu(
    model: Model, node_of: dict[str, str], wanted: list[str]
) -> dict[str, tuple[complex, complex | None] | None]:
    """Positive and zero sequence, for the nodes that something feeds. None where it is not known.

    A grid's infeed stands behind one bus alone. So it is worked out twice, with all that is unknown
    or far away or leads back into the bus's own lines first open and then earthed. It is given only
    where both agree.
    """
    positive, zero = _networks(model, node_of)
    island, found = _islands(positive), dict[str, tuple[complex, complex | None] | None]()
    for node in wanted:
        if any(not link.is_line for link in positive[node]):
            z1_pu = _impedance_pu(positive, island, node)
            z0_pu = _impedance_pu(zero, island, node) if z1_pu and z1_pu != OPEN else None
            if z1_pu != OPEN:
                found[node] = (z1_pu, None if z0_pu == OPEN else z0_pu) if z1_pu else None
    return found


def _networks(model: Model, node_of: dict[str, str]) -> tuple[_Network, _Network]:
    positive, zero = defaultdict[str, list[_Link]](list), defaultdict[str, list[_Link]](list)

    def link(
        network: _Network, near: str, far: str, z_pu: complex | None, is_line: bool = False
    ) -> None:
        if z_pu != OPEN and near != far:
            network[near].append(_Link(far, z_pu, is_line))
            network[far] += [_Link(near, z_pu, is_line)] * (far != _EARTH)

    for branch in model.branches:
        near, far = (node_of[end] for end in branch.ends)
        kv = model.buses[near].kv
        link(positive, near, far, per_unit(branch.z1_ohm, kv), True)
        link(zero, near, far, per_unit(branch.z0_ohm or 3 * branch.z1_ohm, kv), True)
    for source in model.sources:
        link(positive, node_of[source.bus], _EARTH, source.z1_pu)
        link(zero, node_of[source.bus], _EARTH, source.z0_pu)
    for number, transformer in enumerate(model.transformers):
        star = f"|star {number}"
        for winding in transformer.windings:
            node = node_of[winding.bus]
            link(positive, star, node, winding.z1_pu)
            if winding.z1_pu == OPEN or winding.connection == "unearthed":
                continue
            if winding.connection == "delta":
                link(zero, star, _EARTH, winding.z0_pu)
            elif winding.connection and winding.z0_pu is not None:
                link(zero, star, node, winding.z0_pu)
            else:
                link(zero, node, _EARTH, None)
                link(zero, star, _EARTH, None)
    return positive, zero


def _islands(network: _Network) -> dict[str, str]:
    """Nodes that lines join have one name."""
    island: dict[str, str] = {}
    for first in list(network):
        reached = [first]
        for node in reached:
            if node not in island:
                island[node] = first
                reached += [link.far for link in network[node] if link.is_line]
    return island


def _impedance_pu(network: _Network, island: dict[str, str], start: str) -> complex | None:
    """OPEN if there is surely no path, and None if the bounds disagree."""
    rows, links = {start: 0}, []
    reached = [start]
    for node in reached:
        for link in network[node]:
            if node == start and link.is_line:
                continue
            is_new = (
                link.far not in rows
                and link.far != _EARTH
                and island.get(link.far) != island[start]
            )
            if is_new and len(rows) < _MOST_NODES:
                rows[link.far] = len(rows)
                reached.append(link.far)
            links.append((rows[node], link))
    admittance, doubtful = np.zeros((len(rows), len(rows)), complex), np.zeros(len(rows), complex)
    is_earthed = False
    for row, link in links:
        siemens = 1 / (link.z_pu or 1j * _LEAST_PU)
        if link.z_pu is None or (link.far != _EARTH and link.far not in rows):
            doubtful[row] += siemens
            continue
        admittance[row, row] += siemens
        is_earthed |= link.far == _EARTH
        if link.far != _EARTH:
            admittance[row, rows[link.far]] -= siemens
    if not is_earthed:
        return None if doubtful.any() else OPEN
    try:
        high, low = (
            complex(np.linalg.solve(admittance + np.diag(shunts), np.eye(len(rows))[0])[0])
            for shunts in (0 * doubtful, doubtful)
        )
    except np.linalg.LinAlgError:
        return None
    mean = (high + low) / 2
    return mean if abs(high - low) < _AGREEMENT * abs(mean) and mean.imag > 0 else None
