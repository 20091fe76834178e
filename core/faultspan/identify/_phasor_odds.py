"""What a line's phasors say: does it lose current, and if not all its ends tell, is it in reach?"""

from dataclasses import replace

import numpy as np

from faultspan import allowances
from faultspan.grid import Grid, lines_at_bus
from faultspan.identify._direction import is_forward
from faultspan.identify._fault_type import faulted_conductors
from faultspan.identify._feeder import feeder_sections, feeding_points
from faultspan.identify._flows import balance, unknown_load_a
from faultspan.identify._line_odds import LineOdds
from faultspan.network import (
    BEFORE,
    DURING,
    Explanation,
    MeasuredLine,
    Terminal,
    change,
    charging_siemens,
    fit_fault,
    is_dead_end,
    series_ohm,
    tail,
)
from faultspan.signals import IDLE_OHM, Complex

_LOST_SHARE = 0.35  # of the ends' fault currents, as a line differential relay is set
# On the change in charging current, which reactors upset, and ringing more so.
_CHARGING_MARGIN, _TRANSIENT_CHARGING_MARGIN = 2.0, 4.0
_MOST_ARC_OHM = 30.0
_MIN_FAULT_SHARE_OF_LOAD = 0.03
_TELLING_SHARE = 0.1  # an end that feeds less says nothing about direction
_FEEDER_SLACK_SHARE = 0.5  # of the distance to its end
_STEP_SIGMAS = 0.05
_OUT_OF_QUESTION_SIGMAS = 5.0


def odds_by_phasors(grid: Grid, line: MeasuredLine, is_found_elsewhere: bool = False) -> LineOdds:
    """`is_found_elsewhere` spares the fit, where another line has been seen to lose current."""
    tree, ends = line.tree, line.complete
    if not ends:
        if (feeding := feeding_points(line)) is None:
            return LineOdds()
        return _losing(max(feeding.values())) if feeding else LineOdds(0, toward=[tree.root])
    if not line.all_ends_recorded and all(_fed_nothing_and_went_dead(grid, t) for t in ends):
        # No current shows a direction, so the fault is as likely behind as ahead.
        behind_km = {t.node: allowances.BEHIND_AN_IDLE_END * tree.length_km for t in ends}
        return LineOdds(allowances.AHEAD_ODDS, buses_km=behind_km, shows_the_line=True)
    # An end with a dead CT may be missing the very current that the fault draws.
    seeing = [t for t in ends if not t.has_dead_current]
    largest_a = max(t.fault_amperes for t in seeing or ends)
    telling = [t for t in seeing or ends if t.fault_amperes >= _TELLING_SHARE * largest_a]
    inward = [t.node for t in telling if is_forward(t, line)]
    outward = [t.node for t in telling if t.node not in inward]
    if _is_no_fault_current(line, largest_a):
        return LineOdds(0)
    if (
        len(seeing) == len(tree.ends)
        and inward
        and (differential_a := _differential_a(line, bool(outward)))
    ):
        return _losing(differential_a)
    if outward or len(seeing) == len(tree.ends):
        return LineOdds(0, toward=outward, away_from=inward)
    odds = LineOdds() if is_found_elsewhere else _by_reach(grid, line, inward)
    return replace(odds, away_from=inward, fed_a=largest_a)


def _is_no_fault_current(line: MeasuredLine, largest_a: float) -> bool:
    """It is lost in the load, or only charges a line that was dead."""
    load_a = max(float(np.abs(t.i[BEFORE]).max()) for t in line.complete)
    charging_a = charging_siemens(line.tree) * max(float(np.abs(t.v).max()) for t in line.complete)
    was_dead = line.phasor_set.prefault == "dead"
    return largest_a < _MIN_FAULT_SHARE_OF_LOAD * load_a or (
        was_dead and largest_a < 2 * charging_a
    )


def _fed_nothing_and_went_dead(grid: Grid, end: Terminal) -> bool:
    """As at a plant at night. A bus that the grid shows to be fed would have fed the fault."""
    listed = grid.infeeds.get(end.node)
    is_fed = bool(listed and listed.z1_ohm) or len(lines_at_bus(grid)[end.node]) > 1
    is_idle = np.abs(end.i).max() * IDLE_OHM < np.abs(end.v[BEFORE]).max()
    return bool(is_idle) and end.tripped and not is_fed and not end.has_dead_current


def _losing(differential_a: float) -> LineOdds:
    odds = allowances.LOST_CURRENT_ODDS
    return LineOdds(odds, fed_a=differential_a, loses_current=True, shows_the_line=True)


def _differential_a(line: MeasuredLine, flows_out: bool) -> float:
    """The fault current that leaves the line between its ends; zero if it has another cause."""
    tree, ends, sums = line.tree, line.complete, balance(line)
    differential_a = float(np.abs(sums.differential_a).max())
    sag_v = max(float(np.abs(change(t.v)).max()) for t in ends)
    margin = _TRANSIENT_CHARGING_MARGIN if line.phasor_set.is_transient else _CHARGING_MARGIN
    explained_a = unknown_load_a(tree) + margin * charging_siemens(tree) * sag_v
    # A saturated CT loses current too, but cannot make it flow in at every end.
    may_be_a_ct = any(t.impaired or any(t.scale_sigma) for t in ends)
    if flows_out and (may_be_a_ct or _is_load(line, sums.differential_a)):
        return 0.0
    return differential_a if sums.lost_share > _LOST_SHARE and differential_a > explained_a else 0.0


def _is_load(line: MeasuredLine, differential_a: Complex) -> bool:
    """Whether the line loses current in all three phases through more ohms than any arc has."""
    least_a = float(np.abs(differential_a).max(axis=0).min())
    ohm = float(np.abs(line.midpoint.v[DURING]).min()) / (least_a + 1e-9)
    is_balanced = least_a > np.abs(differential_a).max() / 2
    return bool(is_balanced and ohm > abs(series_ohm(line.tree)) / 2 + _MOST_ARC_OHM)


def _by_reach(grid: Grid, line: MeasuredLine, inward: list[str]) -> LineOdds:
    """The fault is ahead of every recorded end: on the line, or beyond an end that is missing."""
    tree, ends, key = line.tree, line.complete, line.tree.line.id
    conductors = faulted_conductors(line)
    sections = {key: feeder_sections(line, conductors)} if tree.is_feeder else None
    explanations = fit_fault(grid, [key], line.phasor_set, {key: conductors}, sections)
    breaker: float = 1.0
    # A line that draws fault current as it is closed is as surely faulted as one that trips.
    if any(t.tripped for t in ends) or line.phasor_set.prefault == "dead":
        breaker = allowances.TRIPPED_ODDS
    elif all(t.cleared_by_others for t in ends):
        breaker = allowances.STAYED_CLOSED_ODDS
    if not explanations:  # the published methods may still find a place
        return LineOdds(allowances.AHEAD_ODDS * breaker, shows_the_line=True)
    best = explanations[0]
    # What no fault ahead explains is some other disturbance, unless the line was switched for it.
    is_switched = breaker > 1
    explained = 1.0 if is_switched else tail(best.fit.misfit**2)
    ahead = allowances.AHEAD_ODDS * explained
    node = best.nearer_node
    is_far = node in tree.ends and node not in inward
    open_ends = [end for end in tree.ends if end not in inward and not _ends_there(grid, line, end)]
    # Behind a recorded end is where a ratio's error puts a close fault. Past a feeder's end lie
    # only transformers, and a fault behind one seems far off.
    slack_km = is_far * _FEEDER_SLACK_SHARE * best.bounds_km[1]
    if node not in open_ends and (is_far or not is_switched):
        ahead *= tail((max(best.beyond_km - slack_km, 0) / best.fit.sigma_km) ** 2)
    if tree.is_feeder and node not in open_ends:  # a fuse may have cleared it
        return LineOdds(ahead * max(breaker, 1.0), shows_the_line=True)
    if not open_ends:
        return LineOdds(ahead * breaker, shows_the_line=True)
    bus = node if node in open_ends else min(open_ends, key=lambda end: _apart_km(best, end))
    beyond_km = best.beyond_km if bus == node else -_apart_km(best, bus)
    return _against_the_far_bus(bus, beyond_km, best.fit.sigma_km, tree.length_km, ahead, breaker)


def _apart_km(found: Explanation, node: str) -> float:
    tree = found.alternative.tree
    return tree.apart_km(found.fit.place, tree.node_place(node))


def _ends_there(grid: Grid, line: MeasuredLine, node: str) -> bool:
    tree = line.tree
    return tree.is_feeder and (
        tree.line.earthing != "solid" or is_dead_end(grid, tree, node, line.phasor_set)
    )


def _against_the_far_bus(
    bus: str, beyond_km: float, sigma_km: float, line_km: float, ahead: float, breaker: float
) -> LineOdds:
    """The likelihood along the line, against that on the far bus and on what lies beyond it."""
    if beyond_km < -_OUT_OF_QUESTION_SIGMAS * sigma_km:
        return LineOdds(ahead * breaker, shows_the_line=True)
    at_bus = tail((beyond_km / sigma_km) ** 2)
    step_km, next_lines_km = _STEP_SIGMAS * min(sigma_km, line_km), max(beyond_km, 0) + line_km
    steps_km = step_km * (np.arange(1000) + 0.5)
    inside_km, outside_km = (
        step_km * float(tail(((side_km - beyond_km) / sigma_km) ** 2).sum())
        for side_km in (-steps_km[steps_km < line_km], steps_km[steps_km < next_lines_km])
    )
    outside_km += allowances.BUSBAR_KM * at_bus
    inside = inside_km / (inside_km + outside_km) if at_bus else 0.0
    outside_km *= max(1 / breaker, allowances.OVERREACH_CHANCE)
    return LineOdds(
        ahead * breaker * inside,
        toward=[bus] if inside_km < outside_km or not at_bus else [],
        buses_km={bus: outside_km / at_bus} if at_bus else {},
        shows_the_line=True,
    )
