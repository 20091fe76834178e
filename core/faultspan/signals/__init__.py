"""Phasors, sequence components, wavefronts and saturation, from plain arrays of samples."""

from faultspan.signals._bursts import find_bursts
from faultspan.signals._distortion import (
    Mask,
    clipped_samples,
    has_cvt_transient,
    saturated_samples,
)
from faultspan.signals._echoes import Echo, find_echoes
from faultspan.signals._fronts import FRONT_LENGTH_S, time_front
from faultspan.signals._phasors import (
    TO_PHASES,
    TO_SEQUENCES,
    Complex,
    Real,
    fit_phasors,
    measure_frequency_hz,
    moving_mean,
    sliding_phasors,
)

__all__ = [
    "FRONT_LENGTH_S",
    "TO_PHASES",
    "TO_SEQUENCES",
    "Complex",
    "Echo",
    "Mask",
    "Real",
    "clipped_samples",
    "find_bursts",
    "find_echoes",
    "fit_phasors",
    "has_cvt_transient",
    "measure_frequency_hz",
    "moving_mean",
    "saturated_samples",
    "sliding_phasors",
    "time_front",
]
