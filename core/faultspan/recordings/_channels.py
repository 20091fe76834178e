"""The channels of a recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class AnalogChannel:
    """`values` are scaled as the file says; times `to_primary` they are instantaneous primary."""

    name: str
    unit: str
    values: NDArray[np.float64]  # NaN where a sample is missing
    phase: str = ""
    to_primary: float = 1.0
    skew_s: float = 0.0
    ratio: float = 1.0  # of its transformer, as the file gives it, whether or not it was applied


@dataclass(frozen=True)
class StatusChannel:
    name: str
    values: NDArray[np.bool_]
