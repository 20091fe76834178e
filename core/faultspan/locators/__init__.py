"""The fault locators. Each chooses its evidence, and says how likely every place is.

`_registry` lists them.
"""

from faultspan.locators._likelihood import Likelihood, Peak
from faultspan.locators._locator import Estimate, Family
from faultspan.locators._registry import FAMILIES, Outcome, merge_outcomes, run_locators

__all__ = [
    "FAMILIES",
    "Estimate",
    "Family",
    "Likelihood",
    "Outcome",
    "Peak",
    "merge_outcomes",
    "run_locators",
]
