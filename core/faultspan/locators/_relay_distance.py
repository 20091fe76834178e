"""A relay's own location. It is evidence only where there is nothing better."""

import math

from faultspan import allowances
from faultspan.grid import Place, Tree
from faultspan.identify import RelayDistance
from faultspan.locators._evidence import Evidence
from faultspan.locators._likelihood import Likelihood, Peak
from faultspan.locators._locator import Estimate, NotApplicableError

METHOD = "relay-distance"
_MOST_OVERREACH = 0.25


def locate(evidence: Evidence) -> list[Estimate]:
    tree = evidence.tree
    stated = {d.node: d for d in evidence.region.distances[::-1] if d.line == tree.line.id}
    if not stated:
        raise NotApplicableError("needs a relay's own distance, from its summary or its header")
    if estimates := [e for distance in stated.values() if (e := _estimate(tree, distance))]:
        return estimates
    raise NotApplicableError("the relay's distance is not on the line")


def _estimate(tree: Tree, stated: RelayDistance) -> Estimate | None:
    relay = tree.node_place(stated.node)
    reach_km = max(tree.apart_km(relay, tree.node_place(end)) for end in tree.ends)
    if not -allowances.RELAY_LINE <= stated.distance_km / reach_km <= 1 + _MOST_OVERREACH:
        return None
    sigma_km = math.hypot(
        allowances.RELAY_LINE * reach_km, allowances.RELAY_DISTANCE * stated.distance_km
    )
    peaks = []
    for section in tree.sections:
        span_km = tree.span_km(section)
        to_start_km, to_end_km = (tree.apart_km(relay, Place(section, km)) for km in span_km)
        way = 1 if to_end_km > to_start_km else -1
        centre_km = span_km[0] + way * (stated.distance_km - to_start_km)
        peaks.append(Peak(tree.line.id, section, span_km, centre_km, sigma_km))

    def settled_km(peak: Peak) -> float:
        return min(max(peak.centre_km, peak.stretch_km[0]), peak.stretch_km[1])

    nearest = min(peaks, key=lambda peak: abs(peak.centre_km - settled_km(peak)))
    return Estimate(
        tree.line.id,
        Place(nearest.section, settled_km(nearest)),
        {"the relay's method and settings": sigma_km},
        Likelihood([tree.line.id], peaks, allowances.RELAY_FLOOR),
        "relay's distance",
        [(stated.node, stated.source)],
        from_node=stated.node,
        advice="Check the relay's line settings, and the unit of its distance.",
    )


def is_bettered(estimate: Estimate, estimates: list[Estimate]) -> bool:
    """By anything measured on a waveform, or by the currents where they leave less to patrol."""
    return estimate.method == METHOD and any(
        estimate.line in other.likelihood.lines
        and other.measurement not in ("relay's distance", "passage", "other")
        and (other.measurement != "currents" or other.sigma_km < estimate.sigma_km)
        for other in estimates
    )
