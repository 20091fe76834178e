"""What breakers and relays did: currents, times, recloses, and what deserves a look.

`observe` reads the recordings, and `describe` tells their story once the faulted line is known.
"""

from faultspan.protection._describe import describe
from faultspan.protection._observe import Observed, observe
from faultspan.protection._status_names import status_role
from faultspan.protection._words import RECLOSES, end_name, operation_text, what_is_missing

__all__ = [
    "RECLOSES",
    "Observed",
    "describe",
    "end_name",
    "observe",
    "operation_text",
    "status_role",
    "what_is_missing",
]
