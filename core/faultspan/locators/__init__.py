"""The fault locators. Each chooses its evidence, and says how likely every place is.

`_registry` lists them.
"""

from faultspan.locators._descriptions import description_of
from faultspan.locators._likelihood import Likelihood, Peak, sampled_peaks, spread_of
from faultspan.locators._locator import Estimate
from faultspan.locators._own import LineEnd, LineEvidence, Location, Locator, installed_locators
from faultspan.locators._registry import Outcome, methods_with, run_locators

__all__ = [
    "Estimate",
    "Likelihood",
    "LineEnd",
    "LineEvidence",
    "Location",
    "Locator",
    "Outcome",
    "Peak",
    "description_of",
    "installed_locators",
    "methods_with",
    "run_locators",
    "sampled_peaks",
    "spread_of",
]
