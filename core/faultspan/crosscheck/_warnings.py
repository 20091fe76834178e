"""What every showing of an answer must say, and what none may."""

from faultspan.crosscheck._parts import Candidate
from faultspan.crosscheck._result import Event
from faultspan.crosscheck._words import length

MEDIA = {"cable": "in cable", "near-joint": "perhaps in cable"}


def warnings_of(event: Event) -> list[str]:
    found = ["A conductor is open. It is a danger to the public."] * (
        event.kind == "open-conductor"
    )
    if medium := MEDIA.get(event.medium or ""):
        found.append(f"The fault is {medium}: do not re-energise.")
    return found


def likeliest_text(event: Event, candidate: Candidate, miles: bool) -> str:
    """Where the evidence gives only stretches, a distance would claim more than is known."""
    if not (event.distance_from_km or event.bus) or (event.is_vague and not candidate.bus):
        return "not known"
    return f"{length(candidate.distance_km, miles)} from {candidate.first_node}"
