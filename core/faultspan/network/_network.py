"""The elements joined by Kirchhoff's current law."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from faultspan.network._assembly import Placed
from faultspan.network._measured import BEFORE, DURING
from faultspan.signals import Complex, Real

_NUDGE = 1e-4  # of a standard deviation, to find how an admittance moves with its parameters

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Response:
    """How the network answers extra currents into its elements' terminals."""

    volts: Complex  # at every terminal, for 1 A into each
    amperes: Complex
    nudged: list[Complex]  # each element's admittance as it is, and with each parameter nudged


class Network:
    """Its vectors hold the elements' conductors, element by element, before and during the fault.

    The nodal equations make everything linear in what enters the elements beside Y V: a fault's
    current, the unknown currents, and the effect of a small error in any parameter.
    """

    def __init__(self, placed: list[Placed]) -> None:
        self.placed = placed
        bounds = [0, *accumulate(6 * len(item.ports) for item in placed)]
        self.size = bounds[-1]
        self._spans = [slice(start, stop) for start, stop in pairwise(bounds)]
        self.parameters = list(dict.fromkeys(n for p in placed for n in p.element.parameters))
        column = {name: n for n, name in enumerate(self.parameters)}
        self._own = [np.array([column[n] for n in p.element.parameters], np.intp) for p in placed]
        nodes: dict[tuple[object, ...], int] = {}
        joined = [
            6 * nodes.setdefault(port.node, len(nodes)) + 3 * state + phase
            for item in placed
            for state in (BEFORE, DURING)
            for port in item.ports
            for phase in range(3)
        ]
        self._joined = np.array(joined)
        self._incidence = np.eye(6 * len(nodes), dtype=complex)[joined]
        self._per_nudge = np.eye(len(self.parameters), dtype=complex) / _NUDGE
        self.unknown_a = self._unknown_currents()

    def _unknown_currents(self) -> Complex:
        blocks = []
        for item, span in zip(self.placed, self._spans, strict=True):
            if (own := item.element.unknown_currents()) is not None:
                blocks.append(np.zeros((self.size, own.shape[1]), complex))
                blocks[-1][span] = own
        return np.concatenate(blocks, axis=1)

    def rows(self, number: int) -> Rows:
        """Where an element's conductors are in the vectors, by state, terminal and phase."""
        return np.arange(self._spans[number].start, self._spans[number].stop).reshape(2, -1, 3)

    def columns(self, number: int) -> Rows:
        """Where an element's parameters are among the network's."""
        return self._own[number]

    def response(self, errors: Real) -> Response:
        """With the parameters off by `errors`."""
        return self._solved(errors) if errors.any() else self._as_listed

    @cached_property
    def _as_listed(self) -> Response:
        """Every search begins with it."""
        return self._solved(np.zeros(len(self.parameters)))

    def _solved(self, errors: Real) -> Response:
        nudged = [
            item.element.admittance(errors[own] + _nudges(len(own)))
            for item, own in zip(self.placed, self._own, strict=True)
        ]
        by_node = np.concatenate(
            [y[0] @ self._incidence[span] for y, span in zip(nudged, self._spans, strict=True)]
        )
        node_volts = -np.linalg.inv(self._incidence.T @ by_node)
        joined = self._joined
        amperes = (by_node @ node_volts).take(joined, 1)
        amperes.flat[:: self.size + 1] += 1
        return Response(node_volts.take(joined, 1).take(joined, 0), amperes, nudged)

    def slopes_a(self, response: Response, volts: Complex) -> Complex:
        """The extra currents that one standard deviation of each parameter makes, with the
        terminals near these voltages."""
        slopes_a = np.zeros((self.size, len(self.parameters)), complex)
        for nudged, span, own in zip(response.nudged, self._spans, self._own, strict=True):
            if len(own):
                amperes = nudged @ volts[span]
                # A coupled element may name one parameter twice, so its columns are summed.
                slopes_a[span] = (amperes[1:] - amperes[0]).T @ self._per_nudge[own]
        return slopes_a


@cache
def _nudges(count: int) -> Real:
    """A row with no change, and then one for each parameter."""
    return _NUDGE * np.eye(count + 1, count, -1)
