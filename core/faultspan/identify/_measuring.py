"""Measures a line: chooses how to take its phasors, borrows what it lacks, and checks its
wiring."""

import cmath
import math
from dataclasses import replace

import numpy as np

from faultspan.common import Finding
from faultspan.grid import Grid, Tree, trees
from faultspan.identify._bays import BayRecord
from faultspan.identify._channels import borrowed_voltages, channel_sets
from faultspan.identify._fault_type import faulted_conductors
from faultspan.identify._phasor_sets import common_frequency_hz, common_window, take_phasors
from faultspan.identify._polarity import repair_polarity
from faultspan.identify._ratios import check_ratios
from faultspan.identify._window import Channels, Window, fault_span, steadiness
from faultspan.network import (
    BEFORE,
    Explanation,
    MeasuredLine,
    PhasorSet,
    capacitor_chance,
    fit_fault,
    z0_ohm_km,
    z1_ohm_km,
)
from faultspan.signals import LEAST_RINGING_CYCLES, spread

_SLACK_CYCLES = 0.4  # a healthy line shows the fault's beginning and end less sharply
_EARTH_SHARE = 0.05  # of the largest phase current

_Checked = tuple[MeasuredLine, list[Finding]]


def measured_line(
    grid: Grid, tree: Tree, channels: list[Channels], adjacent_bays: list[BayRecord], careful: bool
) -> tuple[MeasuredLine | None, list[Finding]]:
    """With the voltages of missing ends borrowed from `adjacent_bays`, and its wiring checked.

    There is none if the ends share no window.
    """
    channels = _that_see_the_fault(channels)
    for used in (channels + _borrowed(grid, tree, channels, adjacent_bays), channels):
        found = []
        for way in _ways_to_measure(tree, used)[: 1 + careful]:
            if window := common_window(tree, way, careful):
                timed = _on_one_clock(tree, way, window) if way[0].mimic_rad else way
                found.append(_checked(tree, take_phasors(tree, timed, window, careful)))
        if found:
            return _better(grid, found[0], found[1], way[0].rings) if found[1:] else found[0]
    return None, []


def _that_see_the_fault(channels: list[Channels]) -> list[Channels]:
    """Residual channels see nothing of a fault that draws no earth current, but only its trip."""
    whole = [c for c in channels if len(c.roles) >= 6]
    if len(whole) in (0, len(channels)):
        return channels
    amperes = [
        c.samples[3:6, c.shot.index(c.shot.inception_s) : c.shot.index(c.shot.clearing_s)]
        for c in whole
    ]
    if max(spread(i.sum(axis=0)) for i in amperes) > _EARTH_SHARE * max(
        spread(i).max() for i in amperes
    ):
        return channels
    return [c for c in channels if "residual" not in c.roles[0]]


def _ways_to_measure(tree: Tree, channels: list[Channels]) -> list[list[Channels]]:
    """A line that is compensated, or is long enough to be, may have no steady phasors."""
    frequency_hz = common_frequency_hz(channels)
    span = fault_span(channels, frequency_hz)
    if span is None or not (tree.capacitors or capacitor_chance(tree)):
        return [channels]
    given = tree.type_of(max(tree.line.sections, key=lambda section: section.length_km))
    angles_rad = cmath.phase(z0_ohm_km(given)), cmath.phase(z1_ohm_km(given))
    is_sound = not any(c.shot.unusable or c.shot.filter_delay_s for c in channels)
    by_samples = [[replace(c, mimic_rad=angles_rad) for c in channels]] * is_sound
    with_ringing = [replace(c, rings=True) for c in channels]
    if tree.capacitors:
        is_short = (span[1] - span[0]) * frequency_hz < LEAST_RINGING_CYCLES
        return by_samples or [channels] if is_short else [with_ringing]
    kind = steadiness(channels, span, frequency_hz)
    if kind == "steady":
        return [channels]
    ways = [*by_samples, with_ringing if kind == "ringing" else channels]
    return [[replace(c, swings=True) for c in way] for way in ways]


def _better(grid: Grid, by_samples: _Checked, steady: _Checked, has_ringing: bool) -> _Checked:
    """The samples obey the line's own equation exactly, unless a capacitor stands within it."""

    def best_fit(line: MeasuredLine) -> list[Explanation]:
        key = line.tree.line.id
        return (
            fit_fault(grid, [key], line.phasor_set, {key: faulted_conductors(line)})[:1]
            if line.complete
            else []
        )

    fits = best_fit(by_samples[0])
    is_sound = bool(fits) and not fits[0].fit.is_poor
    if is_sound and not (fits[0].alternative.assumed.has_unlisted_banks and has_ringing):
        return by_samples
    sigmas_km = [
        min((e.fit.sigma_km for e in found), default=math.inf)
        for found in (fits, best_fit(steady[0]))
    ]
    return by_samples if sigmas_km[0] < sigmas_km[1] else steady


def _on_one_clock(tree: Tree, channels: list[Channels], window: Window) -> list[Channels]:
    """Moves each free clock as far as the flow before the fault shows it to be off.

    A transient's phasors cannot be turned afterwards, so all ends need the very same instants.
    """
    line = MeasuredLine(tree, take_phasors(tree, channels, window))
    shifts_s = {
        end.record_id: cmath.phase(np.vdot(end.v[BEFORE], line.terminals[end.node].v[BEFORE]))
        / (math.tau * line.phasor_set.frequency_hz)
        for end in line.phasor_set.terminals
    }
    clocks = [
        replace(c.bay.clock, origin_s=c.bay.clock.origin_s + shifts_s.get(c.bay.record.id, 0))
        for c in channels
    ]
    return [
        replace(c, bay=replace(c.bay, clock=clock))
        for c, clock in zip(channels, clocks, strict=True)
    ]


def _checked(tree: Tree, phasor_set: PhasorSet) -> _Checked:
    line, reversals = repair_polarity(MeasuredLine(tree, phasor_set))
    line, mismatches = check_ratios(line)
    return line, reversals + mismatches


def _borrowed(
    grid: Grid, tree: Tree, channels: list[Channels], adjacent_bays: list[BayRecord]
) -> list[Channels]:
    if not any(len(c.roles) >= 6 and c.shot.prefault == "clean" for c in channels):
        return []
    lines = trees(grid)
    same_level = [
        bay
        for bay in adjacent_bays
        if bay.line != tree.line.id
        and lines[bay.line].line.kv == tree.line.kv
        and bay.recorder.node in lines[bay.line].ends
    ]
    recorded_beside = {bay.recorder.node for bay in same_level} - {
        c.bay.recorder.node for c in channels
    }
    missing = [end for end in tree.ends if end in recorded_beside]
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
