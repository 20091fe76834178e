"""Simulated trips, with the status channels that the simulator leaves out."""

from dataclasses import replace

import numpy as np

from faultspan.simulate import Fault, capture_fault
from support.faults import no_waves, world_of

WORLD = no_waves(world_of("Ridge"))
FAULT = Fault("Ridge", "s1", 30, resistance_ohm=2)


def times_ms(capture):
    """From the inception."""
    lead_ms = (capture.trigger_ns - capture.start_ns) / 1e6
    return np.arange(len(capture.analog[0][2])) * 1e3 / capture.rate_hz - lead_ms


def with_status(capture, **rises_ms):
    added = [(name, times_ms(capture) >= at_ms) for name, at_ms in rises_ms.items()]
    return replace(capture, status=capture.status + added)


def tripped(fault=FAULT, world=WORLD, **rises_ms):
    return [with_status(capture, **rises_ms) for capture in capture_fault(world, fault)]
