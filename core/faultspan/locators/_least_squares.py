"""The network's weighted least-squares fit, as a locator.

It is `multi-terminal` on a tapped line, and `least-squares` on a line with two ends.
"""

import math

import numpy as np

from faultspan import allowances
from faultspan.common import Finding
from faultspan.grid import Tree, trees
from faultspan.locators._evidence import Evidence
from faultspan.locators._likelihood import Likelihood, Peak, peaks_around
from faultspan.locators._locator import Estimate, NotApplicableError
from faultspan.locators._real_lines import real_phasor_errors_km
from faultspan.network import Branches, Explanation, Terminal, unlisted_equipment, wrong_ratios

_PLAUSIBLE_SHARE = 0.01  # of the best model's weight
_ADVICE = "Check the instruments' ratios and the line's data."


def errors_km_of(evidence: Evidence, explanation: Explanation) -> dict[str, float]:
    fit, tree = explanation.fit, trees(evidence.grid)[explanation.fit.line]
    terminals = fit.model.phasor_set.on_line(fit.line).terminals
    lacks_an_end = sum(t.has_voltage for t in terminals) < 2
    errors_km = {kind: km * max(fit.misfit, 1) for kind, km in fit.errors_km.items()}
    return real_phasor_errors_km(tree, explanation.place, errors_km, lacks_an_end)


def sources_of(terminals: list[Terminal]) -> list[tuple[str, str]]:
    return sorted({(t.node, t.record_id) for t in terminals})


def _on_each_branch(tree: Tree, branches: Branches, sigma_km: float, height: float) -> list[Peak]:
    bells = np.array(
        [branches.centres_km, sigma_km * branches.sigma_shares, height * branches.heights]
    )
    return [
        Peak(tree.line.id, key, tree.span_km(key), *bell)
        for key, bell in zip(branches.sections, bells.T.tolist(), strict=True)
    ]


def _likelihood(evidence: Evidence) -> Likelihood:
    peaks = []
    for found in evidence.explanations():
        tree, sigma_km = (
            trees(evidence.grid)[found.fit.line],
            math.hypot(*errors_km_of(evidence, found).values()),
        )
        # Widening a peak for a real line must not add to its share.
        branch_km = (found.bounds_km[1] - found.bounds_km[0]) / allowances.WIDTH_IN_SIGMAS
        height = found.height * min(found.fit.sigma_km, branch_km) / min(sigma_km, branch_km)
        if found.branches:
            peaks += _on_each_branch(tree, found.branches, sigma_km, height)
        else:
            peaks += peaks_around(
                tree, found.place, sigma_km, "phasors", height, found.sections, found.bounds_km
            )
    return Likelihood(list(evidence.fitted_lines), peaks, allowances.PHASORS_FLOOR)


def _estimate(evidence: Evidence) -> list[Estimate]:
    own = evidence.line.phasor_set.terminals
    if evidence.candidate_line.line not in evidence.fitted_lines:
        raise NotApplicableError("needs phase voltages and currents at one end at least")
    best, explanations = evidence.best_fit, evidence.on_own_line()
    nodes = {t.node for t in evidence.phasor_set.terminals}
    if evidence.candidate_line.is_from_afar and evidence.explanations()[0].fit.is_poor:
        raise NotApplicableError("no fault on a line of the grid explains the recordings")
    findings = unlisted_equipment(explanations) + wrong_ratios(explanations)
    if all(e.fit.is_poor for e in explanations if e.weight >= _PLAUSIBLE_SHARE * best.weight):
        message = (
            f"The phasors fit the line's data {best.fit.misfit:.1f} times worse than their "
            "errors explain, "
            "so intervals were widened. Check the impedances, and for reactors or series "
            "capacitors."
        )
        findings.append(Finding("model-misfit", message))
    if limited := evidence.limited_sources:
        message = (
            f"At {' and '.join(limited)}, the line is fed as by inverters, or by no source at all. "
            "The answer allows for that."
        )
        findings.append(Finding("limited-source", message))
    if not own:
        message = (
            f"No recorder watches line {best.fit.line}. The fault was located from afar, by the "
            f"sags and currents at {', '.join(sorted(nodes))} and the grid's infeeds. Check that "
            "this line tripped."
        )
        findings.append(Finding("from-afar", message))
    borrowed = " and ".join(t.node for t in own if not t.circuits)
    return [
        Estimate(
            evidence.candidate_line.line,
            best.place,
            errors_km_of(evidence, best),
            _likelihood(evidence),
            "phasors",
            sources_of(evidence.phasor_set.terminals),
            from_node=own[0].node if own and len(nodes) == 1 else None,
            resistance_ohm=best.fit.resistance_ohm,
            remark=borrowed
            and f"The voltage at {borrowed} was recorded without this line's currents.",
            advice=_ADVICE,
            findings=findings,
            details={"misfit": round(best.fit.misfit, 2)},
        )
    ]


def locate_on_tapped_line(evidence: Evidence) -> list[Estimate]:
    if not evidence.tree.is_branched:
        raise NotApplicableError("is for tapped lines")
    return _estimate(evidence)


def locate_on_plain_line(evidence: Evidence) -> list[Estimate]:
    if evidence.tree.is_branched:
        raise NotApplicableError("runs as multi-terminal on a tapped line")
    return _estimate(evidence)
