"""A line with its terminals' phasors, every source of error attached."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from faultspan.grid import Leg, Tree
from faultspan.physics._line import (
    COMMON,
    NEGATIVE,
    POSITIVE,
    ZERO,
    LineModel,
    charging_siemens,
    overhead_earth_ohm,
    series_ohm,
    to_modes,
)
from faultspan.physics._measurement import BEFORE, DURING, Measurement, Reading
from faultspan.physics._variants import Variants
from faultspan.signals import TO_SEQUENCES, Complex, Real

_GPS_ANGLE_SIGMA_RAD = math.radians(0.3)  # mostly the devices' anti-alias filters
_FREE_ANGLE_SIGMA_RAD = 0.5
_MAX_GPS_MISALIGNMENT_RAD = math.radians(2)
_FAULT_LEVEL_SHARE = 0.6
# Lines alongside that the grid does not tell of, and the station's earth potential rise, add to the
# zero-sequence voltage: this share of the line's own zero-sequence drop. Where the grid vouches for
# better instruments than the default, the site is taken to be better known in proportion.
_INDUCED_SHARE_PER_RATIO_SIGMA = 3.5
_REACTOR_LINE_KM = 150  # longer lines often have shunt reactors inside their CTs
_REACTOR_SIGMA = 0.25  # of the line's charging, at each end
# A source that nobody measured is taken as like the local one, within these bounds.
_SOURCE_ANGLES_RAD = (math.radians(70), math.radians(88))
_SOURCE_ANGLE_SIGMA_RAD = np.radians([7.0, 4.0, 4.0])[:, None]
_GIVEN_SOURCE_SIGMA = (0.15, math.radians(1.5))


@dataclass(frozen=True)
class Terminal:
    """Modal phasors; the first axis is before or during. Current flows into the line."""

    node: str
    v: Complex
    i: Complex
    measurement: Measurement | None  # None for an end that nobody recorded
    synchronised: bool = False

    @property
    def witnesses(self) -> list[str]:
        return self.measurement.witnesses if self.measurement else []

    @property
    def is_complete(self) -> bool:
        """Whether it has phase voltages and currents."""
        m = self.measurement
        return m is not None and m.has_phases and m.has_voltage and bool(m.circuits)

    def turned(self, rotation: Complex) -> "Terminal":
        return replace(self, v=self.v * rotation, i=self.i * rotation)


def change(state: Complex) -> Complex:
    """The part that the fault adds."""
    return np.asarray(state[DURING] - state[BEFORE])


def measured_source_ohm(dv: Complex, di: Complex) -> Complex:
    """By sequence, from how a terminal's voltage gave way to its current."""
    rotating = -(dv[1:] * di[1:].conj()).sum(axis=0) / ((np.abs(di[1:]) ** 2).sum(axis=0) + 1e-30)
    has_zero = abs(di[ZERO, 0]) > 0.05 * abs(di[POSITIVE, 0])
    return np.array([-dv[ZERO] / di[ZERO] if has_zero else rotating, rotating, rotating])


class System:
    def __init__(
        self,
        tree: Tree,
        reading: Reading,
        variants: Variants,
        rotations: dict[str, complex | None] | None = None,
    ) -> None:
        self.tree, self.reading, self.variants = tree, reading, variants
        self.model = LineModel(tree, variants)
        self.terminals = {m.node: self._terminal(m) for m in reading.measurements}
        # For each node, the turn that aligns its clock, or None where its clock is right.
        self.rotations = self._find_rotations() if rotations is None else rotations
        for node, terminal in self.terminals.items():
            rotation = self.rotations[node]
            sigma_rad = _GPS_ANGLE_SIGMA_RAD if rotation is None else _FREE_ANGLE_SIGMA_RAD
            drift = np.exp(1j * sigma_rad * variants.draw(f"clock|{terminal.witnesses[0]}"))
            self.terminals[node] = replace(
                terminal.turned((rotation or 1) * drift), synchronised=rotation is None
            )
        self.complete = [
            self.terminals[e]
            for e in tree.ends
            if e in self.terminals and self.terminals[e].is_complete
        ]
        self._sources = {
            (node, part): variants.draw(f"source|{node}|{part}", 2)
            for node in self._source_nodes()
            for part in ("size", "angle")
        }
        self.ends = {end: self._end(end) for end in tree.ends} if self.complete else {}
        self.has_missing_end = any(end.measurement is None for end in self.ends.values())

    def varied(self, shifts: Real | None = None) -> "System":
        """This nominal system with its variants, optionally about shifted sources."""
        return System(
            self.tree, self.reading, Variants(self.variants.layout, shifts), self.rotations
        )

    def _terminal(self, m: Measurement) -> Terminal:
        draw = self.variants.draw_complex
        rows = m.phasors.shape[1]
        phases = 3 if m.has_phases else 1
        gain = 1 + m.ratio_sigma * draw(f"instruments|{m.instrument}|ratio", rows, phases)
        # Transformers err differently in a fault than at load, so the pre-fault flow cannot
        # calibrate them fully.
        overload = np.zeros((2, rows, 1, 1))
        overload[DURING] = m.ratio_sigma * _FAULT_LEVEL_SHARE
        gain = gain + overload * draw(f"instruments|{m.instrument}|in the fault", rows, phases)
        if any(m.scale_sigma):
            doubt = np.array(m.scale_sigma)[:, None] * self.variants.draw(
                f"instruments|{m.instrument}|scale", 2
            )
            gain = gain + doubt[np.minimum(np.arange(rows), 1), None]
        noise = m.sigma[..., None] * draw(
            f"noise and window|{m.witnesses[0]}|{m.instrument}", 2, rows, phases
        )
        sequences = TO_SEQUENCES @ (m.phasors[..., None] * gain + noise)
        v, i = to_modes(np.repeat(sequences[:, :1], rows - 1, axis=1)), to_modes(sequences[:, 1:])
        if self.tree.line.earthing == "solid":
            earth_a = abs(change(m.phasors)[1:].sum()) / 3
            share = _INDUCED_SHARE_PER_RATIO_SIGMA * m.ratio_sigma
            induced_v = share * earth_a * overhead_earth_ohm(self.tree)
            v[DURING, COMMON, ZERO] += induced_v * draw(
                f"induced voltage|{self.tree.line.id}|{m.node}"
            )
        if self.tree.length_km > _REACTOR_LINE_KM:
            reactor = self.variants.draw(f"line data|{self.tree.line.id}|reactor at {m.node}")
            i = i + 1j * _REACTOR_SIGMA * charging_siemens(self.tree) * reactor * v
        return Terminal(m.node, v, i, m)

    def _find_rotations(self) -> dict[str, complex | None]:
        terminals = sorted(
            self.terminals.values(), key=lambda t: (not t.is_complete, not _on_gps(t))
        )
        rotations: dict[str, complex | None] = {}
        for terminal in terminals:
            reference = terminals[0]
            turn = (
                complex(self.alignment(reference, terminal)[0])
                if terminal is not reference
                else 1 + 0j
            )
            trusted = _on_gps(reference) and _on_gps(terminal)
            if trusted and reference.is_complete and self.reading.prefault != "dead":
                trusted = abs(float(np.angle(turn))) < _MAX_GPS_MISALIGNMENT_RAD
            rotations[terminal.node] = None if trusted else turn
        return rotations

    def alignment(self, reference: Terminal, other: Terminal) -> Complex:
        """The turn that makes two ends agree on the pre-fault voltage between them."""
        state = DURING if self.reading.prefault == "dead" else BEFORE
        ours, theirs = reference.v, other.v
        if reference.is_complete and state == BEFORE and other.node in self.tree.ends:
            legs = self.legs_to_fork(reference.node)
            ours, _ = self.model.carry(reference.v, reference.i, legs)
            if legs[-1].exit != other.node and other.is_complete:
                theirs, _ = self.model.carry(other.v, other.i, self.legs_to_fork(other.node))
        return np.asarray(
            np.exp(
                1j
                * np.angle(ours[state, COMMON, POSITIVE] * theirs[state, COMMON, POSITIVE].conj())
            )
        )

    def legs_to_fork(self, end: str) -> list[Leg]:
        """From an end to the first tap, or to the other end."""
        legs = self.tree.legs_at(end)
        while len(onward := self.tree.legs_at(legs[-1].exit)) == 2:
            legs += [leg for leg in onward if leg.section is not legs[-1].section]
        return legs

    def _source_nodes(self) -> list[str]:
        return list(
            dict.fromkeys(
                [*self.tree.ends, *(self.legs_to_fork(t.node)[-1].exit for t in self.complete)]
            )
        )

    def source_admittance(self, node: str, seen_from: Terminal) -> Complex:
        """Of the network behind a node, by sequence: as the grid gives it, or else assumed."""
        size, angle = (self._sources[node, part][[0, 1, 1]] for part in ("size", "angle"))
        if given := self.tree.line.sources.get(node):
            z1 = complex(given.r1_ohm, given.x1_ohm)
            z0 = complex(given.r0_ohm or 0, given.x0_ohm) if given.x0_ohm else z1
            spread = np.array([1.0 if given.x0_ohm else 4.0, 1.0, 1.0])[:, None]
            error = spread * (_GIVEN_SOURCE_SIGMA[0] * size + 1j * _GIVEN_SOURCE_SIGMA[1] * angle)
            return np.asarray(
                (1 + error) / (np.array([z0, z1, z1])[:, None] * self.tree.line.circuits)
            )
        # Taken from the plain measurements, so that the assumption does not move with the errors.
        assert seen_from.measurement is not None
        plain = TO_SEQUENCES @ change(seen_from.measurement.phasors)[..., None]
        local = measured_source_ohm(plain[0], plain[1:].mean(axis=0))
        line_ohm = abs(series_ohm(self.tree))
        if self.reading.prefault == "dead":
            local = np.full((3, 1), 1j * line_ohm)
        magnitude_ohm = np.clip(np.abs(local), 0.05 * line_ohm, 20 * line_ohm)
        angle_rad = np.clip(np.angle(local), *_SOURCE_ANGLES_RAD) + _SOURCE_ANGLE_SIGMA_RAD * angle
        if self.tree.line.earthing == "low-resistance":  # a feeder: only load lies beyond
            return np.asarray(
                0.01
                * (size + 1j * angle)
                * np.array([0.01, 1, 1])[:, None]
                / magnitude_ohm[NEGATIVE]
            )
        return np.asarray((1 + size) * np.exp(-1j * angle_rad) / magnitude_ohm)

    def _end(self, node: str) -> Terminal:
        """The terminal at an end; for one that is missing, unknowns tied by its source
        impedance."""
        known = self.terminals.get(node)
        if known and known.measurement and known.measurement.has_phases:
            return known
        near = self.complete[0]
        assert near.measurement is not None
        plain = np.abs(near.measurement.phasors)
        volts = plain[:, 0].max()
        load_a = plain[BEFORE, 1:].max() + charging_siemens(self.tree) * plain[:, 0].max()
        modes = self.tree.line.circuits
        start_v = np.zeros((modes, 3, 1), complex)
        start_v[COMMON] = (
            TO_SEQUENCES
            @ near.measurement.phasors[BEFORE, 0, :, None]
            * (self.rotations[near.node] or 1)
        )
        on_bus = (np.arange(modes) == COMMON)[:, None, None]
        unknown = self.variants.draw_complex
        before_v = start_v + on_bus * volts * unknown(f"missing end|{node}|voltage", 3)
        before_i = 3 * load_a * unknown(f"missing end|{node}|load", modes, 3)
        dv = on_bus * 2 * volts * unknown(f"missing end|{node}|sag", 3)
        di = -self.source_admittance(node, near) * dv
        if modes == 2 or self.reading.prefault == "dead":
            # The circuits exchange current at the bus whatever its source; a reclose leaves it
            # unknown.
            free = ~on_bus if self.reading.prefault != "dead" else 0.02
            di = di * (self.reading.prefault != "dead") + free * 3 * plain[
                DURING, 1:
            ].max() * unknown(f"missing end|{node}|current", modes, 3)
        return Terminal(
            node, np.array([before_v, before_v + dv]), np.array([before_i, before_i + di]), None
        )

    def arriving(
        self, node: str, but: Leg, on_tap: Callable[[Complex], None] = lambda _: None
    ) -> tuple[Complex, Complex]:
        """Voltage at a node, and the current that all sections but one bring to it.

        `on_tap` is given each disagreement between the voltages that branches bring to a tap.
        """
        ways = [leg for leg in self.tree.legs_at(node) if leg.section is not but.section]
        if not ways:
            return self.ends[node].v, self.ends[node].i
        states = [
            self.model.carry(
                *self.arriving(leg.exit, leg, on_tap), [Leg(leg.section, not leg.forward)]
            )
            for leg in ways
        ]
        for v, _ in states[1:]:
            on_tap(v - states[0][0])
        return states[0][0], sum((i for _, i in states[1:]), states[0][1])


def _on_gps(terminal: Terminal) -> bool:
    return terminal.measurement is not None and terminal.measurement.synchronised


def nominal_system(tree: Tree, reading: Reading) -> System:
    return System(tree, reading, Variants())
