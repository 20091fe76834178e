"""Eriksson's method: the whole fault current, from the local change and both source impedances.

The local source is always measured. The far one is measured too where that end recorded; else it
is taken from the grid file; else it is assumed, with the uncertainty that this deserves.
"""

from dataclasses import replace

import numpy as np

from faultspan.locators._locator import Estimate, Evidence, Locator
from faultspan.locators._loop import Loop, from_each_end, polarised_estimate, require_prefault
from faultspan.locators._solve import witnesses_of
from faultspan.physics import COMMON, POSITIVE, Terminal, change, measured_source_ohm
from faultspan.signals import Complex


def _source_ohm(terminal: Terminal) -> Complex:
    return measured_source_ohm(change(terminal.v)[COMMON], change(terminal.i)[COMMON])


def with_measured_source(loop: Loop) -> Complex:
    far_ohm = _source_ohm(loop.system.terminals[loop.far_node])
    return np.asarray(loop.fault_current(1 / (far_ohm + 1e-9))[1:].sum(axis=0))


def locate(evidence: Evidence) -> list[Estimate]:
    require_prefault(evidence)
    system = evidence.nominal

    def estimate(end: Terminal) -> Estimate:
        far_node = system.legs_to_fork(end.node)[-1].exit
        far = next((terminal for terminal in system.complete if terminal.node == far_node), None)
        found = polarised_estimate(
            evidence,
            end,
            with_measured_source if far else Loop.likely_fault_current,
            ignores_infeed=False,
        )
        how = (
            "measured there"
            if far
            else "from the grid file"
            if far_node in evidence.tree.line.sources
            else "assumed to be like the local one"
        )
        local_ohm = complex(_source_ohm(end)[POSITIVE, 0]) / evidence.tree.line.circuits
        return replace(
            found,
            witnesses=witnesses_of([end, far] if far else [end]),
            remark=f"The source at {far_node} is {how}.",
            details={"local_source_ohm": [round(local_ohm.real, 2), round(local_ohm.imag, 2)]},
        )

    return from_each_end(evidence, estimate)


LOCATOR = Locator("eriksson", "single-ended", locate)
