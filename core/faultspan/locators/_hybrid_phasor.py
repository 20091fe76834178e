"""Two-ended location on a line of overhead and cable sections, in closed form.

The region function names the section. With both ends' positive sequence carried to its start,

    x = artanh((U_M - U_N) / (Zc (I_M + I_N))) / gamma.
"""

import numpy as np

from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._solve import both_ends, located, witnesses_of
from faultspan.physics import (
    COMMON,
    POSITIVE,
    faulted_index,
    length_km,
    region_function_deg,
    tanh_of_distance,
)


def locate(evidence: Evidence) -> list[Estimate]:
    legs, system = both_ends(evidence), evidence.varied
    synchronised = all(terminal.synchronised for terminal in system.complete)
    if not synchronised and evidence.reading.prefault == "dead":
        raise NotApplicableError("needs a common clock, or a pre-fault flow to align the ends on")
    angles_deg = region_function_deg(evidence.nominal, legs)
    index = faulted_index(angles_deg)
    gamma_per_km = system.model.of(legs[index]).gamma_per_km[COMMON, POSITIVE]
    into_section_km = (np.arctanh(tanh_of_distance(system, legs, index)) / gamma_per_km).real
    return [
        Estimate(
            *located(evidence, legs, length_km(legs[:index]) + into_section_km, "closed form"),
            "phasors",
            witnesses_of(system.complete),
            remark="" if synchronised else "The ends were aligned on the pre-fault flow.",
            details={
                "region_function_deg": {
                    joint: round(angle, 1) for joint, angle in angles_deg.items()
                }
            },
        )
    ]


LOCATOR = Locator("hybrid-phasor", "two-ended", locate)
