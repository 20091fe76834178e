"""What real lines add to the errors that a method can work out for itself.

Each doubt is stated for protection-class instruments. Where the grid vouches for better ones, the
site is taken to be better known in proportion.
"""

from dataclasses import replace

from faultspan.grid import DEFAULT_RATIO_SIGMA, Tree
from faultspan.locators import Estimate
from faultspan.physics import Errors, weighted_sum

# Real lines are not uniform, and have equipment that no grid file tells of: phasors from both ends
# land 0.5% to 3% of the line from the waves' answer.
_PHASOR_SHARE_OF_LINE = 0.0092
# From one end, real errors are half as large again as those worked out.
_ONE_END_SHARE_OF_SIGMA = 1.1
# Real fronts pass through couplers and secondary wiring, and two sound wave locators differ by up
# to 400 m on them.
_FRONT_KM = 0.153
# Waves measure conductor, whose excess over the route varies with the terrain.
_WAVE_SHARE_OF_LINE = 0.002
# Whatever the instruments, a single-ended estimate is doubted by a share of its distance from its
# end: by whether the fault is metallic, resistive, or could not be judged.
_RESISTANCE_SHARE = {True: 0.002, False: 0.02, None: 0.02}
_LEAST_REACH_SHARE = 0.1  # of the line: even a fault at the end has some


def with_real_doubts(tree: Tree, estimates: list[Estimate]) -> list[Estimate]:
    is_metallic = {(e.from_node, e.shot): e.metallic for e in estimates if e.metallic is not None}
    worst_sigma = max((recorder.ratio_sigma for recorder in tree.line.recorders), default=0)
    scale, doubted = worst_sigma / DEFAULT_RATIO_SIGMA, []
    for e in _sharing_misfit(estimates):
        doubts: Errors = {}
        if e.physics == "waves":
            uneven_km = _WAVE_SHARE_OF_LINE * tree.unevenness_km(e.place)
            doubts["line model|real waves"] = [scale * _FRONT_KM, scale * uneven_km]
        if e.physics == "phasors":
            doubts["line model|real line"] = [scale * _PHASOR_SHARE_OF_LINE * tree.length_km]
        if e.physics == "phasors" and e.from_node:
            away_km = tree.apart_km(tree.node_place(e.from_node), e.place)
            share = _RESISTANCE_SHARE[is_metallic.get((e.from_node, e.shot))]
            doubts[f"fault resistance|{e.from_node}|{e.shot}"] = [
                share * (away_km + _LEAST_REACH_SHARE * tree.length_km)
            ]
            doubts[f"line model|seen from {e.from_node}"] = [
                min(scale, 1) * _ONE_END_SHARE_OF_SIGMA * e.sigma_km
            ]
        doubted.append(replace(e, errors=e.errors | doubts))
    return doubted


def _sharing_misfit(estimates: list[Estimate]) -> list[Estimate]:
    """Where the fit shows phasors to be worse than stated, they are so for every formula."""
    misfits = {
        frozenset(e.witnesses): e.details["misfit"] for e in estimates if "misfit" in e.details
    }
    return [
        replace(e, errors=weighted_sum([e.errors], [misfit]))
        if (misfit := misfits.get(frozenset(e.witnesses), 0)) > 1 and "misfit" not in e.details
        else e
        for e in estimates
    ]
