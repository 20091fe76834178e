"""Measures each method's errors on each line, for advice on what to mend."""

import numpy as np
from numpy.typing import NDArray

from faultspan.grid import Grid, trees
from faultspan.trends import LEAST_FAULTS, METHODS_WITH_ADVICE, Advice, advice_on
from faultspan_storage.fleet._estimates import PATROL, WAVE_METHOD, WAVES, Estimates

_MOST_ADVICE = 50


def advice_from(
    grid: Grid, estimates: Estimates, rows_by_line: dict[str, NDArray[np.intp]]
) -> list[Advice]:
    """The worst first. Patrols are the yardstick, and for phasors the waves are one too."""
    places, found = estimates.places, dict[tuple[str, bool], Advice]()
    for method in (m for m in METHODS_WITH_ADVICE if m in places):
        true_km = places[PATROL][0]
        if method != WAVE_METHOD:
            true_km = np.where(np.isnan(true_km), places[WAVES][0], true_km)
        errors_km = places[method][0] - true_km
        for line, rows in rows_by_line.items():
            known = rows[np.isfinite(errors_km[rows])]
            if (
                len(known) >= LEAST_FAULTS
                and line in trees(grid)
                and (
                    advice := advice_on(trees(grid)[line], method, true_km[known], errors_km[known])
                )
            ):
                found.setdefault((line, method == WAVE_METHOD), advice)
    return sorted(found.values(), key=lambda advice: -advice.error_km)[:_MOST_ADVICE]
