"""From one event's observations to its answer."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from faultspan.common import Finding
from faultspan.crosscheck import Choice, Event, QuietRecording, cross_check, quiet_recordings
from faultspan.grid import Grid
from faultspan.identify import (
    Correction,
    Group,
    Region,
    Reported,
    Sectioning,
    identify_region,
    identify_section,
)
from faultspan.locators import Locator, Outcome, run_locators
from faultspan.observations import Observation, by_kind, cited
from faultspan.preprocess import Header, PreprocessedRecord
from faultspan.protection import Observed, describe, observe
from faultspan.recordings import content_hash

# Raise the first whenever answers may change, and the second too whenever preprocessed records may.
ANALYSIS_VERSION = 6
PREPROCESSING_VERSION = 6


def event_id(group: Group) -> str:
    first = min((member.recording, member.index) for member in group.shots[0])
    return content_hash(repr(first).encode())[:12]


@dataclass(frozen=True)
class Inputs:
    """All that one event's answer is made from, beside the grid."""

    group: Group
    records: Mapping[str, PreprocessedRecord]
    observations: Sequence[Observation] = ()  # its members, and those that bear on it
    corrections: Mapping[str, Correction] = field(default_factory=dict)
    received_ns: int = field(default_factory=time.time_ns)


def find_region(grid: Grid, inputs: Inputs) -> Region:
    reported = Reported(inputs.received_ns)
    for kind, own in by_kind(inputs.observations):
        kind.report(grid, own, reported)
    return identify_region(grid, inputs.group, inputs.records, inputs.corrections, reported)


def find_estimates(
    grid: Grid,
    region: Region,
    sectioning: Sectioning,
    observations: Sequence[Observation],
    locators: Sequence[Locator] = (),
) -> Outcome:
    outcome = run_locators(grid, region, sectioning, locators)
    further = [e for kind, own in by_kind(observations) for e in kind.estimates(grid, own, region)]
    return replace(outcome, estimates=outcome.estimates + further)


def tell_of_trip(
    grid: Grid,
    event: Event,
    observed: Observed,
    observations: Sequence[Observation],
    headers: Mapping[str, Header],
) -> Event:
    """Adds what the relays and breakers did, and what the answer rests on."""
    return cited(grid, describe(grid, event, observed), observations, headers)


def headers_of(records: Mapping[str, PreprocessedRecord]) -> dict[str, Header]:
    return {key: record.header for key, record in records.items()}


def analyse(
    grid: Grid, inputs: Inputs, choice: Choice | None = None, locators: Sequence[Locator] = ()
) -> Event | list[QuietRecording]:
    """One group's event, or its recordings if there is no fault in them."""
    region = find_region(grid, inputs)
    if region.kind == "no-fault":
        return quiet_recordings(region)
    sectioning = identify_section(grid, region)
    outcome = find_estimates(grid, region, sectioning, inputs.observations, locators)
    event = cross_check(grid, event_id(inputs.group), region, sectioning, outcome, choice)
    observed = observe(grid, region, inputs.records)
    return tell_of_trip(grid, event, observed, inputs.observations, headers_of(inputs.records))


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
