"""Lists the locators and runs them. A new locator is one file, and one line here."""

import logging
import math
from dataclasses import dataclass, field, replace

import numpy as np

from faultspan.grid import Grid, trees
from faultspan.identify import Region, Sectioning
from faultspan.locators import (
    _double_circuit,
    _eriksson,
    _gradient,
    _hybrid_phasor,
    _least_squares,
    _modified_takagi,
    _negative_sequence,
    _novosel,
    _reactance,
    _rl_differential,
    _sheath_current,
    _takagi,
    _wave_combined,
    _wave_double_ended,
    _wave_single_ended,
)
from faultspan.locators._locator import Estimate, Evidence, Family, Locator, NotApplicableError

LOCATORS = [
    _wave_double_ended.LOCATOR,
    _wave_combined.LOCATOR,
    _wave_single_ended.LOCATOR,
    _least_squares.LEAST_SQUARES,
    _least_squares.MULTI_TERMINAL,
    _negative_sequence.LOCATOR,
    _hybrid_phasor.LOCATOR,
    _double_circuit.LOCATOR,
    _gradient.RELATIVE,
    _gradient.AMPLITUDE,
    _eriksson.LOCATOR,
    _modified_takagi.LOCATOR,
    _takagi.LOCATOR,
    _novosel.LOCATOR,
    _reactance.LOCATOR,
    _rl_differential.LOCATOR,
    _sheath_current.LOCATOR,
]
FAMILIES: list[Family] = list(dict.fromkeys(locator.family for locator in LOCATORS))
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    estimates: list[Estimate] = field(default_factory=list)
    not_run: dict[str, str] = field(default_factory=dict)  # why, by method


def run_locators(
    grid: Grid, region: Region, sectioning: Sectioning, family: Family | None = None
) -> Outcome:
    outcome = Outcome()
    if region.line is None:
        return outcome
    readings = [
        Evidence(trees(grid)[region.line], region, sectioning, n)
        for n in range(max(len(region.readings), 1))
    ]
    for locator in LOCATORS:
        if family in (None, locator.family):
            results = [
                _run(locator, evidence)
                for evidence in (readings if locator.per_reading else readings[:1])
            ]
            # A second reading may repeat an end of the first, and with it that end's estimates.
            found = {
                (e.from_node, *e.witnesses): e for estimates, _ in results[::-1] for e in estimates
            }
            outcome.estimates.extend(
                sorted(found.values(), key=lambda e: (e.shot, e.from_node or ""))
            )
            if not found:
                outcome.not_run[locator.method] = results[0][1]
    return outcome


def _run(locator: Locator, evidence: Evidence) -> tuple[list[Estimate], str]:
    try:
        with np.errstate(all="ignore"):
            estimates = locator.locate(evidence)
    except NotApplicableError as reason:
        return [], str(reason)
    except Exception as error:  # one locator's failure costs its own estimate and no more
        _log.exception("locator %s failed", locator.method)
        return [], f"failed: {error!r}"
    shot = evidence.reading.shot if locator.per_reading else 1
    finite = [e for e in estimates if math.isfinite(e.place.distance_km + e.sigma_km)]
    return [
        replace(e, method=locator.method, shot=shot) for e in finite
    ], "its equation has no finite solution"


def merge_outcomes(outcomes: list[Outcome]) -> Outcome:
    """In the order of LOCATORS, however the work was shared out."""
    order = [locator.method for locator in LOCATORS]
    estimates = sorted(
        (e for outcome in outcomes for e in outcome.estimates), key=lambda e: order.index(e.method)
    )
    reasons = {method: reason for outcome in outcomes for method, reason in outcome.not_run.items()}
    return Outcome(estimates, {method: reasons[method] for method in order if method in reasons})
