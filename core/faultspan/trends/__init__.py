"""What many events show: places that fault again, drifts over time, and a method's steady bias."""

from faultspan.trends._bias import LEAST_FAULTS, METHODS_WITH_ADVICE, Advice, advice_on
from faultspan.trends._drift import drift_s_per_day, trend_ms_per_year
from faultspan.trends._spots import Spot, spots_on

__all__ = [
    "LEAST_FAULTS",
    "METHODS_WITH_ADVICE",
    "Advice",
    "Spot",
    "advice_on",
    "drift_s_per_day",
    "spots_on",
    "trend_ms_per_year",
]
