"""The gradient methods, on a feeder with measuring points along it.

Charging current, and a voltage that turns in phase, bend the methods' straight lines a little. So
the same crossing is worked out on the fitted network, and what it misses by there is taken off.
"""

from dataclasses import replace

from faultspan.grid import Place
from faultspan.identify import feeding_points, measuring_points, zero_sequence
from faultspan.locators._evidence import Evidence
from faultspan.locators._formula import formula_estimate
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.methods import gradient_amplitude, gradient_relative
from faultspan.network import Terminal, change, z0_ohm_km


def locate_by_amplitude(evidence: Evidence) -> list[Estimate]:
    return [_estimate(evidence, relative=False)]


def locate_by_relative_voltage(evidence: Evidence) -> list[Estimate]:
    return [_estimate(evidence, relative=True)]


def _points(evidence: Evidence, relative: bool) -> list[Terminal]:
    """The first point that the fault current passes, and then those beyond it."""
    tree, every = evidence.tree, measuring_points(evidence.line)
    if tree.line.earthing != "low-resistance":
        raise NotApplicableError("is for feeders earthed through a low resistance")
    if not (feeding := feeding_points(evidence.line)):
        raise NotApplicableError("needs a measuring point that the earth-fault current passes")
    points = [p for p in every if p.synchronised or not relative]
    first = next((p for p in points if p.node in feeding), None)
    if first is None or len(points) < min(len(every), 2):
        raise NotApplicableError("needs measuring points with a common clock")
    beyond = {section.to_node for section in tree.below(first.node)}
    return [first, *(p for p in points if p.node in beyond)]


def _estimate(evidence: Evidence, relative: bool) -> Estimate:
    tree, points = evidence.tree, _points(evidence, relative)
    fit = evidence.best_fit.fit
    section = tree.sections[fit.place.section]
    to_fault = tree.path_to(section.to_node)
    ways = {p.node: tree.path_to(p.node) for p in points}
    upstream = [p for p in points if section not in ways[p.node]]
    downstream = [p for p in points if section in ways[p.node]]
    if not upstream:
        raise NotApplicableError("needs a measuring point that the earth-fault current passes")
    if not downstream:
        remark = (
            f"The fault is beyond the last measuring point, {upstream[-1].node}, so only its "
            "section is known."
        )
        return replace(formula_estimate(evidence, tree.settle(fit.place)), remark=remark)
    ohm_km = abs(z0_ohm_km(tree.type_of(section)))

    def position_km(node: str) -> float:
        """In km of the faulted section's conductor. A side branch stands for its branch point."""
        rest = [s for s in to_fault[:-1] if s not in ways[node]]
        return (
            tree.node_km[section.from_node]
            - sum(abs(z0_ohm_km(tree.type_of(s))) * s.length_km for s in rest) / ohm_km
        )

    def crossing_km(volts: dict[str, complex]) -> float:
        return (gradient_relative if relative else gradient_amplitude)(
            [position_km(p.node) for p in upstream],
            [volts[p.node] for p in upstream],
            [volts[p.node] for p in downstream],
            abs(zero_sequence(tree, points[0])[1]) * ohm_km,
        )

    measured = {p.node: zero_sequence(tree, p)[0] for p in points}
    straight_km = crossing_km(measured)
    bend_km = (
        crossing_km({p.node: complex(change(fit.voltage_at(p)).mean()) for p in points})
        - fit.place.distance_km
    )
    details = {
        "straight_line_km": round(straight_km, 4),
        "points": [
            {
                "node": p.node,
                "km": sum(
                    s.length_km for s in ways[p.node] if s in to_fault or section in ways[p.node]
                ),
                "volts": round(abs(measured[p.node] - relative * measured[points[0].node]), 2),
                "upstream": section not in ways[p.node],
            }
            for p in points
        ],
    }
    return replace(
        formula_estimate(evidence, Place(section.id, straight_km - bend_km)), details=details
    )
