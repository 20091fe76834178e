"""Finds where recorders stand in a grid that has its lines, as an imported one does."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from difflib import SequenceMatcher

from faultspan.draft._draft import Draft, DraftLine, drafted_line, entries_at, unrecognised
from faultspan.draft._ends import End, ends_of, gathered, place_words
from faultspan.draft._survey import Survey
from faultspan.files import Rejection
from faultspan.grid import Grid, Tree, lines_at_bus, once_per_grid, trees
from faultspan.network import series_ohm
from faultspan.preprocess import bindings_of, folded, name_words

_ALIKE_NAMES = 0.85
_LEAST_ABBREVIATION = 4  # letters
_SAME_LEVEL = 0.15
_SAME_IMPEDANCE = 0.1  # a relay's setting, against a planning model
_CLEAR_LEAD = 0.5


@dataclass(frozen=True)
class _Option:
    tree: Tree
    node: str

    @property
    def far_ends(self) -> list[str]:
        return [end for end in self.tree.ends if end != self.node]


def _clear_choices(
    grid: Grid, of_lines: list[tuple[End, ...]], places: dict[str, list[str]]
) -> dict[End, _Option]:
    """The line and node of each end that has one clearly best."""
    partners = {
        end: next((far for far in own if far is not end), None) for own in of_lines for end in own
    }
    chosen: dict[End, _Option] = {}
    for _ in range(2):  # an end that is placed settles its partner, and frees its neighbours
        for end, far in partners.items():
            taken = [option for other, option in chosen.items() if _is_one_device(other, end)]
            options = [o for o in _options(grid, end, places[end.place]) if o not in taken]
            far_nodes = places[far.place] if far else []
            scores = [_score(o, end, far_nodes, chosen.get(far) if far else None) for o in options]
            ranked = sorted(scores, reverse=True)
            is_clear = len(ranked) == 1 or (ranked and ranked[0] >= ranked[1] + _CLEAR_LEAD)
            if end not in chosen and is_clear and ranked[0] >= 0:
                chosen[end] = options[scores.index(ranked[0])]
    return chosen


def draft_recorders(grid: Grid, surveys: list[Survey]) -> Draft:
    """For the recordings that fit no entry yet. One that fits no line either gets a line
    drafted."""
    unmatched_surveys = [survey for survey in surveys if not bindings_of(grid, survey.header)]
    of_lines = gathered(ends_of(unmatched_surveys))
    places = {end.place: _nodes_named(grid, end.place) for own in of_lines for end in own}
    chosen = _clear_choices(grid, of_lines, places)
    lines, recorders, unmatched = list[DraftLine](), [], unrecognised(unmatched_surveys)
    for end, option in chosen.items():
        recorders += entries_at(end, option.tree.line.id, option.node)
    for own in of_lines:
        if left := [end for end in own if end not in chosen]:
            ids = [*trees(grid), *(line.id for line in lines)]
            line = drafted_line(left, grid.frequency_hz, ids)
            lines.append(line)
            for end, node in zip(left, line.ends, strict=False):
                recorders += entries_at(end, line.id, node)
                unmatched.append(
                    Rejection(end.seen[0][0].header.name, _why(grid, end, places[end.place]))
                )
    return Draft(grid.frequency_hz, lines, recorders, unmatched)


def _is_one_device(one: End, other: End) -> bool:
    return one is not other and any(a is b for a, _ in one.seen for b, _ in other.seen)


def _why(grid: Grid, end: End, nodes: list[str]) -> str:
    bay = f"its bay of {next(iter(end.seen[0][1].channels.values()))[0]}"
    if lines := [option.tree.line.id for option in _options(grid, end, nodes)]:
        return f"nothing shows whether {bay} is that of line {' or '.join(lines[:8])}"
    level = f" at {end.kv:g} kV" if end.kv else ""
    return f"no line of the grid ends at a station like {end.place!r}{level}"


@once_per_grid
def _words_by_node(grid: Grid) -> dict[str, frozenset[str]]:
    ends = (tree.ends[:1] if tree.is_feeder else tree.ends for tree in trees(grid).values())
    return {node: place_words(node) for nodes in ends for node in nodes}


def _nodes_named(grid: Grid, place: str) -> list[str]:
    """Those whose names are most like it. A station may have a node for each of its voltages."""
    words, by_likeness = place_words(place), defaultdict(list)
    for node, own in _words_by_node(grid).items():
        by_likeness[2.0 if folded(node) == folded(place) else _likeness(words, own)].append(node)
    best = max(by_likeness, default=0.0)
    return by_likeness[best] + by_likeness[1.0] * (best > 1) if best >= _ALIKE_NAMES else []


def _likeness(words: frozenset[str], others: frozenset[str]) -> float:
    if not (words and others):
        return 0.0
    if words <= others or others <= words:
        return 1.0 if words == others else 0.95
    one, other = sorted(("".join(sorted(each)) for each in (words, others)), key=len)
    if len(one) >= _LEAST_ABBREVIATION and other.startswith(one):  # models cut names short
        return 0.9
    return min(SequenceMatcher(None, one, other).ratio(), 0.9) if one[0] == other[0] else 0.0


def _options(grid: Grid, end: End, nodes: list[str]) -> list[_Option]:
    lines = trees(grid)
    return [
        _Option(lines[key], node)
        for node in nodes
        for key in lines_at_bus(grid).get(node, [])
        if end.kv is None or math.isclose(end.kv, lines[key].line.kv, rel_tol=_SAME_LEVEL)
    ]


def _score(option: _Option, end: End, far_nodes: list[str], partner: _Option | None) -> float:
    """What speaks for a line: its name, its far end, its impedance. Below zero, it is ruled out."""
    tree, own = option.tree, place_words(option.node)
    line_words = name_words(tree.line.id) - name_words(option.node)
    score = 2.0 * bool(line_words and line_words <= end.words)
    score += any((place_words(far) - own) & end.words for far in option.far_ends)
    if far_nodes:
        score += 1.0 if set(far_nodes) & set(option.far_ends) else -1.0
    if partner:
        score += 2.0 if partner.tree is tree else -2.0
    if (z1_ohm := end.settings.z1_ohm) and not tree.is_branched:
        misfit = abs(abs(series_ohm(tree) / z1_ohm) - 1)
        score += 1.0 if misfit < _SAME_IMPEDANCE else -1.0 * (misfit > 3 * _SAME_IMPEDANCE)
    return score


def on_known_lines(draft: Draft) -> Draft:
    """Without the lines that had to be drafted, and their recorders."""
    drafted = {line.id for line in draft.lines}
    return replace(draft, lines=[], recorders=[r for r in draft.recorders if r.line not in drafted])
