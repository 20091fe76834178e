"""Measures every line that recorded a shot, quickly, and judges each."""

from collections import defaultdict
from dataclasses import dataclass

from faultspan.common import Finding
from faultspan.grid import Grid, Tree, trees
from faultspan.identify._arrivals import choose_arrivals
from faultspan.identify._bays import BayRecord
from faultspan.identify._flows import repair_polarity
from faultspan.identify._ratios import check_ratios
from faultspan.identify._readings import borrowed_voltages, channel_sets, sheath_peaks, take_reading
from faultspan.identify._suspects import Judgement, Proof, judge_by_phasors, judge_by_waves
from faultspan.identify._window import Channels
from faultspan.physics import Arrival, System, nominal_system


@dataclass(frozen=True)
class Screened:
    """One line in one shot, quickly measured and judged."""

    tree: Tree
    bays: list[BayRecord]
    system: System | None
    arrivals: list[Arrival]
    judgement: Judgement
    findings: list[Finding]


def screen_lines(grid: Grid, bays: list[BayRecord]) -> list[Screened]:
    by_line = defaultdict(list)
    for bay in bays:
        by_line[bay.line].append(bay)
    timed = [
        (v.shot.inception_s - v.clock.origin_s, v.shot.clearing_s - v.clock.origin_s)
        for v in bays
        if v.shot and v.clock.synchronised
    ]
    span_s = (min(start for start, _ in timed), max(end for _, end in timed)) if timed else None

    # Lines recorded at more of their ends go first. Once one of them is seen to lose current, the
    # others need no costly fit to tell how far ahead the fault is.
    def unrecorded_ends(line: str) -> int:
        return len(set(trees(grid)[line].ends) - {bay.recorder.node for bay in by_line[line]})

    screened: list[Screened] = []
    for line in sorted(by_line, key=lambda line: (unrecorded_ends(line), line)):
        is_found = any(other.judgement.proof == Proof.CURRENT_BALANCE for other in screened)
        screened.append(_screen(grid, trees(grid)[line], by_line[line], bays, span_s, is_found))
    return sorted(screened, key=lambda line: line.tree.line.id)


def _screen(
    grid: Grid,
    tree: Tree,
    own: list[BayRecord],
    everyone: list[BayRecord],
    span_s: tuple[float, float] | None,
    found_elsewhere: bool,
) -> Screened:
    system, findings, judgement = None, list[Finding](), Judgement(Proof.NOTHING)
    if sets := channel_sets(own):
        system, findings = measured_system(grid, tree, sets[0], everyone, careful=False)
    if system:
        judgement = judge_by_phasors(system, found_elsewhere)
    arrivals = choose_arrivals(tree, own, span_s)
    by_waves = judge_by_waves(tree, arrivals)
    if judgement.proof != Proof.CLEARED:
        passed = by_waves.proof == Proof.CLEARED and judgement.proof < Proof.IN_REACH_AND_TRIPPED
        stronger = by_waves.proof > judgement.proof and not (
            by_waves.proof == Proof.LONE_WAVE and judgement.away_from
        )
        judgement = by_waves if passed or stronger else judgement
    if Proof.NOTHING <= judgement.proof < Proof.SHEATH and sheath_peaks(own):
        judgement = Judgement(Proof.SHEATH, max(peak.peak_ka for peak in sheath_peaks(own)))
    return Screened(tree, own, system, arrivals, judgement, findings)


def measured_system(
    grid: Grid, tree: Tree, channels: list[Channels], everyone: list[BayRecord], careful: bool
) -> tuple[System | None, list[Finding]]:
    """A line's reading, with missing ends' voltages borrowed and what can be repaired, repaired."""
    reading = None
    if any(len(c.roles) == 6 and c.shot.prefault == "clean" for c in channels):
        same_level = [
            v
            for v in everyone
            if v.line != tree.line.id
            and trees(grid)[v.line].line.kv == tree.line.kv
            and v.recorder.node in trees(grid)[v.line].ends
        ]
        missing = [end for end in tree.ends if all(c.bay.recorder.node != end for c in channels)]
        if borrowed := [
            voltages for end in missing if (voltages := borrowed_voltages(end, same_level))
        ]:
            reading = take_reading(tree, channels + borrowed, careful)
    reading = reading or take_reading(tree, channels, careful)
    if reading is None:
        return None, []
    system, findings = repair_polarity(tree, reading)
    reading, doubts = check_ratios(system)
    return (nominal_system(tree, reading) if doubts else system), findings + doubts
