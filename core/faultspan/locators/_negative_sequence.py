"""Two-ended location on voltage magnitudes, which needs no common clock.

The fault is the only source of negative sequence, so that voltage rises from each end towards
it. Where the two profiles cross, |V2 from one end| = |V2 from the other|. A three-phase fault has
no negative sequence; the change in positive sequence behaves in the same way.
"""

import numpy as np

from faultspan.locators._locator import Estimate, Evidence, Locator, NotApplicableError
from faultspan.locators._solve import both_ends, located, rough_km, solve, witnesses_of
from faultspan.physics import (
    COMMON,
    DURING,
    NEGATIVE,
    POSITIVE,
    System,
    backwards,
    change,
    length_km,
)
from faultspan.signals import Real

_MIN_NEGATIVE_SHARE = 0.25  # of the change in positive-sequence current
_PROFILE_POINTS = 41


def locate(evidence: Evidence) -> list[Estimate]:
    legs, was_dead = both_ends(evidence), evidence.reading.prefault == "dead"
    fed = np.sum([np.abs(change(t.i)[COMMON, :, 0]) for t in evidence.nominal.complete], axis=0)
    sequence = NEGATIVE if fed[NEGATIVE] > _MIN_NEGATIVE_SHARE * fed[POSITIVE] else POSITIVE

    def profiles(system: System, km: Real) -> list[Real]:
        routes = ((legs, km), (backwards(legs), length_km(legs) - km))
        states = [
            (t.v[DURING], t.i[DURING]) if was_dead else (change(t.v), change(t.i))
            for t in system.complete
        ]
        return [
            np.abs(system.model.carry(v, i, way, way_km)[0][COMMON, sequence])
            for (v, i), (way, way_km) in zip(states, routes, strict=True)
        ]

    if was_dead and sequence == POSITIVE:
        raise NotApplicableError("needs pre-fault phasors for a three-phase fault")
    km = solve(
        evidence, legs, lambda system, km: np.subtract(*profiles(system, km)), rough_km(evidence)
    )
    plotted_km = np.linspace(0, length_km(legs), _PROFILE_POINTS)
    details = {
        "profile": "negative sequence" if sequence == NEGATIVE else "change in positive sequence",
        "km": plotted_km.round(3).tolist(),
        "kv": {
            end: (v / 1e3).round(3).tolist()
            for end, v in zip(
                evidence.tree.ends, profiles(evidence.nominal, plotted_km), strict=True
            )
        },
    }
    return [
        Estimate(
            *located(evidence, legs, km, "profiles"),
            "phasors",
            witnesses_of(evidence.nominal.complete),
            details=details,
        )
    ]


LOCATOR = Locator("two-ended-negative-sequence", "two-ended", locate)
