"""What every piece of equipment gives the network."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from faultspan.signals import Complex, Real


class Element(ABC):
    """Equipment with terminals of three conductors each. The currents into it are

        I = Y V + unknown currents

    Each vector holds every conductor before the fault, and then every conductor during it.

    A new kind of equipment is one subclass, and one line in `_assembly` that places it.
    """

    # What is uncertain in Y. Elements that give the same name share the error.
    parameters: Sequence[str] = ()

    @abstractmethod
    def admittance(self, errors: Real) -> Complex:
        """Y in siemens, once for each row of `errors`.

        Its columns are the errors of the parameters, in standard deviations.
        """

    def unknown_currents(self) -> Complex | None:
        """A column for each current that the model cannot give, as large as it may well be."""
        return None


def by_state(before: Complex, during: Complex) -> Complex:
    """The admittance of equipment that does not remember its state before the fault."""
    size = during.shape[-1]
    both = np.zeros((*during.shape[:-2], 2 * size, 2 * size), complex)
    both[..., :size, :size], both[..., size:, size:] = before, during
    return both


def two_port(own: Complex, mutual: Complex) -> Complex:
    """The admittance of equipment that looks the same from both of its sides."""
    size = own.shape[-1]
    both = np.empty((*own.shape[:-2], 2 * size, 2 * size), complex)
    both[..., :size, :size] = both[..., size:, size:] = own
    both[..., :size, size:] = both[..., size:, :size] = mutual
    return both


def with_change(steady: Complex, changing: Complex) -> Complex:
    """The admittance of equipment whose current changes by `changing` times its voltage's
    change."""
    both, size = by_state(steady, changing), changing.shape[-1]
    both[..., size:, :size] = steady - changing
    return both
