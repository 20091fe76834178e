"""Measures every line that recorded a shot, quickly, and weighs each."""

from collections import defaultdict
from dataclasses import dataclass

from faultspan import allowances
from faultspan.common import Finding
from faultspan.grid import Grid, Tree, trees
from faultspan.identify._arrivals import Pairing, pair_pulses
from faultspan.identify._bays import BayRecord
from faultspan.identify._channels import channel_sets
from faultspan.identify._line_odds import LineOdds
from faultspan.identify._measuring import measured_line
from faultspan.identify._phasor_odds import odds_by_phasors
from faultspan.identify._sheath import sheath_peaks
from faultspan.identify._wave_odds import odds_by_waves
from faultspan.network import Arrival, MeasuredLine


@dataclass(frozen=True)
class Screened:
    """One line in one shot, quickly measured and weighed."""

    tree: Tree
    bays: list[BayRecord]
    measured: MeasuredLine | None
    pairings: list[Pairing]
    own: LineOdds  # by its own recordings alone
    findings: list[Finding]

    @property
    def fault_amperes(self) -> float:
        return (
            max((end.fault_amperes for end in self.measured.complete), default=0)
            if self.measured
            else 0
        )

    @property
    def arrivals(self) -> list[Arrival]:
        return self.pairings[0].arrivals if self.pairings else []


def screen_lines(grid: Grid, bays: list[BayRecord]) -> list[Screened]:
    by_line = defaultdict(list)
    for bay in bays:
        by_line[bay.line].append(bay)
    timed = [
        (bay.shot.inception_s - bay.clock.origin_s, bay.shot.clearing_s - bay.clock.origin_s)
        for bay in bays
        if bay.shot and bay.clock.synchronised
    ]
    span_s = (min(start for start, _ in timed), max(end for _, end in timed)) if timed else None

    # Lines recorded at more of their ends go first. Once one of them is seen to lose current, the
    # others need no costly fit to tell how far ahead the fault is.
    def unrecorded_ends(line: str) -> int:
        return len(set(trees(grid)[line].ends) - {bay.recorder.node for bay in by_line[line]})

    screened: list[Screened] = []
    for line in sorted(by_line, key=lambda line: (unrecorded_ends(line), line)):
        is_found = any(other.own.loses_current for other in screened)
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
    measured, findings, odds = None, list[Finding](), LineOdds()
    if sets := channel_sets(own):
        measured, findings = measured_line(grid, tree, sets[0], everyone, careful=False)
    if measured:
        odds = odds_by_phasors(grid, measured, found_elsewhere)
    pairings = pair_pulses(tree, own, span_s)
    if pairings and not odds.is_ruled_out:
        odds *= odds_by_waves(tree, pairings[0].arrivals)
    if sheath_peaks(own):
        odds *= LineOdds(
            allowances.AHEAD_ODDS, fed_a=1e3 * max(p.peak_ka for p in sheath_peaks(own))
        )
    return Screened(tree, own, measured, pairings, odds, findings)
