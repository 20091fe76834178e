"""From the locators' likelihoods to candidates, a verdict and its reason."""

from faultspan.crosscheck._choice import Choice
from faultspan.crosscheck._event import cross_check, quiet_recordings
from faultspan.crosscheck._likelihoods import Curve, likelihood_curves
from faultspan.crosscheck._parts import (
    Assessment,
    AwaitedRecording,
    Candidate,
    Citation,
    DeviceToCheck,
    MethodEstimate,
    Operation,
    Reclose,
    RelayEstimate,
    SearchStep,
    Step,
    SuggestedCause,
    Verdict,
    patrol_km,
    sole_candidate,
)
from faultspan.crosscheck._picture import MOST_NUMBERED, Picture, Visit
from faultspan.crosscheck._result import (
    Event,
    Events,
    QuietRecording,
    Result,
    in_order,
    picture_of,
    places_to_search,
)
from faultspan.crosscheck._verdict import is_vague
from faultspan.crosscheck._warnings import MEDIA, likeliest_text, warnings_of
from faultspan.crosscheck._words import (
    KIND_NAMES,
    candidate_text,
    distances_from_ends,
    event_time,
    interval,
    length,
    summary,
)
from faultspan.identify import Kind

__all__ = [
    "KIND_NAMES",
    "MEDIA",
    "MOST_NUMBERED",
    "Assessment",
    "AwaitedRecording",
    "Candidate",
    "Choice",
    "Citation",
    "Curve",
    "DeviceToCheck",
    "Event",
    "Events",
    "Kind",
    "MethodEstimate",
    "Operation",
    "Picture",
    "QuietRecording",
    "Reclose",
    "RelayEstimate",
    "Result",
    "SearchStep",
    "Step",
    "SuggestedCause",
    "Verdict",
    "Visit",
    "candidate_text",
    "cross_check",
    "distances_from_ends",
    "event_time",
    "in_order",
    "interval",
    "is_vague",
    "length",
    "likeliest_text",
    "likelihood_curves",
    "patrol_km",
    "picture_of",
    "places_to_search",
    "quiet_recordings",
    "sole_candidate",
    "summary",
    "warnings_of",
]
