"""Finds a place of one grid in another: renamed, or after a split, a join or a switching."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from faultspan.grid._grid import Grid
from faultspan.grid._identity import line_uid, lines_by_uid, section_uid
from faultspan.grid._schema import Line, Section
from faultspan.grid._tree import Place, Tree, once_per_grid, once_per_tree, once_per_wiring, trees

_SAME_KM = 1e-6


@dataclass(frozen=True)
class Moved:
    line: str
    section: str
    distance_km: float
    direction: int = 1  # -1 where distances now run the other way


@once_per_tree
def _pieces(tree: Tree) -> dict[tuple[str, float, bool], Section]:
    line = tree.line
    return {(section_uid(line, s), s.uid_start_km, s.uid_reversed): s for s in line.sections}


@once_per_grid
def _pieces_by_uid(grid: Grid) -> dict[str, list[tuple[str, Section]]]:
    """A feeder that may have taken a section over comes before that section's own."""
    found: dict[str, list[tuple[str, Section]]] = defaultdict(list)
    for line in grid.lines:
        for section in line.sections:
            own = found[section_uid(line, section)]
            own.insert(0 if section.uid else len(own), (line.id, section))
    return dict(found)


def lines_on(grid: Grid, section_uids: Iterable[str]) -> set[str]:
    return {line for uid in section_uids for line, _ in _pieces_by_uid(grid).get(uid, [])}


@once_per_wiring
def _nodes(grid: Grid) -> dict[str, list[str]]:
    lines = defaultdict(list)
    for key, tree in trees(grid).items():
        for node in tree.node_km:
            lines[node].append(key)
    return dict(lines)


@dataclass(frozen=True, eq=False)
class Ground:
    """What the new grid has no place for keeps its name and its distance."""

    old: Grid
    new: Grid

    def _heir(self, tree: Tree) -> Line | None:
        return lines_by_uid(self.new).get(line_uid(tree.line))

    def is_reshaped(self, line: str | None) -> bool:
        if self.old is self.new or (tree := trees(self.old).get(line or "")) is None:
            return False
        heir = self._heir(tree)
        if heir is None or heir is tree.line:
            return heir is None
        old, new = _pieces(tree), _pieces(trees(self.new)[heir.id])
        # A section that is shorter than it was may have been measured, or cut.
        return old.keys() != new.keys() or any(
            len(_pieces_by_uid(self.old)[key[0]]) != len(_pieces_by_uid(self.new)[key[0]])
            for key in old
            if old[key].length_km != new[key].length_km
        )

    def line(self, line: str) -> str:
        if self.old is self.new or (tree := trees(self.old).get(line)) is None:
            return line
        heir = self._heir(tree)
        return heir.id if heir else self.place(line, tree.line.sections[0].id, 0.0).line

    def place(self, line: str, section: str, distance_km: float) -> Moved:
        tree = None if self.old is self.new else trees(self.old).get(line)
        if tree is None:
            return Moved(line, section, distance_km)
        heir, own = self._heir(tree), tree.sections.get(section)
        unmoved = Moved(heir.id if heir else line, section, distance_km)
        if own is None:
            return unmoved
        uid = section_uid(tree.line, own)
        if heir and not self.is_reshaped(line):
            same = _pieces(trees(self.new)[heir.id])[uid, own.uid_start_km, own.uid_reversed]
            return Moved(heir.id, same.id, distance_km)
        along_km = distance_km - tree.node_km[own.from_node]
        at_km = own.uid_start_km + (own.length_km - along_km if own.uid_reversed else along_km)
        middle_km = own.uid_start_km + own.length_km / 2

        def off_km(piece: tuple[str, Section]) -> float:
            """At a cut, it stays on the side that its section was on."""
            low_km, inside_km = piece[1].uid_start_km, at_km + _SAME_KM * (middle_km - at_km)
            return max(low_km - inside_km, inside_km - low_km - piece[1].length_km, 0.0)

        if not (pieces := _pieces_by_uid(self.new).get(uid)):
            return unmoved
        key, piece = min(pieces, key=off_km)
        along_km, now = at_km - piece.uid_start_km, trees(self.new)[key]
        along_km = piece.length_km - along_km if piece.uid_reversed else along_km
        km = round(now.node_km[piece.from_node] + along_km, 4)
        direction = 1 if piece.uid_reversed == own.uid_reversed else -1
        return Moved(key, now.settle(Place(piece.id, km)).section, km, direction)

    def end(self, line: str, node: str) -> tuple[str, str]:
        """The line that now has this node of it, and that node's name."""
        tree = None if self.old is self.new else trees(self.old).get(line)
        if tree is None or node not in tree.node_km:
            return self.line(line), node
        at = tree.node_place(node)
        moved = self.place(line, at.section, at.distance_km)
        now = trees(self.new).get(moved.line)
        if now is None or node in now.node_km or node in _nodes(self.new):
            return moved.line, node
        if (section := now.sections.get(moved.section)) is None:
            return moved.line, node
        is_start = (tree.sections[at.section].from_node == node) == (moved.direction > 0)
        name = section.from_node if is_start else section.to_node
        return moved.line, node if name in _nodes(self.old) else name

    def bus(self, node: str) -> str:
        if self.old is self.new or node not in _nodes(self.old):
            return node
        names = (self.end(line, node)[1] for line in _nodes(self.old)[node])
        return next((name for name in names if name != node), node)

    def moved_lines(self) -> list[str]:
        """Of the old grid: those on which some place has another name or distance."""

        def outline(line: Line) -> list[object]:
            return [line.id, *((s.id, s.from_node, s.to_node) for s in line.sections)]

        return [
            key
            for key, tree in trees(self.old).items()
            for heir in [self._heir(tree)]
            if heir is not tree.line
            if heir is None or self.is_reshaped(key) or outline(heir) != outline(tree.line)
        ]

    def renamed_nodes(self) -> dict[str, str]:
        nodes = {node for key in self.moved_lines() for node in trees(self.old)[key].node_km}
        return {node: name for node in nodes if (name := self.bus(node)) != node}
