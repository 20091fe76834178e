"""Weighs the recorded lines against each other, and against the rest of the grid."""

from collections import Counter
from dataclasses import replace

from faultspan import allowances
from faultspan.grid import Grid, trees
from faultspan.identify._arrivals import mismatched_ends
from faultspan.identify._region_model import CandidateLine
from faultspan.identify._screening import Screened
from faultspan.identify._sheath import sheath_peaks

LEAST_ODDS_SHARE = 0.02  # of the likeliest place's; a line with less is not worth a fit


def candidate_lines_among(lines: list[Screened]) -> list[tuple[Screened, CandidateLine]]:
    """The lines that a method could place the fault on, the likeliest first."""
    toward = {bus for line in lines for bus in line.own.toward}
    largest_a = max(line.own.fed_a for line in lines)

    def odds_of(line: Screened) -> float:
        own = line.own
        if own.fed_a:  # no healthy line carries more of the fault's current than the faulted one
            return own.odds * (own.fed_a / largest_a) ** own.loses_current
        # Other lines' currents may point to one that has nothing but a wave.
        is_ahead = not own.shows_the_line and not own.toward and toward & set(line.tree.ends)
        return own.odds * (allowances.AHEAD_ODDS if is_ahead else 1)

    locatable = [
        line
        for line in lines
        if line.own.shows_the_line or line.arrivals or sheath_peaks(line.bays)
    ]
    has_passed = any(
        line.own.toward or line.own.away_from or line.own.is_ruled_out for line in lines
    )
    elsewhere = allowances.AHEAD_ODDS if has_passed else 1.0
    least = LEAST_ODDS_SHARE * max([elsewhere, *map(odds_of, locatable)])
    kept = [line for line in locatable if odds_of(line) >= least]
    kept.sort(key=lambda line: (-odds_of(line), -line.own.fed_a, _wave_weakness(line)))
    return [(line, _candidate_line(line, odds_of(line))) for line in kept]


def _wave_weakness(line: Screened) -> tuple[int, float]:
    return -len(line.arrivals), -max((a.front.strength for a in line.arrivals), default=0.0)


def _candidate_line(line: Screened, odds: float) -> CandidateLine:
    own = line.own
    return CandidateLine(
        line.tree.line.id,
        odds,
        own.shows_the_line,
        line.pairings,
        sheath_peaks(line.bays),
        own.findings + mismatched_ends(line.tree, line.arrivals),
        own.buses_km,
    )


def with_lines_from_afar(
    grid: Grid, weighed: list[tuple[Screened, CandidateLine]], keys: list[str]
) -> list[CandidateLine]:
    """Every km is as likely as any other, unless its line tripped. Each bus counts once."""
    tripped = [
        replace(candidate_line, odds=allowances.TRIPPED_ODDS * line.tree.length_km, buses_km={})
        for line, candidate_line in weighed
        if line.measured and any(end.tripped for end in line.measured.complete)
    ]
    lines = [trees(grid)[key] for key in keys if all(key != each.line for each in tripped)]
    sharing = Counter(end for tree in lines for end in tree.ends)
    return tripped + [
        CandidateLine(
            tree.line.id,
            tree.length_km,
            buses_km={end: allowances.BUSBAR_KM / sharing[end] for end in tree.ends},
            is_from_afar=True,
        )
        for tree in lines
    ]
