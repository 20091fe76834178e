"""Where a published method's assumption about the line or its sources does not hold."""

from faultspan.locators._evidence import Evidence
from faultspan.locators._locator import Estimate

# These take the change in one end's current to be a fixed share of the fault's.
_BY_SUPERPOSITION = ("takagi", "eriksson", "novosel")
# These take that end's current to be all of it, which is far from so where that end feeds little.
_BY_OWN_CURRENT = ("reactance", "rl-differential")
# These carry one end's phasors along the line to meet the other's, past any tap.
_FROM_BOTH_ENDS = ("two-ended-negative-sequence", "hybrid-phasor", "double-circuit-unsynchronised")


def failed_assumption(method: str, estimate: Estimate, evidence: Evidence) -> str:
    """A sentence, or nothing if it holds."""
    if estimate.is_rough and evidence.tree.capacitors:
        return "It takes the series capacitor to be in service, and no fit shows that it was."
    if method not in (*_BY_SUPERPOSITION, *_BY_OWN_CURRENT, *_FROM_BOTH_ENDS, "modified-takagi"):
        return ""
    if evidence.phasor_set.swings or evidence.share_of(lambda a: a.has_unlisted_banks) > 1 / 2:
        return "It knows nothing of the series capacitor that the recordings point to."
    limited = evidence.limited_sources
    if method in _BY_SUPERPOSITION and limited:
        return f"It assumes machines, but the current from {limited[0]} is limited."
    if method in _BY_OWN_CURRENT and estimate.from_node in limited:
        return (
            f"It assumes that {estimate.from_node} feeds most of the fault, "
            "but its current is limited."
        )
    if taps := [node for node in limited if node not in evidence.tree.ends]:
        return f"It assumes that nothing feeds in along the line, but a plant at {taps[0]} does."
    return ""
