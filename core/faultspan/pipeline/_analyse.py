"""From one event's recordings to its answer."""

from collections.abc import Mapping, Sequence

from faultspan.common import Finding
from faultspan.crosscheck import Choice, Event, QuietRecording, cross_check, quiet_recordings
from faultspan.grid import Grid
from faultspan.identify import Correction, Group, identify_region, identify_section
from faultspan.locators import Locator, run_locators
from faultspan.preprocess import PreprocessedRecord
from faultspan.protection import describe, observe
from faultspan.recordings import content_hash

# Raise the first whenever answers may change, and the second too whenever preprocessed records may.
ANALYSIS_VERSION = 5
PREPROCESSING_VERSION = 5


def event_id(group: Group) -> str:
    first = min((member.recording, member.index) for member in group.shots[0])
    return content_hash(repr(first).encode())[:12]


def analyse(
    grid: Grid,
    group: Group,
    records: Mapping[str, PreprocessedRecord],
    corrections: Mapping[str, Correction] | None = None,
    operated: Mapping[str, Mapping[str, bool]] | None = None,
    choice: Choice | None = None,
    locators: Sequence[Locator] = (),
) -> Event | list[QuietRecording]:
    """One group's event, or its recordings if there is no fault in them."""
    region = identify_region(grid, group, records, corrections, operated)
    if region.kind == "no-fault":
        return quiet_recordings(region)
    sectioning = identify_section(grid, region)
    outcome = run_locators(grid, region, sectioning, locators)
    event = cross_check(grid, event_id(group), region, sectioning, outcome, choice)
    return describe(grid, event, observe(grid, region, records))


def failed_event(key: str, time: str | None, names: list[str], cause: str) -> Event:
    message = f"The analysis failed: {cause}. The recordings are kept."
    return Event(
        key,
        time,
        "unlocated",
        "the analysis failed",
        message,
        recordings=names,
        findings=[Finding("analysis-failed", message)],
    )
