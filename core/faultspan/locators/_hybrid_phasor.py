"""The hybrid-line method: the region function names the section, and a closed form the distance."""

from dataclasses import replace

from faultspan.grid import length_km
from faultspan.identify import at_section_start, region_function_deg
from faultspan.locators._evidence import Evidence
from faultspan.locators._formula import formula_estimate
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.methods import hybrid_phasor
from faultspan.network import wave_constants


def locate(evidence: Evidence) -> list[Estimate]:
    tree, legs, line = evidence.tree, evidence.both_ends(), evidence.line
    synchronised = all(end.synchronised for end in line.complete)
    if not synchronised and evidence.phasor_set.prefault == "dead":
        raise NotApplicableError("needs a common clock, or a pre-fault flow to align the ends on")
    angles_deg = region_function_deg(line)
    # The section before the first joint that the fault does not lie beyond.
    index = next((n for n, leg in enumerate(legs[1:]) if angles_deg[leg.entry] < 0), len(legs) - 1)
    constants = wave_constants(tree.type_of(legs[index].section), tree.frequency_hz)
    km = length_km(legs[:index]) + hybrid_phasor(*at_section_start(line, index), *constants)
    return [
        replace(
            formula_estimate(evidence, tree.place_along(legs, km)),
            remark="" if synchronised else "The ends were aligned on the pre-fault flow.",
            details={
                "region_function_deg": {joint: round(deg, 1) for joint, deg in angles_deg.items()}
            },
        )
    ]
