"""Tells the lines and stations that were only renamed between two versions of a grid."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from faultspan.grid._schema import Grid, Line


@dataclass(frozen=True)
class Renames:
    """New names by old ones."""

    lines: dict[str, str]
    nodes: dict[str, str]
    sections: dict[tuple[str, str], str]  # by the old line and the old section

    def __bool__(self) -> bool:
        return bool(self.lines or self.nodes or self.sections)


def _recorders(line: Line) -> Hashable:
    return frozenset(repr((r.station, r.device, r.files, r.channels)) for r in line.recorders)


def _nodes(line: Line) -> frozenset[str]:
    return frozenset(node for s in line.sections for node in (s.from_node, s.to_node))


def _shape(line: Line) -> Hashable:
    return line.kv, tuple((section.type, section.length_km) for section in line.sections)


def renames_between(old: Grid, new: Grid) -> Renames:
    """A line is the same if no other has its recorders, or its nodes, or its sections' lengths."""
    before, after = ({line.id: line for line in grid.lines} for grid in (old, new))
    gone, come = set(before) - set(after), set(after) - set(before)
    lines = {}
    traits: list[Callable[[Line], Hashable]] = [_recorders, _nodes, _shape]
    for trait in traits:
        alike: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, (keys, known) in enumerate(((gone, before), (come, after))):
            for key in keys:
                alike[trait(known[key])][side].append(key)
        for value, (were, are) in alike.items():
            if value and len(were) == len(are) == 1:
                lines[were[0]] = are[0]
        gone, come = gone - lines.keys(), come - set(lines.values())
    old_nodes, new_nodes = (
        {node for line in grid.lines for node in _nodes(line)} for grid in (old, new)
    )
    nodes: dict[str, str] = {}
    sections: dict[tuple[str, str], str] = {}
    for key, line in before.items():
        now = after.get(lines.get(key, key))
        if now is None or len(now.sections) != len(line.sections):
            continue
        ids = {section.id for section in now.sections}
        for was, section in zip(line.sections, now.sections, strict=True):
            sections |= {(key, was.id): section.id} if was.id not in ids else {}
            for node, name in ((was.from_node, section.from_node), (was.to_node, section.to_node)):
                nodes |= {node: name} if node not in new_nodes and name not in old_nodes else {}
    return Renames(lines, nodes, sections)
