"""From the locators' likelihoods to candidates, a verdict and its reason. It knows no physics."""

from faultspan.crosscheck._event import cross_check, quiet_recordings
from faultspan.crosscheck._result import (
    Event,
    MethodEstimate,
    QuietRecording,
    Result,
    Verdict,
    in_order,
)
from faultspan.crosscheck._words import distances_from_ends, interval, length, summary

__all__ = [
    "Event",
    "MethodEstimate",
    "QuietRecording",
    "Result",
    "Verdict",
    "cross_check",
    "distances_from_ends",
    "in_order",
    "interval",
    "length",
    "quiet_recordings",
    "summary",
]
