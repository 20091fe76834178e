"""Carries every source of error through a calculation, as one more array axis.

Column 0 of each quantity is its nominal value. Column k has source k nudged a little. A formula
written for one value thus also gives how far each source moves its answer, and two answers that
share a source are known to be correlated.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from faultspan.signals import Complex, Real

_NUDGE = 1e-4  # of a standard deviation
_NEGLIGIBLE_KM = 1e-7

# For each named group of independent sources: the km that one standard deviation of each moves.
Errors = dict[str, list[float]]


class Variants:
    """Hands out the sources of error. Without a layout it has one column, and notes what is
    asked."""

    def __init__(self, layout: dict[str, slice] | None = None, shifts: Real | None = None) -> None:
        self.layout = {} if layout is None else layout
        self._columns: Real | None = None
        if layout is not None:
            self._columns = np.eye(self.count, self.count + 1, 1) * _NUDGE
            self._columns += 0 if shifts is None else shifts[:, None]

    @property
    def count(self) -> int:
        return next(reversed(self.layout.values())).stop if self.layout else 0

    def draw(self, name: str, *shape: int) -> Real:
        """Independent errors of unit size, with the variants as a last axis."""
        if self._columns is None:
            self.layout.setdefault(name, slice(self.count, self.count + math.prod(shape)))
            return np.zeros((*shape, 1))
        return self._columns[self.layout[name]].reshape(*shape, -1)

    def draw_complex(self, name: str, *shape: int) -> Complex:
        parts = self.draw(name, 2, *shape)
        if self._columns is None:
            return np.zeros((*shape, 1), complex)
        return np.asarray(parts[0] + 1j * parts[1])

    def columns_of(self, kinds: tuple[str, ...]) -> NDArray[np.bool_]:
        """Which sources have a name that begins with one of these."""
        chosen = np.zeros(self.count, dtype=np.bool_)
        for name, part in self.layout.items():
            chosen[part] = name.startswith(kinds)
        return chosen

    def named(self, moves_km: Real) -> Errors:
        listed, matters = moves_km.round(9).tolist(), (np.abs(moves_km) > _NEGLIGIBLE_KM).tolist()
        return {name: listed[part] for name, part in self.layout.items() if any(matters[part])}

    def errors_of(self, distances_km: Real) -> Errors:
        return self.named(sensitivity(distances_km))


def sensitivity(values: Real) -> Real:
    """How far one standard deviation of each source moves the values."""
    return (values[..., 1:] - values[..., :1]) / _NUDGE


def covariance(one: Errors, other: Errors) -> float:
    return sum(
        a * b
        for name in one.keys() & other.keys()
        for a, b in zip(one[name], other[name], strict=False)
    )


def sigma_km(errors: Errors) -> float:
    return math.hypot(*chain.from_iterable(errors.values()))


def weighted_sum(parts: Sequence[Mapping[str, list[float]]], weights: Sequence[float]) -> Errors:
    total: Errors = {}
    for part, weight in zip(parts, weights, strict=True):
        for name, group in part.items():
            so_far = total.get(name, [0.0] * len(group))
            total[name] = [
                km + float(weight) * more for km, more in zip(so_far, group, strict=True)
            ]
    return total
