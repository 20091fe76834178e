"""The paths of a fault's waves in time and distance, to draw a Bewley lattice from."""

import heapq

from faultspan.grid import Place, Tree
from faultspan.network._travel import reflection_at, speed_km_s

_FAULT_REFLECTION = 0.7  # for drawing; the real share depends on the fault's resistance
_BUS_REFLECTION = 0.7
_FAINTEST = 0.08
_MOST_RAYS = 80

Ray = tuple[tuple[float, float], tuple[float, float], float]  # from and to (s, km), and its height


def lattice_rays(tree: Tree, fault: Place, until_s: float) -> list[Ray]:
    """Along the route through the fault. Time counts from the fault's inception."""
    route = tree.route_through(fault.section)
    stops = [(0.0, _BUS_REFLECTION)]
    speeds_km_s = []
    for section in route:
        if section.id == fault.section:
            at_fault = len(stops)
            stops.append((fault.distance_km, _FAULT_REFLECTION))
            speeds_km_s.append(speed_km_s(tree, section))
        reflection = reflection_at(tree, section.to_node, section)
        stops.append(
            (
                tree.node_km[section.to_node],
                _BUS_REFLECTION if reflection is None else abs(reflection),
            )
        )
        speeds_km_s.append(speed_km_s(tree, section))
    rays: list[Ray] = []
    waves = [(-1.0, 0.0, at_fault, -1), (-1.0, 0.0, at_fault, 1)]  # the highest first
    while waves and len(rays) < _MOST_RAYS:
        minus_height, start_s, at, way = heapq.heappop(waves)
        to = at + way
        if not 0 <= to < len(stops) or start_s > until_s or -minus_height < _FAINTEST:
            continue
        end_s = start_s + abs(stops[to][0] - stops[at][0]) / speeds_km_s[min(at, to)]
        rays.append(((start_s, stops[at][0]), (end_s, stops[to][0]), -minus_height))
        heapq.heappush(waves, (minus_height * stops[to][1], end_s, to, -way))
        heapq.heappush(waves, (minus_height * (1 - stops[to][1] ** 2), end_s, to, way))
    return rays
