"""The simple reactance method: the fault current is taken to be in phase with the loop's own."""

import numpy as np

from faultspan.locators._locator import Estimate, Evidence, Locator
from faultspan.locators._loop import Loop, from_each_end, polarised_estimate
from faultspan.physics import DURING
from faultspan.signals import Complex


def loop_current(loop: Loop) -> Complex:
    return np.asarray(loop.by_sequence(loop.i[DURING]).sum(axis=0))


def locate(evidence: Evidence) -> list[Estimate]:
    return from_each_end(
        evidence, lambda end: polarised_estimate(evidence, end, loop_current, ignores_infeed=True)
    )


LOCATOR = Locator("reactance", "single-ended", locate)
