"""Turns a method's steady bias on a line into what to mend."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from faultspan.grid import Tree

LEAST_FAULTS = 5
_BY_CHANCE = 0.005  # how often a line with no bias may get advice from one test
_LEAST_KM = 0.15  # half a span; less sends no crew astray


class Advice(BaseModel):
    line: str
    method: str
    events: int
    error_km: float = Field(description="What the bias amounts to, at worst")
    mend: Literal["calibration", "recorder"]
    text: str


# What a method's constant offset means, and what an error that grows along the line does.
_CAUSES = {
    "wave-double-ended": (
        "One end's wave recorder stamps its fronts late, by its clock or its wiring.",
        "The wave speed or the line's length is off.",
    ),
    "two-ended-negative-sequence": (
        "With both ends measured, that points at one end's CT or VT ratio.",
        "The sections' impedances or lengths are off.",
    ),
    "least-squares": (
        "With both ends measured, that points at one end's CT or VT ratio.",
        "The line's impedances are off.",
    ),
}
METHODS_WITH_ADVICE = tuple(_CAUSES)


def _fit(km: NDArray[np.float64], errors_km: NDArray[np.float64]) -> Iterator[tuple[float, bool]]:
    """The mean error, and its slope along the line; each with whether chance could explain it."""
    from scipy.special import stdtrit  # slow to import

    along, count = km - km.mean(), len(km)
    spread = max(float(along @ along), 1e-9)
    slope = float(along @ errors_km) / spread
    scatter = np.sqrt(((errors_km - errors_km.mean() - slope * along) ** 2).sum() / (count - 2))
    bound = stdtrit(count - 2, 1 - _BY_CHANCE / 2) * scatter
    yield float(errors_km.mean()), abs(errors_km.mean()) > bound / count**0.5
    yield slope, abs(slope) > bound / spread**0.5


def advice_on(
    tree: Tree, method: str, km: NDArray[np.float64], errors_km: NDArray[np.float64]
) -> Advice | None:
    (offset_km, is_offset), (slope, is_sloped) = _fit(km, errors_km)
    sloped_km = abs(slope) * tree.length_km / 2
    has_two_ends = len({r.node for r in tree.line.recorders}) > 1
    about = {"line": tree.line.id, "method": method, "events": len(km)}
    if is_sloped and sloped_km > max(_LEAST_KM, is_offset * has_two_ends * abs(offset_km)):
        text = f"Its error grows by {slope:+.1%} of the distance. {_CAUSES[method][1]}"
        return Advice.model_validate(
            about | {"error_km": sloped_km, "mend": "calibration", "text": text}
        )
    if is_offset and abs(offset_km) > _LEAST_KM:
        way = "far from" if offset_km > 0 else "near to"
        text = f"It puts faults steadily too {way} {tree.root}. {_CAUSES[method][not has_two_ends]}"
        mend = "recorder" if has_two_ends else "calibration"
        return Advice.model_validate(
            about | {"error_km": abs(offset_km), "mend": mend, "text": text}
        )
    return None
