"""The two-ended negative-sequence method, which needs no common clock."""

from dataclasses import replace

import numpy as np

from faultspan.grid import backwards
from faultspan.locators._evidence import Evidence
from faultspan.locators._formula import formula_estimate, solve_along, type_at
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.methods import two_ended_negative_sequence
from faultspan.network import DURING, carry, change, entering, mean_sequences, z1_ohm_km
from faultspan.signals import NEGATIVE, POSITIVE

_MIN_NEGATIVE_SHARE = 0.25  # of the change in positive-sequence current
_PROFILE_POINTS = 13


def locate(evidence: Evidence) -> list[Estimate]:
    tree, legs, ends = evidence.tree, evidence.both_ends(), evidence.line.complete
    was_dead = evidence.phasor_set.prefault == "dead"
    fed_a = np.sum([np.abs(mean_sequences(change(t.i).ravel())) for t in ends], axis=0)
    # A three-phase fault has no negative sequence. The change in positive sequence behaves alike.
    sequence = NEGATIVE if fed_a[NEGATIVE] > _MIN_NEGATIVE_SHARE * fed_a[POSITIVE] else POSITIVE
    if was_dead and sequence == POSITIVE:
        raise NotApplicableError("needs pre-fault phasors for a three-phase fault")
    near, far = (
        (v[DURING], i[DURING]) if was_dead else (change(v), change(i))
        for v, i in (entering(tree, end) for end in ends)
    )

    def from_both_ends(km: float) -> list[complex]:
        arriving = (
            *carry(tree, near, legs, km),
            *carry(tree, far, backwards(legs), tree.length_km - km),
        )
        return [complex(value) for value in mean_sequences(np.array(arriving))[:, sequence]]

    def remaining_km(km: float) -> float:
        v_near, i_near, v_far, i_far = from_both_ends(km)
        return two_ended_negative_sequence(
            v_near, i_near, v_far, i_far, z1_ohm_km(type_at(tree, legs, km)), 0
        )

    km = solve_along(legs, evidence.rough_place.distance_km, remaining_km)
    plotted_km = sorted(
        {*np.linspace(0, tree.length_km, _PROFILE_POINTS).tolist(), *tree.node_km.values()}
    )
    profiles_kv = (np.abs([from_both_ends(at_km)[::2] for at_km in plotted_km]).T / 1e3).round(3)
    details = {
        "profile": "negative sequence" if sequence == NEGATIVE else "change in positive sequence",
        "km": [round(at_km, 3) for at_km in plotted_km],
        "kv": dict(zip(tree.ends, profiles_kv.tolist(), strict=True)),
    }
    return [replace(formula_estimate(evidence, tree.place_along(legs, km)), details=details)]
