"""A recording as an engineer looks at it: samples, phasors, harmonics and the impedance plane."""

from faultspan.viewer._cursor import harmonics_at, phasors_at
from faultspan.viewer._impedance import LOOPS, loop_impedances, reach_of
from faultspan.viewer._opened import Bay, Opened, device_title, open_recording
from faultspan.viewer._samples import rms, rounded, samples, within
from faultspan.viewer._sources import fault_span_s, shown_bays, shown_sources

__all__ = [
    "LOOPS",
    "Bay",
    "Opened",
    "device_title",
    "fault_span_s",
    "harmonics_at",
    "loop_impedances",
    "open_recording",
    "phasors_at",
    "reach_of",
    "rms",
    "rounded",
    "samples",
    "shown_bays",
    "shown_sources",
    "within",
]
