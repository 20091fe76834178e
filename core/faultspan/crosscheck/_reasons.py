"""Says why each estimate was used or not, and what the conclusion leaves to be checked."""

from faultspan.common import Finding
from faultspan.crosscheck._parts import Candidate
from faultspan.crosscheck._verdict import Conclusion, is_narrow, label, superseding
from faultspan.grid import Grid, Tree
from faultspan.identify import CandidateLine
from faultspan.locators import Estimate

_TELLING_ERROR_SHARE = 0.5  # of the standard deviation
MOST_BRANCHES_NAMED = 7


def use_of(
    estimate: Estimate, estimates: list[Estimate], conclusion: Conclusion
) -> tuple[bool, str]:
    """Whether the answer rests on it, and why."""
    if estimate.failed_assumption:
        return False, estimate.failed_assumption
    if any(estimate is opinion.estimate for opinion in conclusion.dissenting):
        return False, "It is further from the answer than its errors explain."
    if (fuller := superseding(estimate, [e for e in estimates if not e.failed_assumption])) is None:
        return True, "Its likelihood is one of those that were multiplied."
    if any(estimate is other for other in conclusion.confirming):
        return True, "Confirms the answer independently."
    return False, f"Rests on measurements that {label(fuller)} has counted already."


def findings_of(
    conclusion: Conclusion, candidate_line: CandidateLine, other_sections: list[str]
) -> list[Finding]:
    first, findings = conclusion.candidates[0], []
    if named := " or ".join(other_sections[:MOST_BRANCHES_NAMED]):
        if other_sections[MOST_BRANCHES_NAMED:]:
            named += ", or on further branches"
        message = (
            f"The fault may be on section {first.section}, or on {named}. "
            "A recording from the end of each would tell, or the state of a fuse or an indicator."
        )
        findings.append(Finding("branch-ambiguous", message))
    for bus in (candidate.bus for candidate in conclusion.candidates if candidate.bus):
        message = (
            f"With no recording from {bus}, a fault on that bus or just beyond it cannot be ruled "
            "out."
        )
        findings.append(Finding("near-end", message))
    # A choice does not mend what made the methods disagree, such as a clock.
    conclusion = conclusion.before_choice or conclusion
    if conclusion.verdict == "disputed":
        estimates = [o.estimate for o in conclusion.dissenting] + conclusion.counted
        advice = " ".join(dict.fromkeys(e.advice for e in estimates if e.advice))
        findings.append(
            Finding("dispute", f"{conclusion.reason}. Each is a candidate. {advice}".strip())
        )
    else:
        findings += [
            Finding(
                "outvoted",
                (
                    f"{o.label} says {o.candidates[0].distance_km:.2f} km, which the other "
                    f"evidence rules out. {o.estimate.advice}"
                ),
            )
            for o in conclusion.dissenting
            if o.estimate.advice
        ]
    if not candidate_line.is_proven and conclusion.verdict != "confirmed":
        message = (
            f"One recorder alone cannot prove that the fault is on line "
            f"{candidate_line.line}. Check "
            "that this line tripped."
        )
        findings.append(Finding("line-unproven", message))
    return findings


def calibration_advice(
    grid: Grid, tree: Tree, leading: Estimate, candidates: list[Candidate]
) -> list[Finding]:
    """For a long patrol, if line data that were never measured are much of the reason."""
    share = leading.errors_km.get("line data", 0) / leading.sigma_km
    is_calibrated = all(grid.line_types[s.type].x1_error_percent for s in tree.line.sections)
    if is_calibrated or is_narrow(candidates, tree.length_km) or share < _TELLING_ERROR_SHARE:
        return []
    message = (
        "Much of the length to patrol is there because the line's impedances may be wrong. "
        "`faultspan calibrate` measures them from past recordings, which would narrow it."
    )
    return [Finding("uncalibrated", message)]
