"""The fault locators, one to a file. `_registry` lists them."""

from faultspan.locators._locator import Estimate, Family, Physics
from faultspan.locators._registry import FAMILIES, Outcome, merge_outcomes, run_locators

__all__ = ["FAMILIES", "Estimate", "Family", "Outcome", "Physics", "merge_outcomes", "run_locators"]
