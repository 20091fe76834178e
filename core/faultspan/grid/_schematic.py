"""Lays a grid out where it has no coordinates, as a one-line diagram with its nodes on a
lattice."""

import math
from collections import Counter
from functools import partial
from itertools import count
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from faultspan.grid._geography import Point
from faultspan.grid._plan import is_large_feeder, plan_of
from faultspan.grid._schema import GridFields, Line, Section, Station
from faultspan.grid._tree import Tree, once_per_grid, trees

_DEGREES_PER_UNIT = 0.01  # near latitude 0, so that the map needs no projection
_ISLAND_GAP = 3.0
_LINE_UNITS = 3.0  # every section is drawn about this long, so that short ones stay legible
_WIDEST_FEEDER_UNITS = 30.0
_MOST_STEPS, _MOST_PAIR_STEPS = 300, 10**8
_Grid = TypeVar("_Grid", bound=GridFields)


@once_per_grid
def schematic(grid: _Grid) -> _Grid:
    """The same grid with made-up coordinates. Feeders with a plan stand apart, to the south."""
    apart = {k: t for k, t in trees(grid).items() if is_large_feeder(t) or t.line.drawing}
    meshed = [tree for key, tree in trees(grid).items() if key not in apart]
    lines, stations = _meshed(meshed) if meshed else ({}, {})
    across = math.ceil(math.sqrt(len(apart)))
    units = min(
        math.sqrt(max((len(t.sections) for t in apart.values()), default=0)), _WIDEST_FEEDER_UNITS
    )
    for number, (key, tree) in enumerate(apart.items()):
        corner = complex(number % across, -1 - number // across) * (units + _ISLAND_GAP)
        lines[key], (lat, lon) = _from_its_plan(grid, tree, corner, units)
        stations.setdefault(tree.root, Station(lat=lat, lon=lon))
    in_order = [lines[line.id] for line in grid.lines]
    return grid.model_validate(dict(grid) | {"stations": stations, "lines": in_order})


def _from_its_plan(
    grid: GridFields, tree: Tree, corner: complex, units: float
) -> tuple[Line, Point]:
    """Fitted into a square. Also returns where its first node is."""
    plan = plan_of(grid, tree)
    low, high = plan.corners
    scale = units / max((high - low).real, (high - low).imag, 1e-9)

    def at(node: str) -> Point:
        point = (corner + (plan.points[node] - low) * scale) * _DEGREES_PER_UNIT
        return point.imag, point.real

    sections = [
        s.model_copy(update={"route": [at(s.from_node), at(s.to_node)], "towers": []})
        for s in tree.line.sections
    ]
    return tree.line.model_copy(update={"sections": sections}), at(tree.root)


def _meshed(meshed: list[Tree]) -> tuple[dict[str, Line], dict[str, Station]]:
    """Lines between the same buses bow apart."""
    from scipy.sparse import coo_array  # slow to import, and only maps need it
    from scipy.sparse.csgraph import connected_components, shortest_path

    index, edges = dict[str, int](), dict[tuple[int, int], float]()
    for tree in meshed:
        for s in tree.line.sections:
            one, other = (index.setdefault(name, len(index)) for name in _node_names(tree, s))
            edges[one, other] = _LINE_UNITS
    graph = coo_array(
        (list(edges.values()), tuple(zip(*edges, strict=True))), (len(index),) * 2
    ).tocsr()
    islands, island_of = connected_components(graph, directed=False)
    points, corner, row_height = np.zeros((len(index), 2)), np.zeros(2), 0.0
    for island in range(islands):
        own = np.flatnonzero(island_of == island)
        distances = shortest_path(graph[own][:, own], directed=False)
        flat = _on_a_lattice(_spread(_flattened(distances), distances))
        points[own] = corner + flat - flat.min(axis=0)
        row_height = max(row_height, float(np.ptp(flat[:, 0])))
        corner[1] += np.ptp(flat[:, 1]) + _ISLAND_GAP
        if (island + 1) % math.ceil(math.sqrt(islands)) == 0:
            corner, row_height = np.array([corner[0] + row_height + _ISLAND_GAP, 0.0]), 0.0
    points *= _DEGREES_PER_UNIT
    lines, parallels = {}, Counter[frozenset[int]]()
    for tree in meshed:
        sections = []
        for s in tree.line.sections:
            pair = [index[name] for name in _node_names(tree, s)]
            start, end = points[pair]
            bow = 0.12 * parallels[frozenset(pair)] * (end - start)[::-1] * [1, -1]
            parallels[frozenset(pair)] += 1
            route = [(float(lat), float(lon)) for lat, lon in (start, (start + end) / 2 + bow, end)]
            sections.append(s.model_copy(update={"route": route, "towers": []}))
        lines[tree.line.id] = tree.line.model_copy(update={"sections": sections})
    stations = {
        name: Station(lat=points[n, 0], lon=points[n, 1])
        for name, n in index.items()
        if "|" not in name
    }
    return lines, stations


def _node_names(tree: Tree, section: Section) -> list[str]:
    """Buses are shared by name; a joint or tap is its own line's."""
    nodes = (section.from_node, section.to_node)
    return [node if node in tree.ends else f"{tree.line.id}|{node}" for node in nodes]


def _flattened(distances: NDArray[np.float64]) -> NDArray[np.float64]:
    """Classical scaling, with the longest extent running west to east."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-0.5 * centring @ distances**2 @ centring)
    return np.asarray(vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0)))


def _spread(points: NDArray[np.float64], distances: NDArray[np.float64]) -> NDArray[np.float64]:
    """Stress majorisation. It parts the branches that classical scaling lays on each other."""
    wanted = distances.astype(np.float32)
    weights = 1 / np.where(wanted > 0, wanted, np.inf) ** 2
    nudges = np.random.default_rng(0).normal(0, 0.1, points.shape)
    at = ((points + nudges) @ [1, 1j]).astype(np.complex64)
    for _ in range(min(_MOST_STEPS, _MOST_PAIR_STEPS // len(at) ** 2)):
        apart = at[:, None] - at
        pushed = (weights * wanted / (np.abs(apart) + 1e-6) * apart).sum(axis=1)
        at = (at + (weights @ at + pushed) / weights.sum(axis=1)) / 2
    return np.column_stack([at.real, at.imag]).astype(np.float64)


def _on_a_lattice(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each takes the nearest free place, so that no two nodes cover each other."""
    taken: dict[tuple[int, int], None] = {}
    for point in points.tolist():
        row, column = map(round, point)
        for reach in count():
            steps = range(-reach, reach + 1)
            if free := {(row + r, column + c) for r in steps for c in steps} - taken.keys():
                taken[min(sorted(free), key=partial(math.dist, point))] = None
                break
    return np.array(list(taken), dtype=np.float64)
