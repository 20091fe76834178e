"""Which recordings show one fault, on which line it lies, in which section, and of what type."""

from faultspan.identify._arrivals import could_be_one_wave
from faultspan.identify._bays import Correction
from faultspan.identify._clocks import align_clocks
from faultspan.identify._grouping import (
    MAX_GAP_S,
    MAX_ZONE_S,
    ZONE_STEP_S,
    Group,
    Member,
    group_triggers,
)
from faultspan.identify._region import Region, gather_bays, identify_region
from faultspan.identify._screening import Screened, screen_lines
from faultspan.identify._section import Sectioning, Stage, identify_section
from faultspan.identify._suspects import Proof
from faultspan.identify._triggers import Trigger, triggers_of

__all__ = [
    "MAX_GAP_S",
    "MAX_ZONE_S",
    "ZONE_STEP_S",
    "Correction",
    "Group",
    "Member",
    "Proof",
    "Region",
    "Screened",
    "Sectioning",
    "Stage",
    "Trigger",
    "align_clocks",
    "could_be_one_wave",
    "gather_bays",
    "group_triggers",
    "identify_region",
    "identify_section",
    "screen_lines",
    "triggers_of",
]
