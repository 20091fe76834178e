"""The recorded phasors as rows of equations, with the errors of their instruments and clocks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultspan import allowances
from faultspan.grid import Tree
from faultspan.network._assumptions import Assumptions
from faultspan.network._infeed import Scale
from faultspan.network._limited import is_limited
from faultspan.network._line_constants import (
    charging_siemens,
    nominal_volts,
    overhead_earth_ohm,
    series_ohm,
)
from faultspan.network._measured import BEFORE, DURING, PhasorSet, Terminal, change
from faultspan.network._network import Network, Rows
from faultspan.network._shunt_reactor import RecordedReactor
from faultspan.signals import Complex, Real

_UNSEEN_SHARE = 0.25  # of the current that the sag would drive through the line
_FLOOR_SHARE_OF_FAULT_A, _FLOOR_SHARE_OF_VOLTS = 0.01, 0.02  # at which an idle line is taken
_BOTH_STATES = np.eye(6)
_DURING_ALONE = _BOTH_STATES[3:]
_RESIDUAL_CHANGE = np.array([[-1, -1, -1, 1, 1, 1]]) / 3  # which leaves out a standing unbalance


@dataclass(frozen=True)
class _Channels:
    """Three phases of one quantity. Each array is by state and phase."""

    terminal: Terminal
    name: str
    is_voltage: bool
    conductors: list[Rows]  # in the network's vectors; they are summed
    phasors: Complex
    sigma: Real


class Instruments:
    """Each row is one phasor: z = (the network's voltage or current) + errors."""

    def __init__(
        self,
        network: Network,
        zone: list[Tree],
        phasor_set: PhasorSet,
        scale: Scale,
        assumed: Assumptions,
    ) -> None:
        self._assumed = assumed
        self._largest_earth_a = max(abs(change(t.i).sum()) / 3 for t in phasor_set.terminals)
        lines = {tree.line.id: tree for tree in zone}
        groups = [g for terminal in phasor_set.terminals for g in _channels_of(network, terminal)]
        phases = _DURING_ALONE if phasor_set.prefault == "dead" else _BOTH_STATES
        takes = [phases if g.terminal.has_phases else _RESIDUAL_CHANGE for g in groups]
        bounds = [0, *accumulate(map(len, takes))]
        count = bounds[-1]
        self.phasors = np.zeros(count, complex)
        self.of_volts, self.of_amperes = np.zeros((2, count, network.size))
        self.is_fault_voltage = np.zeros(count, dtype=bool)
        # Errors of single rows, by kind, as variances of a phasor's real or imaginary part.
        self.variances = {
            kind: np.zeros(count) for kind in ("noise and window", "instruments", "line model")
        }
        self.errors: dict[str, Complex] = {}  # that rows share; a column for each real unknown
        self.clocks: dict[str, Real] = {}  # how far one standard deviation turns each row
        # Those of them that grow with the way to the fault: the node, and the station's own part.
        self.induced: dict[str, tuple[str, float]] = {}
        self.floor_v, floor_a = _model_floors(zone[0], phasor_set, scale)
        for group, take, (start, stop) in zip(groups, takes, pairwise(bounds), strict=True):
            rows, terminal = slice(start, stop), group.terminal
            self.phasors[rows] = take @ group.phasors.ravel()
            for conductors in group.conductors:
                (self.of_volts if group.is_voltage else self.of_amperes)[
                    rows, conductors.ravel()
                ] += take
            self.is_fault_voltage[rows] = group.is_voltage & take[:, 3:].any(axis=1)
            overload = np.abs(group.phasors) * [
                [0],
                [allowances.FAULT_LEVEL * terminal.ratio_sigma],
            ]
            floor = np.repeat(self.floor_v if group.is_voltage else floor_a, 3)
            for variances, sigma in zip(
                self.variances.values(), (group.sigma, overload, floor), strict=True
            ):
                variances[rows] = np.abs(take) @ sigma.ravel() ** 2
            self._add_errors(group, take, rows, lines[terminal.line])
            clock = self.clocks.setdefault(f"clock|{terminal.record_id}", np.zeros(count))
            is_reference = terminal.record_id == phasor_set.terminals[0].record_id
            clock[rows] = (
                allowances.GPS_ANGLE_RAD
                if terminal.synchronised or is_reference
                else allowances.FREE_ANGLE_RAD
            )

    def _add_errors(self, group: _Channels, take: Real, rows: slice, tree: Tree) -> None:
        terminal, phasors = group.terminal, self.phasors[rows, None]

        def add(name: str, columns: NDArray[Any]) -> None:
            shape = (len(self.phasors), columns.shape[1])
            self.errors.setdefault(name, np.zeros(shape, complex))[rows] = columns

        by_phase = take[:, :3] + take[:, 3:] if terminal.has_phases else 1
        gains = terminal.ratio_sigma * phasors * by_phase
        add(
            f"instruments|{terminal.instrument}|{group.name}|ratio",
            np.concatenate([gains, 1j * gains], 1),
        )
        wrong = self._assumed.wrong_ratios
        if wrong and (terminal.line, terminal.node, group.name[0]) == (
            self._assumed.line,
            *wrong[:2],
        ):
            one_and_all = np.concatenate([(phasors * by_phase)[:, wrong[2], None], phasors], 1)
            add(
                f"instruments|{terminal.instrument}|{group.name}|far off",
                allowances.WRONG_RATIO * one_and_all,
            )
        if scale_sigma := terminal.scale_sigma[not group.is_voltage]:
            add(f"instruments|{terminal.instrument}|{group.name[0]} scale", scale_sigma * phasors)
        if group.is_voltage and terminal.lacks_zero_sequence:
            unseen_v = nominal_volts(tree) * take[:, 3:].sum(axis=1)
            add(f"instruments|{terminal.instrument}|V0", np.outer(unseen_v, [1, 1j]))
        # A neutral conductor screens the phases, and is what their voltages are measured against.
        if group.is_voltage and tree.line.earthing == "solid" and not tree.has_neutral:
            earth_a = abs(change(terminal.i).sum()) / 3
            share: float = allowances.INDUCED_VOLTAGE
            if self._assumed.has_unlisted_neighbour and terminal.line == self._assumed.line:
                share, earth_a = allowances.UNLISTED_NEIGHBOUR, self._largest_earth_a
            line_ohm, name = share * overhead_earth_ohm(tree), f"{terminal.line}|{terminal.node}"
            station_ohm = min(allowances.EARTH_POTENTIAL_OHM, line_ohm)
            induced_v = earth_a * math.hypot(line_ohm, station_ohm) * take[:, 3:].sum(axis=1)
            add(f"induced voltage|{name}", np.outer(induced_v, [1, 1j]))
            if line_ohm and terminal.line == self._assumed.line:
                self.induced[f"induced voltage|{name}"] = terminal.node, station_ohm / line_ohm


def rows_through_ct(network: Network, terminal: Terminal, circuit: int) -> list[Rows]:
    return [
        network.rows(number)[:, n]
        for number, item in enumerate(network.placed)
        for n, port in enumerate(item.ports)
        if port.ct == (terminal.line, terminal.node, circuit)
    ]


def _channels_of(network: Network, terminal: Terminal) -> Iterator[_Channels]:
    if terminal.has_voltage:
        own = rows_through_ct(network, terminal, 1)[:1]
        yield _Channels(terminal, "V", True, own, terminal.v, terminal.sigma[:, 0])
    for circuit in terminal.circuits:
        phasors, sigma = terminal.phasors[:, circuit], terminal.sigma[:, circuit]
        yield _Channels(
            terminal,
            f"I{circuit}",
            False,
            rows_through_ct(network, terminal, circuit),
            phasors,
            sigma,
        )
    for reactor in terminal.reactors:
        own = [
            network.rows(number)[:, 0]
            for number, item in enumerate(network.placed)
            if isinstance(item.element, RecordedReactor)
            and item.at == (terminal.line, terminal.node, reactor.circuit)
        ]
        yield _Channels(terminal, f"R{reactor.circuit}", False, own, reactor.phasors, reactor.sigma)


def scale_of(tree: Tree, phasor_set: PhasorSet) -> Scale:
    volts = nominal_volts(tree)
    terminals = phasor_set.terminals
    fault_a = max(float(np.abs(t.i[DURING]).max()) for t in terminals)
    load_a = max(float(np.abs(t.i[BEFORE]).max()) for t in terminals)
    load_a += charging_siemens(tree) * volts + allowances.MODEL_FLOOR * fault_a
    if all(map(is_limited, terminals)):  # the rest of the grid then feeds far more than was seen
        sag_v = max(float(np.abs(change(t.v)).max()) for t in terminals)
        fault_a = max(fault_a, _UNSEEN_SHARE * sag_v / abs(series_ohm(tree)))
    return Scale(volts, load_a, fault_a, phasor_set.prefault == "clean")


def _model_floors(tree: Tree, phasor_set: PhasorSet, scale: Scale) -> tuple[Real, Real]:
    """Volts and amperes that the model may miss by, before and during the fault."""
    own = phasor_set.on_line(tree.line.id).terminals or phasor_set.terminals
    amperes = np.sum([np.abs(t.i).max(axis=(1, 2)) for t in own], axis=0)
    volts = max(float(np.abs(t.v).max()) for t in own) or scale.volts
    drop_v = np.minimum(amperes * abs(series_ohm(tree)) / 2, volts)
    charging_a = charging_siemens(tree) * volts
    least_a = 5 * charging_a + _FLOOR_SHARE_OF_FAULT_A * scale.fault_a
    least_v = _FLOOR_SHARE_OF_VOLTS * volts
    floor_v = allowances.MODEL_FLOOR * (drop_v + least_v) / 2
    floor_a = allowances.MODEL_FLOOR * (amperes + least_a) / 2
    return floor_v, floor_a
