"""The shape of lines: a tree of sections each, meeting at buses."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

from faultspan.errors import InputError
from faultspan.grid._schema import (
    Coupling,
    GridFields,
    Line,
    LineType,
    Section,
    SeriesCapacitor,
    SeriesReactor,
    TappedTransformer,
)

_Derived = TypeVar("_Derived")
_Grid = TypeVar("_Grid", bound=GridFields)


@dataclass(frozen=True)
class Place:
    section: str
    distance_km: float  # along the line from its first node


@dataclass(frozen=True)
class Leg:
    """A section as one travels it."""

    section: Section
    forward: bool  # away from the line's first node

    @property
    def entry(self) -> str:
        return self.section.from_node if self.forward else self.section.to_node

    @property
    def exit(self) -> str:
        return self.section.to_node if self.forward else self.section.from_node


class Tree:
    """One line's sections, with the distances and routes among them."""

    def __init__(self, grid: GridFields, line: Line) -> None:
        self.line = line
        self.frequency_hz = grid.frequency_hz
        self.types = {section.type: grid.line_types[section.type] for section in line.sections}
        self.sections = {section.id: section for section in line.sections}
        self.root = line.sections[0].from_node
        self.feeding = {section.to_node: section for section in line.sections}
        self.leaving: dict[str, list[Section]] = defaultdict(list)
        for section in line.sections:
            self.leaving[section.from_node].append(section)
        self.derived: dict[Callable[..., Any], Any] = {}  # see `once_per_tree`
        self._routes: dict[tuple[str, str], list[Leg]] = {}
        self.node_km = {self.root: 0.0}
        reached = [self.root]
        for node in reached:
            for section in self.leaving[node]:
                self.node_km[section.to_node] = self.node_km[node] + section.length_km
                reached.append(section.to_node)
        self.ends = [self.root] + [node for node in reached if not self.leaving[node]]
        self.length_km = sum(section.length_km for section in line.sections)
        self.capacitors = {e.node: e for e in line.equipment if isinstance(e, SeriesCapacitor)}
        self.transformers = [e for e in line.equipment if isinstance(e, TappedTransformer)]
        self.outwards = [s for node in reached for s in self.leaving[node]]  # each after its feeder
        self.is_feeder = line.is_feeder
        self.has_small_earth_current = line.earthing in ("resonant", "isolated")

    @cached_property
    def phases(self) -> dict[str, str]:
        """By section."""
        at_node = {self.root: "ABC"}
        for section in self.outwards:
            at_node[section.to_node] = section.phases or at_node[section.from_node]
        return {section.id: at_node[section.to_node] for section in self.outwards}

    @cached_property
    def has_neutral(self) -> bool:
        """A lateral of one phase shows a neutral conductor, which is earthed all along."""
        is_solid = self.is_feeder and self.line.earthing == "solid"
        return is_solid and any(len(phases) == 1 for phases in self.phases.values())

    @cached_property
    def series_reactors_ohm(self) -> dict[str, complex]:
        """By the section at whose start they stand."""
        ohms: dict[str, complex] = defaultdict(complex)
        for item in self.line.equipment:
            if isinstance(item, SeriesReactor):
                ohms[item.section] += complex(item.r_ohm, item.x_ohm)
        return dict(ohms)

    @cached_property
    def _farthest(self) -> dict[str, str]:
        """The farthest end beyond each node."""
        ends = {node: node for node in self.node_km}
        for s in reversed(self.outwards):
            if self.node_km[ends[s.to_node]] >= self.node_km[ends[s.from_node]]:
                ends[s.from_node] = ends[s.to_node]
        return ends

    def summed(self, per_km: Callable[[Section], float]) -> dict[str, float]:
        """A quantity, summed from the first node to each node."""
        totals = {self.root: 0.0}
        for s in self.outwards:
            totals[s.to_node] = totals[s.from_node] + per_km(s) * s.length_km
        return totals

    def summed_beyond(self, by_section: Mapping[str, float]) -> dict[str, float]:
        """By section: a quantity, summed over it and all that it feeds."""
        totals = {key: by_section.get(key, 0.0) for key in self.sections}
        for s in reversed(self.outwards):
            if totals[s.id] and s.from_node != self.root:
                totals[self.feeding[s.from_node].id] += totals[s.id]
        return totals

    @cached_property
    def switch_above(self) -> dict[str, str | None]:
        """By section: the nearest closed switch that isolates it."""
        closed = {switch.section: switch.id for switch in self.line.switches if not switch.open}
        at_node: dict[str, str | None] = {self.root: None}
        for section in self.outwards:
            at_node[section.to_node] = closed.get(section.id, at_node[section.from_node])
        return {section.id: at_node[section.to_node] for section in self.outwards}

    def sections_within(self, section_id: str, low_km: float, high_km: float) -> list[Section]:
        """One section, and those before and beyond it that reach between two distances."""
        before, beyond = [self.sections[section_id]], [self.sections[section_id]]
        while before[-1].from_node != self.root and self.node_km[before[-1].from_node] > low_km:
            before.append(self.feeding[before[-1].from_node])
        for section in beyond:
            beyond += self.leaving[section.to_node] * (self.node_km[section.to_node] < high_km)
        return before[::-1] + beyond[1:]

    @property
    def is_branched(self) -> bool:
        return len(self.ends) > 2

    def type_of(self, section: Section) -> LineType:
        return self.types[section.type]

    def span_km(self, section_id: str) -> tuple[float, float]:
        section = self.sections[section_id]
        return self.node_km[section.from_node], self.node_km[section.to_node]

    def path_to(self, node: str) -> list[Section]:
        """The sections from the first node to this one."""
        path = []
        while node != self.root:
            path.append(self.feeding[node])
            node = path[-1].from_node
        return path[::-1]

    def route_through(self, section_id: str) -> list[Section]:
        """From the first node through a section, and on to the farthest end beyond it."""
        return self.path_to(self._farthest[self.sections[section_id].to_node])

    def below(self, node: str) -> list[Section]:
        """Every section beyond a node, as seen from the first."""
        sections = list(self.leaving[node])
        for section in sections:
            sections.extend(self.leaving[section.to_node])
        return sections

    def legs(self, start: str, finish: str) -> list[Leg]:
        if (start, finish) not in self._routes:
            up, down = self.path_to(start), self.path_to(finish)
            shared = sum(ours is theirs for ours, theirs in zip(up, down, strict=False))
            back = [Leg(s, False) for s in up[shared:][::-1]]
            self._routes[start, finish] = back + [Leg(s, True) for s in down[shared:]]
        return list(self._routes[start, finish])

    def legs_at(self, node: str) -> list[Leg]:
        """The sections that one can set out on from a node."""
        back = [Leg(self.feeding[node], False)] if node in self.feeding else []
        return back + [Leg(section, True) for section in self.leaving[node]]

    def legs_to_fork(self, end: str) -> list[Leg]:
        """From an end to the first tap, or to the other end."""
        legs = self.legs_at(end)
        while len(onward := self.legs_at(legs[-1].exit)) == 2:
            legs += [leg for leg in onward if leg.section is not legs[-1].section]
        return legs

    def place_along(self, legs: list[Leg], travelled_km: float) -> Place:
        """Where a journey has got to. Before the start and past the end, it runs straight on."""
        for leg in legs:
            if travelled_km <= leg.section.length_km or leg is legs[-1]:
                break
            travelled_km -= leg.section.length_km
        return Place(
            leg.section.id, self.node_km[leg.entry] + (1 if leg.forward else -1) * travelled_km
        )

    def node_place(self, node: str) -> Place:
        return Place(self.legs_at(node)[0].section.id, self.node_km[node])

    def fork_km(self, one: str, other: str) -> float | None:
        """Where the ways to two sections part, or None if one lies on the way to the other."""
        paths = (self.path_to(self.sections[name].to_node) for name in (one, other))
        parted = (ours for ours, theirs in zip(*paths, strict=False) if ours is not theirs)
        return next((self.node_km[section.from_node] for section in parted), None)

    def apart_km(self, one: Place, other: Place) -> float:
        fork_km = self.fork_km(one.section, other.section)
        if fork_km is None:
            return abs(one.distance_km - other.distance_km)
        return abs(one.distance_km - fork_km) + abs(other.distance_km - fork_km)

    def settle(self, place: Place) -> Place:
        """The nearest place that is on the line, in the section that holds it."""
        section = self.sections[place.section]
        while (
            place.distance_km < self.node_km[section.from_node] and section.from_node != self.root
        ):
            section = self.feeding[section.from_node]
        while (
            place.distance_km > self.node_km[section.to_node]
            and len(self.leaving[section.to_node]) == 1
        ):
            section = self.leaving[section.to_node][0]
        start_km, end_km = self.span_km(section.id)
        return Place(section.id, min(max(place.distance_km, start_km), end_km))

    def reach_km(self, section_id: str) -> float:
        """The farthest that one can get from the first node by way of this section."""
        return self.node_km[self._farthest[self.sections[section_id].to_node]]

    def unevenness_km(self, place: Place) -> float:
        """The length on which an uneven line's errors act: all of it at its middle, and none at
        its ends, whose places are known."""
        whole_km = self.reach_km(place.section)
        km = min(max(place.distance_km, 0.0), whole_km)
        return 2 * math.sqrt(km * (whole_km - km))


def place_on(tree: Tree, distance_km: float, section_id: str | None) -> Place:
    """A place that a person gave. The section is needed only where branches leave a choice."""
    holding = [
        name
        for name in tree.sections
        if tree.span_km(name)[0] <= distance_km <= tree.span_km(name)[1]
        and section_id in (None, name)
    ]
    if not holding:
        where = f"section {section_id!r} of line" if section_id else "line"
        raise InputError(f"{where} {tree.line.id} has no place at {distance_km:g} km")
    if any(tree.fork_km(holding[0], other) is not None for other in holding):
        raise InputError(f"{distance_km:g} km could be on {' or '.join(holding)}; name the section")
    return Place(holding[0], distance_km)


def branches(tree: Tree, measured: Collection[str]) -> list[list[Section]]:
    """The line cut wherever a fault looks different on the two sides: at taps, capacitors and
    CTs."""

    def is_cut(node: str) -> bool:
        is_joint = node != tree.root and len(tree.leaving[node]) == 1
        return not is_joint or node in tree.capacitors or node in measured

    found = [[section] for section in tree.line.sections if is_cut(section.from_node)]
    for branch in found:
        while not is_cut(branch[-1].to_node):
            branch.append(tree.leaving[branch[-1].to_node][0])
    return found


def once_per_grid(derive: Callable[[_Grid], _Derived]) -> Callable[[_Grid], _Derived]:
    @wraps(derive)
    def cached(grid: _Grid) -> _Derived:
        if derive.__name__ not in grid._cache:
            grid._cache[derive.__name__] = derive(grid)
        return cast(_Derived, grid._cache[derive.__name__])

    return cached


def once_per_wiring(derive: Callable[[_Grid], _Derived]) -> Callable[[_Grid], _Derived]:
    """For what follows from names, nodes and switchgear alone. The grids of a history share it."""

    @wraps(derive)
    def cached(grid: _Grid) -> _Derived:
        shared = grid._cache.setdefault("wiring", {})
        if derive.__name__ not in shared:
            shared[derive.__name__] = derive(grid)
        return cast(_Derived, shared[derive.__name__])

    return cached


def once_per_tree(derive: Callable[[Tree], _Derived]) -> Callable[[Tree], _Derived]:
    """A feeder has thousands of sections, and a fault on it should not visit them all again."""

    @wraps(derive)
    def cached(tree: Tree) -> _Derived:
        if derive not in tree.derived:
            tree.derived[derive] = derive(tree)
        return cast(_Derived, tree.derived[derive])

    return cached


@once_per_grid
def trees(grid: GridFields) -> Mapping[str, Tree]:
    return {line.id: Tree(grid, line) for line in grid.lines}


@once_per_wiring
def lines_at_bus(grid: GridFields) -> dict[str, list[str]]:
    buses: dict[str, list[str]] = defaultdict(list)
    for line_id, tree in trees(grid).items():
        for end in tree.ends:
            buses[end].append(line_id)
    return dict(buses)


@once_per_grid
def lines_by_station(grid: GridFields) -> Mapping[str, list[str]]:
    """By the station that a recorder's entry names, in lower case. A history may list more."""
    found: dict[str, list[str]] = defaultdict(list)
    for line in grid.lines:
        for station in {(recorder.station or "").strip().casefold() for recorder in line.recorders}:
            found[station].append(line.id)
    return dict(found)


def lines_within(grid: GridFields, line_id: str, steps: int) -> set[str]:
    """The lines that a fault on this one disturbs. A step crosses a bus or a coupling."""
    key = ("lines_within", line_id, steps)
    if key not in grid._cache:
        near, newest = {line_id}, {line_id}
        for _ in range(steps):
            ends = {end for line in newest for end in trees(grid)[line].ends}
            beside = {other for line in newest for other in coupled_lines(grid, line)}
            newest = ({line for end in ends for line in lines_at_bus(grid)[end]} | beside) - near
            near |= newest
        grid._cache[key] = near
    return cast(set[str], grid._cache[key])


@once_per_grid
def _couplings_by_line(grid: GridFields) -> dict[str, list[Coupling]]:
    couplings: dict[str, list[Coupling]] = defaultdict(list)
    for coupling in grid.couplings:
        for line_id in {named.line for named in coupling.sections}:
            couplings[line_id].append(coupling)
    return dict(couplings)


def couplings_of(grid: GridFields, line_id: str) -> list[Coupling]:
    return _couplings_by_line(grid).get(line_id, [])


def coupled_lines(grid: GridFields, line_id: str) -> set[str]:
    """The other lines that run beside some section of this one."""
    return {named.line for c in couplings_of(grid, line_id) for named in c.sections} - {line_id}


def length_km(legs: list[Leg]) -> float:
    return sum(leg.section.length_km for leg in legs)


def backwards(legs: list[Leg]) -> list[Leg]:
    return [Leg(leg.section, not leg.forward) for leg in reversed(legs)]
