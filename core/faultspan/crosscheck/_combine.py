"""The least-variance mean of correlated estimates."""

import numpy as np

from faultspan.grid import Place, Tree
from faultspan.locators import Estimate
from faultspan.physics import Errors, covariance, weighted_sum
from faultspan.signals import Real


def combine(tree: Tree, estimates: list[Estimate]) -> tuple[Place, Errors, Real]:
    """The place, its errors, and each estimate's weight.

    No weight is negative: extrapolating beyond the estimates would trust their correlations
    more than any error model deserves.
    """
    spread = np.array(
        [[covariance(one.errors, other.errors) for other in estimates] for one in estimates]
    )
    spread += 1e-6 * np.diag(spread.diagonal())
    active = np.ones(len(estimates), dtype=bool)
    weights = np.zeros(len(estimates))
    while True:
        weights[active] = np.linalg.solve(spread[np.ix_(active, active)], np.ones(active.sum()))
        if weights.min() >= 0:
            break
        active[weights.argmin()], weights[weights.argmin()] = False, 0.0
    weights /= weights.sum()
    distances_km = np.array([estimate.place.distance_km for estimate in estimates])
    mean_km = float(weights @ distances_km)
    # Estimates that scatter more than their errors allow have larger errors than they say.
    scatter = (distances_km - mean_km)[active]
    misfit = np.sqrt(
        scatter
        @ np.linalg.solve(spread[np.ix_(active, active)], scatter)
        / max(active.sum() - 1, 1)
    )
    deepest = max(
        (e for e, weight in zip(estimates, weights, strict=True) if weight > 0),
        key=lambda e: tree.span_km(e.place.section),
    )
    errors = weighted_sum(
        [estimate.errors for estimate in estimates], list(weights * np.clip(misfit, 1, 2))
    )
    return tree.settle(Place(deepest.place.section, mean_km)), errors, weights
