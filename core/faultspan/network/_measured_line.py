"""One line with its terminals' phasors on one clock, and Kirchhoff's laws over it."""

from dataclasses import dataclass
from functools import cached_property

from faultspan.grid import Leg, Tree, backwards
from faultspan.network._alignment import aligned
from faultspan.network._carry import State, carry, entering
from faultspan.network._measured import PhasorSet
from faultspan.signals import Complex


@dataclass(frozen=True)
class Midpoint:
    """What all ends bring to the middle of the first section. The first axis is the state."""

    v: Complex
    # By circuit and phase: the current that enters the line and does not leave.
    differential_a: Complex
    mismatches_v: list[Complex]  # between the voltages that come from different ends


class MeasuredLine:
    def __init__(self, tree: Tree, phasor_set: PhasorSet) -> None:
        self.tree, self.phasor_set = tree, phasor_set.on_line(tree.line.id)
        own = self.phasor_set
        turned = aligned({tree.line.id: tree}, own).terminals if own.terminals else []
        self.terminals = {terminal.node: terminal for terminal in turned}
        self.complete = [
            self.terminals[end]
            for end in tree.ends
            if end in self.terminals and self.terminals[end].is_complete
        ]
        self.all_ends_recorded = len(self.complete) == len(tree.ends)

    @cached_property
    def midpoint(self) -> Midpoint:
        """It needs all ends recorded."""
        tree, mismatches = self.tree, list[Complex]()
        first = Leg(tree.line.sections[0], True)
        half_km, back = first.section.length_km / 2, Leg(first.section, False)
        near_v, near_i = carry(tree, self._arriving(first, mismatches), [first], half_km)
        far_v, far_i = carry(tree, self._arriving(back, mismatches), [back], half_km)
        differential_a = (near_i + far_i).reshape(2, -1, 3)
        return Midpoint((near_v + far_v) / 2, differential_a, [near_v - far_v, *mismatches])

    def _arriving(self, onward: Leg, mismatches: list[Complex]) -> State:
        """The voltage where a leg begins, and the current that all other sections bring there."""
        ways = [leg for leg in self.tree.legs_at(onward.entry) if leg.section is not onward.section]
        if not ways:
            return entering(self.tree, self.terminals[onward.entry])
        (v, i), *others = (
            carry(self.tree, self._arriving(leg, mismatches), [leg]) for leg in backwards(ways)
        )
        mismatches += [other_v - v for other_v, _ in others]
        return v, sum((other_i for _, other_i in others), i)
