"""Learns a grid's real line data from its recordings and from what patrols found."""

from faultspan.calibrate._from_files import calibrate, read_patrols
from faultspan.calibrate._observations import observe
from faultspan.calibrate._proposals import Proposal, adopted, evidence_text, propose

__all__ = [
    "Proposal",
    "adopted",
    "calibrate",
    "evidence_text",
    "observe",
    "propose",
    "read_patrols",
]
