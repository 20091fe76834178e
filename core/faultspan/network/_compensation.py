"""How likely a line is to have series capacitors or reactors that the grid does not list."""

from faultspan import allowances
from faultspan.grid import Tree

_LONG_LINE_KM = 100.0  # shorter ones need neither
_MOST_CABLE_SHARE = 0.05  # a cable has little reactance to compensate
_MOST_CHANCE = 0.4


def is_long(tree: Tree) -> bool:
    return tree.length_km >= _LONG_LINE_KM and not tree.is_feeder


def capacitor_chance(tree: Tree) -> float:
    """It grows with the square of the length, and is zero where none would be built."""
    cable_km = sum(s.length_km for s in tree.line.sections if tree.type_of(s).kind == "cable")
    if not is_long(tree) or cable_km > _MOST_CABLE_SHARE * tree.length_km:
        return 0.0
    return min(
        allowances.UNLISTED_CAPACITOR_CHANCE * (tree.length_km / _LONG_LINE_KM) ** 2, _MOST_CHANCE
    )
