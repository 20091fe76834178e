"""Finds the lines that a fault may be on though no recorder watches them."""

from faultspan.grid import Grid, lines_at_bus, trees
from faultspan.identify._screening import Screened
from faultspan.network import is_junction

_MOST_BUSES_CROSSED = 2  # past the bus that the recordings point to


def lines_from_afar(grid: Grid, screened: list[Screened]) -> list[str]:
    """Those in the fault's direction, as far as the buses' infeeds are known.

    The network then tells what a fault on each would make the recorders see.
    """
    lines, judged = trees(grid), {line.tree.line.id: line.own for line in screened}
    seeing = [line for line in screened if line.measured and line.measured.complete]
    buses, levels_kv = _buses_ahead(seeing), {line.tree.line.kv for line in seeing}
    recorded = {t.node for line in seeing if line.measured for t in line.measured.complete}
    found: dict[str, None] = {}
    for _ in range(1 + _MOST_BUSES_CROSSED):
        for key in (key for bus in sorted(buses) for key in lines_at_bus(grid).get(bus, [])):
            is_cleared = key in judged and judged[key].is_ruled_out
            is_level = lines[key].line.kv in levels_kv
            is_known = all(
                end in grid.infeeds or (end in recorded and is_junction(grid, end))
                for end in lines[key].ends
            )
            if is_level and is_known and not is_cleared:
                found[key] = None
        buses = {end for key in found for end in lines[key].ends}
    return list(found) if any(key not in judged for key in found) else []


def _buses_ahead(seeing: list[Screened]) -> set[str]:
    return {
        bus
        for line in seeing
        for bus in line.own.toward or line.tree.ends
        if bus not in line.own.away_from
    }
