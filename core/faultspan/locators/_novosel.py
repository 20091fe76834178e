"""Novosel's method: Eriksson's, for a radial line, whose far end is the load seen before the
fault."""

import numpy as np

from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._loop import Loop, from_each_end, polarised_estimate, require_prefault
from faultspan.physics import BEFORE, COMMON, POSITIVE, Terminal
from faultspan.signals import Complex


def with_load_as_source(loop: Loop) -> Complex:
    v, i = loop.system.model.carry(loop.terminal.v[BEFORE], loop.terminal.i[BEFORE], loop.legs)
    return np.asarray(loop.fault_current(i[COMMON, POSITIVE] / v[COMMON, POSITIVE])[1:].sum(axis=0))


def locate(evidence: Evidence) -> list[Estimate]:
    require_prefault(evidence)

    def estimate(end: Terminal) -> Estimate:
        if (end.v * end.i.conj())[BEFORE, COMMON, POSITIVE, 0].real <= 0:
            raise NotApplicableError("power flowed out of the line, so the far end is no load")
        # Only on a feeder is the far end known to have no source.
        return polarised_estimate(
            evidence,
            end,
            with_load_as_source,
            ignores_infeed=evidence.tree.line.earthing == "solid",
        )

    return from_each_end(evidence, estimate)


LOCATOR = Locator("novosel", "single-ended", locate)
