"""Puts a fault that was fitted on one path of a feeder on every branch with the same reactance."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from faultspan.grid import Place, Section, Tree, branches
from faultspan.network._explanation import Explanation
from faultspan.network._feeder_path import FeederPath
from faultspan.network._measured import Conductors

_REACH_SIGMAS = 4.0
_LEAST_WEIGHT = 0.01  # of the best fit's
_REMEMBERED_FEEDERS = 64


def on_real_branches(
    explanations: list[Explanation],
    sections: Mapping[str, Collection[str]],
    conductors: Mapping[str, Conductors | None],
) -> list[Explanation]:
    """Those that were fitted on a whole line stay as they are."""
    found = [e for e in explanations if not isinstance(e.rival.tree, FeederPath)]
    fitted = [(e, e.rival.tree) for e in explanations if isinstance(e.rival.tree, FeederPath)]
    highest = max((e.height for e, _ in fitted), default=0)
    for explanation, path in fitted:
        if explanation.height > _LEAST_WEIGHT * highest:
            key, paths = path.line.id, [p for _, p in fitted if p.feeder is path.feeder]
            faulted = conductors[key]
            to_earth = bool(faulted and sum(faulted.faulted[0]) == 1)
            owners = _owners(tuple(dict.fromkeys(paths)))
            own = [
                kept
                for branch in _branches(path.feeder, frozenset(path.node_km))
                if owners[branch[-1].to_node] is path
                and (kept := [s for s in branch if s.id in sections[key]])
            ]
            found += _spread(explanation, path, own, to_earth)
    return found


_branches = lru_cache(maxsize=_REMEMBERED_FEEDERS)(branches)


@lru_cache(maxsize=_REMEMBERED_FEEDERS)
def _owners(paths: tuple[FeederPath, ...]) -> dict[str, FeederPath]:
    """By node: the path that goes its way the longest."""
    feeder = paths[0].feeder
    owners = {feeder.root: paths[0]} | {s.to_node: p for p in paths[::-1] for s in p.real_sections}
    for section in feeder.outwards:
        owners.setdefault(section.to_node, owners[section.from_node])
    return owners


def _loop_ohm_km(tree: Tree, section: Section, to_earth: bool) -> float:
    given = tree.type_of(section)
    return (2 * given.x1_ohm_km + given.x0_ohm_km) / 3 if to_earth else given.x1_ohm_km


@lru_cache(maxsize=_REMEMBERED_FEEDERS)
def _loop_ohm(tree: Tree, to_earth: bool) -> dict[str, float]:
    return tree.summed(lambda section: _loop_ohm_km(tree, section, to_earth))


def _spread(
    found: Explanation, path: FeederPath, among: list[list[Section]], to_earth: bool
) -> Iterator[Explanation]:
    feeder, fit, piece = path.feeder, found.fit, path.sections[found.fit.place.section]
    x_ohm, fitted_ohm_km = _loop_ohm(feeder, to_earth), _loop_ohm_km(path, piece, to_earth)
    into_km = fit.place.distance_km - path.node_km[piece.from_node]
    fault_ohm = x_ohm[piece.from_node] + into_km * fitted_ohm_km
    # A fit between two recorders speaks only for what lies beyond the first.
    first_ohm = x_ohm[fit.branch[0].from_node]
    beyond = [branch for branch in among if x_ohm[branch[0].from_node] >= first_ohm]

    def away_ohm(branch: list[Section]) -> float:
        return max(x_ohm[branch[0].from_node] - fault_ohm, fault_ohm - x_ohm[branch[-1].to_node], 0)

    reach_ohm = min(map(away_ohm, beyond), default=0) + _REACH_SIGMAS * fit.sigma_km * fitted_ohm_km
    for branch in (branch for branch in beyond if away_ohm(branch) <= reach_ohm):
        section = next((s for s in branch if fault_ohm <= x_ohm[s.to_node]), branch[-1])
        ohm_km = _loop_ohm_km(feeder, section, to_earth)
        km = feeder.node_km[section.from_node] + (fault_ohm - x_ohm[section.from_node]) / ohm_km
        place = Place(section.id, km)
        yield replace(
            found,
            fit=fit.moved(branch, place, fitted_ohm_km / ohm_km),
            place=place,
            sections=[s.id for s in branch],
            bounds_km=(feeder.node_km[branch[0].from_node], feeder.node_km[branch[-1].to_node]),
        )
