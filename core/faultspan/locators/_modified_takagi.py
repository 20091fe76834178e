"""The modified Takagi method, for a fault from one phase to earth.

It polarises with the zero-sequence current, which holds no load, turned by the angle by which the
zero-sequence network is not homogeneous.
"""

import numpy as np

from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._loop import (
    Loop,
    faulted_loop,
    from_each_end,
    polarised_estimate,
    require_prefault,
)
from faultspan.physics import ZERO
from faultspan.signals import Complex


def zero_sequence_current(loop: Loop) -> Complex:
    return np.asarray(
        loop.fault_current(loop.system.source_admittance(loop.far_node, loop.terminal))[ZERO]
    )


def locate(evidence: Evidence) -> list[Estimate]:
    if len(faulted_loop(evidence)[0]) != 1:
        raise NotApplicableError("is for a fault from one phase to earth")
    require_prefault(evidence)
    return from_each_end(
        evidence,
        lambda end: polarised_estimate(evidence, end, zero_sequence_current, ignores_infeed=False),
    )


LOCATOR = Locator("modified-takagi", "single-ended", locate)
