"""Gathers points that would cover each other on a screen."""

import numpy as np
from numpy.typing import NDArray


def gathered(
    lat: NDArray[np.float64], lon: NDArray[np.float64], counts: NDArray[np.int64], cell_deg: float
) -> NDArray[np.intp]:
    """A group's number for each point. `cell_deg` is a marker's width, in degrees of longitude."""
    mercator = np.degrees(np.arcsinh(np.tan(np.radians(lat.clip(-85, 85)))))
    points = (lon + 1j * mercator) / cell_deg
    cells, cell_of = np.unique(
        np.floor(points.real) + 1j * np.floor(points.imag), return_inverse=True
    )
    weights = np.bincount(cell_of, counts)
    centres = (
        np.bincount(cell_of, counts * points.real) + 1j * np.bincount(cell_of, counts * points.imag)
    ) / weights
    # Two cells' points may lie close together at their border. The fuller cell then takes both.
    kept: dict[complex, int] = {}
    group_of = np.arange(len(cells))
    for n in np.argsort(-weights, kind="stable").tolist():
        around = (kept.get(cells[n] + x + 1j * y) for x in (-1, 0, 1) for y in (-1, 0, 1))
        near = [m for m in around if m is not None and abs(centres[m] - centres[n]) < 0.8]
        if near:
            group_of[n] = near[0]
        else:
            kept[cells[n]] = n
    return np.unique(group_of, return_inverse=True)[1][cell_of]
