"""The fault locators. Each chooses its evidence, and says how likely every place is.

`_registry` lists them.
"""

from faultspan.locators._descriptions import description_of
from faultspan.locators._likelihood import Likelihood, Peak
from faultspan.locators._locator import Estimate
from faultspan.locators._registry import Outcome, run_locators

__all__ = [
    "Estimate",
    "Likelihood",
    "Outcome",
    "Peak",
    "description_of",
    "run_locators",
]
