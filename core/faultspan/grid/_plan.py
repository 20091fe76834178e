"""A feeder seen from above: on the ground, in its model's own plane, or else laid out by us."""

import math
from dataclasses import dataclass
from statistics import median
from typing import Literal

import numpy as np

from faultspan.grid._geography import node_points, offsets_km, placed_between, station_point
from faultspan.grid._schema import GridFields, Section
from faultspan.grid._tree import Tree, lines_at_bus

_MOST_NAMED_ENDS, _MOST_NAMED_SECTIONS = 12, 40
_LEAST_PLACED_SHARE = 0.5  # of its nodes; with fewer, the shape would be mostly our guess
_GOLDEN_TURN = complex(math.cos(2.4), math.sin(2.4))  # its powers never point the same way


def is_large_feeder(tree: Tree) -> bool:
    """It has too many parts to name each one in a drawing."""
    return tree.is_feeder and (
        len(tree.ends) > _MOST_NAMED_ENDS or len(tree.sections) > _MOST_NAMED_SECTIONS
    )


def named_ends(grid: GridFields, tree: Tree) -> list[str]:
    """The ends that are stations. A feeder's leaf is none, unless the grid says more of it."""
    if not tree.is_feeder:
        return tree.ends
    is_small = not is_large_feeder(tree)
    return [tree.root] + [
        end
        for end in tree.ends[1:]
        if len(lines_at_bus(grid)[end]) > 1 or (is_small and station_point(grid, end))
    ]


def runs_of(tree: Tree) -> list[list[Section]]:
    """The tree in unbroken runs, each after the one that feeds it. The trunk is the first."""
    weights = tree.summed_beyond(dict.fromkeys(tree.sections, 1.0))
    runs = [[section] for section in tree.leaving[tree.root]]
    for run in runs:
        while onward := tree.leaving[run[-1].to_node]:
            heaviest = max(onward, key=lambda section: weights[section.id])
            runs.extend([section] for section in onward if section is not heaviest)
            run.append(heaviest)
    return runs


def runs_by_kind(tree: Tree) -> list[list[Section]]:
    """Cut again wherever cable and overhead line meet."""
    pieces: list[list[Section]] = []
    for run in runs_of(tree):
        pieces.append(run[:1])
        for section in run[1:]:
            if tree.type_of(section).kind != tree.type_of(pieces[-1][-1]).kind:
                pieces.append([])
            pieces[-1].append(section)
    return pieces


@dataclass(frozen=True)
class Plan:
    tree: Tree
    points: dict[str, complex]  # of every node: east + j north, in km unless it is a diagram
    source: Literal["ground", "model", "diagram"]

    def at(self, section: Section, distance_km: float) -> complex:
        start, end = self.points[section.from_node], self.points[section.to_node]
        share = (distance_km - self.tree.node_km[section.from_node]) / section.length_km
        return start + min(max(share, 0.0), 1.0) * (end - start)

    def along(self, run: list[Section]) -> list[complex]:
        return [self.points[run[0].from_node], *(self.points[s.to_node] for s in run)]

    @property
    def corners(self) -> tuple[complex, complex]:
        """South-west and north-east."""
        at = np.array(list(self.points.values()))
        return complex(at.real.min(), at.imag.min()), complex(at.real.max(), at.imag.max())


def plan_of(grid: GridFields, tree: Tree) -> Plan:
    key = ("plan", tree.line.id)
    if key not in grid._cache:
        grid._cache[key] = _plan(grid, tree)
    plan: Plan = grid._cache[key]
    return plan


def _plan(grid: GridFields, tree: Tree) -> Plan:
    least = _LEAST_PLACED_SHARE * len(tree.node_km)
    if len(degrees := node_points(grid, tree)) > least:
        lat_lon = np.array(list(degrees.values()))
        points = (offsets_km(lat_lon[0], lat_lon) @ [1j, 1]).tolist()
        return Plan(tree, _completed(tree, dict(zip(degrees, points, strict=True))), "ground")
    drawn = {node: complex(*xy) for node, xy in tree.line.drawing.items() if node in tree.node_km}
    drawn = placed_between(tree, drawn)
    # A model names no unit for its plane, so the sections' lengths give it.
    km_per_unit = [
        s.length_km / abs(drawn[s.to_node] - drawn[s.from_node])
        for s in tree.outwards
        if s.from_node in drawn and s.to_node in drawn and drawn[s.to_node] != drawn[s.from_node]
    ]
    if len(drawn) > least and km_per_unit:
        scale, origin = median(km_per_unit), next(iter(drawn.values()))
        points_km = {node: (point - origin) * scale for node, point in drawn.items()}
        return Plan(tree, _completed(tree, points_km), "model")
    return Plan(tree, _diagram(tree), "diagram")


def _completed(tree: Tree, known: dict[str, complex]) -> dict[str, complex]:
    """What hangs loose is drawn at its own length, from the node that it hangs on."""
    points = dict(known)
    for section in reversed(tree.outwards):
        if section.to_node in points and section.from_node not in points:
            points[section.from_node] = points[section.to_node] - section.length_km
    for number, section in enumerate(tree.outwards):
        step = section.length_km * _GOLDEN_TURN**number
        points.setdefault(section.to_node, points[section.from_node] + step)
    return points


def _diagram(tree: Tree) -> dict[str, complex]:
    """Each run is straight, and its laterals leave at right angles, so that few wires cross."""
    laterals: dict[str, list[dict[str, complex]]] = {}  # by their node, each running east from 0
    for run in reversed(runs_of(tree)):
        points, x, taken = dict[str, complex](), 0.0, {1j: 0.0, -1j: 0.0}
        for section in run:
            x += 1
            turned: list[dict[str, complex]] = []
            for lateral in laterals.pop(section.to_node, []):
                side = min(taken, key=lambda turn: taken[turn])
                own = {node: point * side for node, point in lateral.items()}
                across = [point.real for point in own.values()]
                at = max(x, taken[side] + 1 - min(across))
                x = x if turned else at
                taken[side] = at + max(across)
                turned.append({node: point + at for node, point in own.items()})
            points[section.to_node] = complex(x)
            for own in turned:
                points |= own
        laterals.setdefault(run[0].from_node, []).append(points)
    whole = {tree.root: 0j}
    for number, points in enumerate(laterals[tree.root]):
        whole |= {node: point * (-1) ** number for node, point in points.items()}
    return whole
