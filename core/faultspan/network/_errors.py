"""An answer's errors, kept by source, so that answers that share a source are known to agree."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain

# For each named group of independent sources: the km that one standard deviation of each moves.
# A name begins with its kind and a bar, as in "line data|flat|x0".
Errors = dict[str, list[float]]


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


def by_kind(errors: Errors) -> dict[str, float]:
    """One standard deviation from each kind of source."""
    sizes: dict[str, float] = {}
    for name, moves in errors.items():
        kind = name.partition("|")[0]
        sizes[kind] = math.hypot(sizes.get(kind, 0.0), *moves)
    return sizes
