"""Location on a feeder from how its zero-sequence voltage changes along it.

That voltage climbs from the bus to the fault and is flat beyond, so a straight line through the
points upstream meets one through the points downstream at the fault. The amplitude form uses |U0|.
The relative form uses |U0 - U0 at the first point|, which needs a common clock, but climbs
straight even where U0 turns in phase.

Charging current, that turning, and a mix of sections all bend the lines a little. So the same
crossing is worked out on the feeder's model, and the fault is put where the two crossings agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultspan.grid import Leg, Place, Section
from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._solve import located, witnesses_of
from faultspan.physics import (
    System,
    ZeroSequenceFeeder,
    feeding_points,
    length_km,
    measuring_points,
    zero_sequence,
)
from faultspan.signals import Complex, Real

_BEND_DOUBT = 0.3  # of the correction for bending, which rests on the line data
_NEWTON_STEPS = 4
_STEP_KM = 1e-3


def crossing(
    upstream: Sequence[tuple[float, Real]], downstream: Sequence[Real], slope: Real | None = None
) -> Real:
    """Where the least-squares line through (position, value) pairs reaches the downstream level.

    Points at one position give no slope; it must then be given, as |I0| |Z0|.
    """
    positions = np.array([at for at, _ in upstream])
    values = np.array([value for _, value in upstream])
    offsets = positions - positions.mean()
    if offsets.any():
        slope = np.tensordot(offsets, values, 1) / (offsets @ offsets)
    assert slope is not None
    return np.asarray(
        positions.mean() + (np.mean(downstream, axis=0) - values.mean(axis=0)) / slope
    )


@dataclass(frozen=True)
class _Trial:
    """The feeder, with the fault supposed to be in one section."""

    system: System
    feeder: ZeroSequenceFeeder
    section: Section
    nodes: list[str]  # of the measuring points, the reference first
    relative: bool

    @property
    def legs(self) -> list[Leg]:
        return self.system.tree.legs(self.nodes[0], self.section.to_node)

    def _ohm(self, sections: list[Section]) -> float:
        types = map(self.system.tree.type_of, sections)
        return sum(
            abs(complex(t.r0_ohm_km, t.x0_ohm_km)) * s.length_km
            for t, s in zip(types, sections, strict=True)
        )

    def position_ohm(self, node: str) -> float | None:
        """Zero-sequence ohms from the reference to where a point's way leaves the fault's, so a
        point
        on a side branch stands for its branch point. None for a point downstream."""
        ours = [leg.section for leg in self.legs]
        theirs = [leg.section for leg in self.system.tree.legs(self.nodes[0], node)]
        return (
            None
            if self.section in theirs
            else self._ohm([section for section in ours if section in theirs])
        )

    def values(self, voltages: list[Complex]) -> list[Real]:
        return [np.abs(v - voltages[0] * self.relative) for v in voltages]

    def measured(self) -> list[Real]:
        return self.values(
            [zero_sequence(self.system, self.system.terminals[node])[0] for node in self.nodes]
        )

    def modelled(self, km: Real) -> list[Real]:
        tree, feeder = self.system.tree, self.feeder
        v, i = zero_sequence(self.system, self.system.terminals[self.nodes[0]])
        at_node = {self.nodes[0]: v}
        for leg in self.legs:
            i = i - v * (feeder.below[leg.entry] - feeder.looking_into[leg.section.id])
            is_faulted = leg.section is self.section
            v, i = feeder.carry(
                v, i, leg, km - length_km(self.legs[:-1]) if is_faulted else leg.section.length_km
            )
            at_node[leg.exit] = v
        at_fault, _ = feeder.carry(
            np.ones(1, complex),
            -feeder.below[self.section.to_node],
            Leg(self.section, False),
            length_km(self.legs) - km,
        )
        at_node[self.section.to_node] = v / at_fault
        for section in tree.below(self.nodes[0]):
            at_node.setdefault(
                section.to_node, at_node[section.from_node] * feeder.gain[section.id]
            )
        return self.values([at_node[node] for node in self.nodes])

    def crossing_km(self, values: list[Real]) -> Real:
        points = [
            (self.position_ohm(node), value) for node, value in zip(self.nodes, values, strict=True)
        ]
        current_a = np.abs(zero_sequence(self.system, self.system.terminals[self.nodes[0]])[1])
        values_shape = np.broadcast_shapes(*(value.shape for value in values))
        upstream = [
            (at, np.broadcast_to(value, values_shape)) for at, value in points if at is not None
        ]
        ohm = crossing(upstream, [value for at, value in points if at is None], current_a)
        before = [leg.section for leg in self.legs[:-1]]
        return length_km(self.legs[:-1]) + (
            ohm - self._ohm(before)
        ) * self.section.length_km / self._ohm([self.section])

    def solve_km(self) -> tuple[Real, float]:
        """The fault's distance from the reference, and the straight lines' own answer."""
        straight_km = self.crossing_km(self.measured())
        km = np.clip(
            straight_km,
            length_km(self.legs[:-1]) + self.section.length_km / 4,
            length_km(self.legs),
        )
        for _ in range(_NEWTON_STEPS):
            at, beside = (self.crossing_km(self.modelled(km + step)) for step in (0, _STEP_KM))
            km = km + np.clip(
                (straight_km - at) * _STEP_KM / (beside - at + 1e-300),
                -self.section.length_km,
                self.section.length_km,
            )
        return km, float(straight_km[0])

    def misfit_v(self) -> float:
        km = np.clip(self.solve_km()[0], length_km(self.legs[:-1]), length_km(self.legs))
        return float(np.linalg.norm(np.subtract(self.measured(), self.modelled(km))))


def _locate(evidence: Evidence, relative: bool) -> list[Estimate]:
    tree, system = evidence.tree, evidence.nominal
    if tree.line.earthing != "low-resistance":
        raise NotApplicableError("is for feeders earthed through a low resistance")
    feeding = feeding_points(system)
    if not feeding:
        raise NotApplicableError("needs a measuring point that the earth-fault current passes")
    points = [p for p in measuring_points(system) if p.synchronised or not relative]
    reference = next((p.node for p in points if p.node in feeding), None)
    if reference is None or (relative and len(points) < min(len(measuring_points(system)), 2)):
        raise NotApplicableError("needs measuring points with a common clock")
    reach = {reference} | {section.to_node for section in tree.below(reference)}
    nodes = [p.node for p in points if p.node in reach]
    suspects = _suspect_sections(system, max(feeding, key=tree.node_km.__getitem__))
    watched = [s for s in suspects if any(s in tree.path_to(node) for node in nodes)]
    unwatched = [s for s in suspects if s not in watched]
    witnesses = witnesses_of([system.terminals[node] for node in nodes])
    if not watched:
        return [_beyond_last_point(evidence, unwatched, witnesses)]
    feeder = ZeroSequenceFeeder(system)
    trial = min(
        (_Trial(system, feeder, section, nodes, relative) for section in watched),
        key=_Trial.misfit_v,
    )
    km, straight_km = replace(
        trial, system=evidence.varied, feeder=ZeroSequenceFeeder(evidence.varied)
    ).solve_km()
    place, errors = located(evidence, trial.legs, km, "gradient")
    errors[f"line model|bend {relative}"] = [_BEND_DOUBT * (straight_km - float(km[0]))]
    start_km = tree.node_km[reference]
    details = {
        "straight_line_km": round(start_km + straight_km, 4),
        "points": [
            {
                "node": node,
                "km": start_km + _shared_km(trial, node),
                "volts": round(float(value[0]), 2),
                "upstream": trial.position_ohm(node) is not None,
            }
            for node, value in zip(nodes, trial.measured(), strict=True)
        ],
    }
    estimate = Estimate(place, errors, "phasors", witnesses, details=details)
    # A fault on a spur with no point on it looks like one at the spur's branch point.
    forks = {
        s.from_node
        for s in unwatched
        if tree.apart_km(tree.node_place(s.from_node), place) < 2 * estimate.sigma_km
    }
    spurs = [
        s
        for s in unwatched
        if any(step.from_node in forks for step in tree.path_to(s.to_node) if step in unwatched)
    ]
    return [replace(estimate, also_possible=[_whole(evidence, spur) for spur in spurs])]


def _shared_km(trial: _Trial, node: str) -> float:
    legs = trial.system.tree.legs(trial.nodes[0], node)
    return length_km(
        legs if trial.position_ohm(node) is None else [leg for leg in legs if leg in trial.legs]
    )


def _suspect_sections(system: System, last_feeding: str) -> list[Section]:
    """From the last point that the fault current passes, to the next ones."""
    measured = {point.node for point in measuring_points(system)}
    suspects = list(system.tree.leaving[last_feeding])
    for section in suspects:
        if section.to_node not in measured:
            suspects.extend(system.tree.leaving[section.to_node])
    return suspects


def _whole(evidence: Evidence, section: Section) -> tuple[Place, Place]:
    start_km, end_km = evidence.tree.span_km(section.id)
    return Place(section.id, start_km), Place(section.id, end_km)


def _beyond_last_point(
    evidence: Evidence, sections: list[Section], witnesses: list[str]
) -> Estimate:
    if not sections:
        raise NotApplicableError("the fault current passes the feeder's last node")
    longest = max(sections, key=lambda section: section.length_km)
    return Estimate(
        Place(longest.id, sum(evidence.tree.span_km(longest.id)) / 2),
        {"no point downstream|": [longest.length_km / 4]},
        "phasors",
        witnesses,
        remark=(
            f"The fault is beyond the last measuring point, {sections[0].from_node}, so only its "
            "section is known."
        ),
        also_possible=[_whole(evidence, section) for section in sections],
    )


AMPLITUDE = Locator(
    "gradient-amplitude", "other", lambda evidence: _locate(evidence, relative=False)
)
RELATIVE = Locator("gradient-relative", "other", lambda evidence: _locate(evidence, relative=True))
