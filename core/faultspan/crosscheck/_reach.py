"""How far an error reaches along a line of unlike sections.

Phasor methods err in ohms and wave methods in microseconds. Past a joint, the same error is worth
another number of kilometres: an ohm is several times longer in cable than overhead.
"""

import numpy as np

from faultspan.grid import Place, Tree
from faultspan.locators import Physics
from faultspan.physics import speed_km_s


def measure_per_km(tree: Tree, section_id: str, physics: Physics) -> float:
    section = tree.sections[section_id]
    line_type = tree.type_of(section)
    if physics == "phasors":
        return abs(complex(line_type.r1_ohm_km, line_type.x1_ohm_km))
    return 1 / speed_km_s(tree, section) if physics == "waves" else 1.0


def reach_km(tree: Tree, place: Place, physics: Physics, error_km: float) -> tuple[float, float]:
    """The distances that lie within an error of a place, the error being given in its own
    section."""
    path = tree.path_to(tree.sections[place.section].to_node)
    while len(onward := tree.leaving[path[-1].to_node]) == 1:
        path.append(onward[0])
    far_km = abs(place.distance_km) + 1e3 * (tree.length_km + error_km)  # the ends run straight on
    bounds_km = np.array([-far_km, *(tree.node_km[s.to_node] for s in path[:-1]), far_km])
    measure = np.cumsum(
        [0, *np.diff(bounds_km) * [measure_per_km(tree, s.id, physics) for s in path]]
    )
    error = error_km * measure_per_km(tree, place.section, physics)
    low_km, high_km = np.interp(
        np.interp(place.distance_km, bounds_km, measure) + np.array([-error, error]),
        measure,
        bounds_km,
    )
    return float(low_km), float(high_km)
