"""What a crew is told of an event: the stretches to walk, their order, and what to check first."""

from faultspan.patrol._stretches import Stretch, middle_on, searched_on, stretches_of, visit_numbers
from faultspan.patrol._words import chance_text, check_first_text, unlisted_text

__all__ = [
    "Stretch",
    "chance_text",
    "check_first_text",
    "middle_on",
    "searched_on",
    "stretches_of",
    "unlisted_text",
    "visit_numbers",
]
