"""Keeps the numbers of a drawing's places from covering each other."""

import cmath
import math
from collections.abc import Iterator, Sequence
from itertools import count

_SIDES = 8


def _around(point: complex, gap: float) -> Iterator[complex]:
    for ring in count(1):
        for side in range(_SIDES * ring):
            yield point + cmath.rect(ring * gap, math.tau * (side / (_SIDES * ring) - 1 / 8))


def label_places(points: Sequence[complex], gap: float) -> list[complex]:
    """For each point, the nearest spot that keeps `gap` from all points and earlier labels."""
    taken = list(points)
    for point in points:
        free = (at for at in _around(point, gap) if all(abs(at - t) > 0.95 * gap for t in taken))
        taken.append(next(free))
    return taken[len(points) :]
