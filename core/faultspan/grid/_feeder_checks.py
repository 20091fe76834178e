"""What a feeder's switches, indicators and laterals must satisfy, and the loops in any line."""

from collections import Counter
from collections.abc import Iterator

from faultspan.grid._schema import Line, Section
from faultspan.grid._units import Problem


def feeder_problems(line: Line) -> Iterator[Problem]:
    sections = {section.id for section in line.sections}
    ids = Counter([*(s.id for s in line.switches), *(i.id for i in line.indicators)])
    for field in ("switches", "indicators"):
        for index, device in enumerate(getattr(line, field)):
            if device.section not in sections:
                yield (field, index, "section"), f"{device.section!r} is no section of this line"
            if ids.pop(device.id, 0) > 1:
                yield (
                    (field, index, "id"),
                    "another switch or indicator of this line has the same id",
                )
    feeding = {section.to_node: section for section in line.sections}
    for index, section in enumerate(line.sections):
        above = section.phases and _narrowed_above(section, feeding)
        if above and not set(section.phases or "") <= set(above.phases or ""):
            yield (
                ("sections", index, "phases"),
                f"it is fed by {above.id}, which has only {above.phases}",
            )


def _narrowed_above(section: Section, feeding: dict[str, Section]) -> Section | None:
    above = feeding.get(section.from_node)
    for _ in feeding:  # a loop is reported elsewhere, and must not hang this
        if above is None or above.phases:
            return above
        above = feeding.get(above.from_node)
    return None


def loops(line: Line) -> dict[int, list[str]]:
    """The sections of each loop, by the index of the one that closes it."""
    touching: dict[str, list[tuple[int, str]]] = {}
    for index, s in enumerate(line.sections):
        touching.setdefault(s.from_node, []).append((index, s.to_node))
        touching.setdefault(s.to_node, []).append((index, s.from_node))
    reached = [line.sections[0].from_node]
    way_back, found = {reached[0]: (-1, "")}, dict[int, list[str]]()

    def path(node: str) -> set[int]:
        indices = set()
        while node != reached[0]:
            index, node = way_back[node]
            indices.add(index)
        return indices

    for node in reached:
        for index, other in touching[node]:
            if other not in way_back:
                way_back[other] = index, node
                reached.append(other)
            elif index not in (way_back[node][0], way_back[other][0]):
                members = sorted(path(node) ^ path(other) | {index})
                found[members[-1]] = [line.sections[member].id for member in members]
    return found
