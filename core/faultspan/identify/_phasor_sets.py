"""Takes the phasors of one line, or of several, from one window."""

import cmath
from collections import defaultdict
from dataclasses import replace
from statistics import median

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Grid, Tree, trees
from faultspan.identify._bays import BayRecord
from faultspan.identify._channels import borrowed_voltages, channel_sets
from faultspan.identify._polarity import repair_polarity
from faultspan.identify._ratios import check_ratios
from faultspan.identify._terminals import Measured, terminal_of
from faultspan.identify._window import (
    Channels,
    Window,
    fault_span,
    measure,
    middle_window,
    prefault_window,
    steadiest_window,
    steadiness,
)
from faultspan.network import (
    SHORTEST_COMPENSATED_KM,
    MeasuredLine,
    PhasorSet,
    series_ohm,
    z0_ohm_km,
    z1_ohm_km,
)
from faultspan.signals import LEAST_RINGING_CYCLES

_TRANSIENT_CYCLES = 2.5
_SLACK_CYCLES = 0.4  # a healthy line shows the fault's beginning and end less sharply


def common_window(tree: Tree, channels: list[Channels], careful: bool) -> Window | None:
    """An engineer's choice, or else one in which all ends see the fault. `careful` seeks the
    best."""
    for c in channels:
        if chosen := c.bay.correction.window_s:
            return c.time_s(chosen[0]), c.time_s(chosen[1])
    frequency_hz = _frequency_hz(channels)
    if (span := fault_span(channels, frequency_hz)) is None:
        return None
    if not careful:
        return middle_window(span, frequency_hz)
    if channels[0].mimic_rad:  # the fault may be cleared or change soon, so its beginning is used
        return span[0], min(span[1], span[0] + _TRANSIENT_CYCLES / frequency_hz)
    steady = prefault_window(channels, frequency_hz)
    before = [measure(c, steady, frequency_hz, steady=True)[0] for c in channels]
    return steadiest_window(channels, span, before, frequency_hz, abs(series_ohm(tree)))


def _frequency_hz(channels: list[Channels]) -> float:
    return median(c.shot.frequency_hz for c in channels)


def take_phasors(
    tree: Tree,
    channels: list[Channels],
    window: Window,
    careful: bool = False,
    frequency_hz: float | None = None,
) -> PhasorSet:
    """Of one line. `careful` keeps the waveforms too."""
    frequency_hz = frequency_hz or _frequency_hz(channels)
    steady = prefault_window(channels, frequency_hz)
    at_node: dict[str, list[Measured]] = defaultdict(list)
    largest_a = np.zeros(2)
    for c in channels:
        states = measure(c, steady, frequency_hz, steady=True), measure(c, window, frequency_hz)
        phasors, sigma = (np.array(part) for part in zip(*states, strict=True))
        at_node[c.bay.recorder.node].append((c, phasors, sigma))
        amperes = np.abs(phasors[:, [role[0] == "i" for role in c.roles]])
        largest_a = np.maximum(largest_a, amperes.max(axis=1, initial=1e-9))
    own = [c for c in channels if c.bay.line == tree.line.id]
    states_before = {c.shot.prefault for c in own}
    return PhasorSet(
        shot=channels[0].bay.shot_number,
        frequency_hz=frequency_hz,
        # An idle end looks dead, so a line was dead only if no end shows otherwise.
        prefault="dead"
        if states_before == {"dead"}
        else "faulted"
        if "faulted" in states_before
        else "clean",
        terminals=[
            terminal_of(tree, parts, largest_a, window if careful else None)
            for parts in at_node.values()
        ],
        is_transient=any(c.mimic_rad for c in channels),
        phases_exchanged=all(c.bay.trace.rotation_reversed for c in own),
        windows_s={
            c.bay.record.id: (window[0] + c.bay.clock.origin_s, window[1] + c.bay.clock.origin_s)
            for c in channels
        },
    )


def measured_line(
    grid: Grid, tree: Tree, channels: list[Channels], lenders: list[BayRecord], careful: bool
) -> tuple[MeasuredLine | None, list[Finding]]:
    """With the voltages of missing ends borrowed from `lenders`, and its wiring checked.

    There is none if the ends share no window.
    """
    for used in (channels + _borrowed(grid, tree, channels, lenders), channels):
        used = _allowing_for_ringing(tree, used) if careful else used
        if window := common_window(tree, used, careful):
            return _checked(tree, take_phasors(tree, used, window, careful))
    return None, []


def _allowing_for_ringing(tree: Tree, channels: list[Channels]) -> list[Channels]:
    """On a line that is compensated, or is long enough to be."""
    frequency_hz = _frequency_hz(channels)
    span = fault_span(channels, frequency_hz)
    if span is None or not (tree.capacitors or tree.length_km >= SHORTEST_COMPENSATED_KM):
        return channels
    kind = steadiness(channels, span, frequency_hz)
    is_sound = not any(c.shot.unusable or c.shot.filter_delay_s for c in channels)
    if kind == "unsteady" and is_sound:
        given = tree.type_of(max(tree.line.sections, key=lambda section: section.length_km))
        angles_rad = cmath.phase(z0_ohm_km(given)), cmath.phase(z1_ohm_km(given))
        return [replace(c, mimic_rad=angles_rad) for c in channels]
    is_long_enough = (span[1] - span[0]) * frequency_hz >= LEAST_RINGING_CYCLES
    rings = kind == "ringing" or (bool(tree.capacitors) and is_long_enough)
    return [replace(c, rings=rings) for c in channels]


def _checked(tree: Tree, phasor_set: PhasorSet) -> tuple[MeasuredLine, list[Finding]]:
    line, reversals = repair_polarity(MeasuredLine(tree, phasor_set))
    line, mismatches = check_ratios(line)
    return line, reversals + mismatches


def _borrowed(
    grid: Grid, tree: Tree, channels: list[Channels], lenders: list[BayRecord]
) -> list[Channels]:
    if not any(len(c.roles) >= 6 and c.shot.prefault == "clean" for c in channels):
        return []
    lines = trees(grid)
    same_level = [
        bay
        for bay in lenders
        if bay.line != tree.line.id
        and lines[bay.line].line.kv == tree.line.kv
        and bay.recorder.node in lines[bay.line].ends
    ]
    missing = [end for end in tree.ends if all(c.bay.recorder.node != end for c in channels)]
    return [voltages for end in missing if (voltages := borrowed_voltages(end, same_level))]


def with_neighbours(
    grid: Grid, own: PhasorSet, neighbours: list[str], bays: list[BayRecord]
) -> PhasorSet:
    """Adds the terminals of other lines, from the same window, where they show the fault in it."""
    timed = next(bay for bay in bays if bay.record.id in own.windows_s)
    start_s, end_s = (at_s - timed.clock.origin_s for at_s in own.windows_s[timed.record.id])
    slack_s, whole = _SLACK_CYCLES / own.frequency_hz, own
    for line_id in neighbours:
        channels = [
            c
            for best in channel_sets([bay for bay in bays if bay.line == line_id])[:1]
            for c in best
            if (span := fault_span([c], own.frequency_hz))
            and span[0] - slack_s < start_s < end_s < span[1] + slack_s
            and c.shot.prefault in (own.prefault, "clean")
        ]
        if channels:
            tree = trees(grid)[line_id]
            taken = take_phasors(tree, channels, (start_s, end_s), True, own.frequency_hz)
            more = _checked(tree, taken)[0].phasor_set
            whole = replace(
                whole,
                terminals=whole.terminals + more.terminals,
                windows_s=more.windows_s | whole.windows_s,
            )
    return whole
