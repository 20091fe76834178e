"""One path of a large feeder, as a network of a few sections.

From the substation, a fault looks nearly the same on every branch at the same reactance. So it is
fitted on one path, with the other branches hung on it as load, and then put on each real branch.
"""

from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise

from faultspan.grid import Generator, Grid, LineType, Section, SeriesCapacitor, Tree
from faultspan.network._feeder_load import NodeLoad, load_shares
from faultspan.network._line_constants import capacitances_nf_km

MOST_FEEDER_SECTIONS = 12  # a smaller feeder is fitted whole
_PIECES = 5
_MOST_GENERATOR_PATHS = 3
_REMEMBERED_PATHS = 64
_SUMMED = ("r1_ohm_km", "x1_ohm_km", "r0_ohm_km", "x0_ohm_km")


class FeederPath(Tree):
    """Its nodes are some of the feeder's, at their true distances."""

    def __init__(self, feeder: Tree, end: str, measured: Collection[str]) -> None:
        self.feeder, self.real_sections = feeder, feeder.path_to(end)
        pieces = _pieces(feeder, self.real_sections, measured)
        self._types = {piece[0].id: _merged_type(feeder, piece) for piece in pieces}
        hung_at = {feeder.root: feeder.root} | {s.to_node: p[-1].to_node for p in pieces for s in p}
        for s in feeder.outwards:
            # A lateral at a recorder is beyond its CT, and so hangs on the next node.
            following = [p[-1].to_node for p in pieces if p[0].from_node == s.from_node]
            is_past_a_ct = s.from_node in measured and following
            hung_at.setdefault(s.to_node, following[0] if is_past_a_ct else hung_at[s.from_node])
        on_path = {feeder.root, *(s.to_node for s in self.real_sections)}
        equipment = [
            item.model_copy(update={"node": hung_at[item.node]})
            for item in feeder.line.equipment
            if item.node in on_path or not isinstance(item, SeriesCapacitor)
        ]
        sections = [_merged(piece) for piece in pieces]
        line = feeder.line.model_copy(update={"sections": sections, "equipment": equipment})
        types = Grid.model_construct(
            frequency_hz=feeder.frequency_hz, line_types=feeder.types, lines=[]
        )
        super().__init__(types, line)
        self.loads = _hung_loads(feeder, hung_at, on_path)

    def type_of(self, section: Section) -> LineType:
        return self._types[section.id]


@lru_cache(maxsize=_REMEMBERED_PATHS)
def feeder_paths(
    feeder: Tree, sections: frozenset[str], measured: frozenset[str]
) -> list[FeederPath]:
    """To the farthest of these sections, and through the largest generators among them."""
    x_ohm = feeder.summed(lambda s: feeder.type_of(s).x1_ohm_km)
    among = [s for s in feeder.outwards if s.id in sections]
    generators = [e for e in feeder.line.equipment if isinstance(e, Generator)]
    ends = [max((s.to_node for s in among), key=x_ohm.__getitem__)]
    for generator in sorted(generators, key=lambda e: -e.mva)[:_MOST_GENERATOR_PATHS]:
        if (section := feeder.feeding.get(generator.node)) and section.id in sections:
            ends.append(feeder.route_through(section.id)[-1].to_node)
    return [FeederPath(feeder, end, measured) for end in dict.fromkeys(ends)]


def _pieces(feeder: Tree, path: list[Section], measured: Collection[str]) -> list[list[Section]]:
    """Of about equal length, and cut at recorders and equipment too."""
    kept = {*measured, *(item.node for item in feeder.line.equipment)}
    piece_km = feeder.node_km[path[-1].to_node] / _PIECES
    pieces = [path[:1]]
    for before, section in pairwise(path):
        numbers = {int(feeder.node_km[s.from_node] / piece_km) for s in (before, section)}
        if section.from_node in kept or len(numbers) > 1:
            pieces.append([])
        pieces[-1].append(section)
    return pieces


def _merged(piece: list[Section]) -> Section:
    """It has the name of its commonest type, whose errors it then shares."""
    lengths_km: dict[str, float] = {}
    for s in piece:
        lengths_km[s.type] = lengths_km.get(s.type, 0) + s.length_km
    return piece[0].model_copy(
        update={
            "to_node": piece[-1].to_node,
            "type": max(lengths_km, key=lengths_km.__getitem__),
            "length_km": sum(lengths_km.values()),
        }
    )


def _merged_type(feeder: Tree, piece: list[Section]) -> LineType:
    totals, whole_km = dict.fromkeys([*_SUMMED, "c1_nf_km", "c0_nf_km"], 0.0), 0.0
    for section in piece:
        given, whole_km = feeder.type_of(section), whole_km + section.length_km
        values = [getattr(given, name) for name in _SUMMED]
        values += capacitances_nf_km(given, feeder.frequency_hz)
        for name, value in zip(totals, values, strict=True):
            totals[name] += value * section.length_km
    commonest = feeder.types[_merged(piece).type]
    return commonest.model_copy(update={name: total / whole_km for name, total in totals.items()})


def _hung_loads(feeder: Tree, hung_at: dict[str, str], on_path: set[str]) -> dict[str, NodeLoad]:
    nf_km = {name: capacitances_nf_km(t, feeder.frequency_hz) for name, t in feeder.types.items()}
    shares, by_phases = load_shares(feeder), dict[str, dict[str, float]]()
    c1_nf, c0_nf = (dict.fromkeys(hung_at.values(), 0.0) for _ in range(2))
    for s in feeder.outwards:
        node, phases = hung_at[s.to_node], feeder.phases[s.id]
        own = by_phases.setdefault(node, {})
        own[phases] = own.get(phases, 0) + shares[s.id]
        lateral_km = s.length_km * len(phases) / 3 * (s.to_node not in on_path)
        c1_nf[node] += nf_km[s.type][0] * lateral_km
        c0_nf[node] += nf_km[s.type][1] * lateral_km
    return {node: NodeLoad(own, c0_nf[node], c1_nf[node]) for node, own in by_phases.items()}
