"""Takagi's method: the fault current is taken to be in phase with the change in the loop's.

That removes the load. It is exact where the line and both sources have one impedance angle.
"""

import numpy as np

from faultspan.locators._locator import Estimate, Evidence, Locator
from faultspan.locators._loop import Loop, from_each_end, polarised_estimate, require_prefault
from faultspan.physics import change
from faultspan.signals import Complex


def current_change(loop: Loop) -> Complex:
    return np.asarray(loop.by_sequence(change(loop.i)).sum(axis=0))


def locate(evidence: Evidence) -> list[Estimate]:
    require_prefault(evidence)
    return from_each_end(
        evidence, lambda end: polarised_estimate(evidence, end, current_change, ignores_infeed=True)
    )


LOCATOR = Locator("takagi", "single-ended", locate)
