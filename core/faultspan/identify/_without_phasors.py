"""Finds the line from what needs no voltages: who tripped, who saw the fault, and its currents."""

from collections import Counter
from dataclasses import replace

from faultspan import allowances
from faultspan.common import Finding, is_possible_time, to_iso
from faultspan.grid import KM_PER_MILE, Grid, lines_at_bus, lines_within, trees
from faultspan.identify._candidate_lines import LEAST_ODDS_SHARE
from faultspan.identify._currents import CurrentsAlone
from faultspan.identify._external import Outside
from faultspan.identify._passage import reported_passages
from faultspan.identify._region_model import CandidateLine, Region
from faultspan.identify._reported import RelayDistance, Reported
from faultspan.network import (
    CurrentFit,
    CurrentReading,
    NoFitError,
    Position,
    fit_currents,
)

_SURE_SHARE = 0.9
_MOST_LINES_STUDIED = 12
_GPS_INCEPTION_S, _FREE_CLOCK_S = 0.02, 3.0


def with_reported(grid: Grid, region: Region, own: CurrentsAlone, reported: Reported) -> Region:
    region = _dated(region, reported)
    shows_a_fault = region.kind != "no-fault" or bool(reported.fault_seen_at)
    if not shows_a_fault and not reported.opened:
        return region
    readings = _readings(region, own.readings + reported.readings)
    strongest_first = sorted(readings, key=lambda reading: -reading.largest_a)
    types = [r.fault_type for r in strongest_first if r.fault_type] + reported.fault_types
    region = replace(
        region,
        readings=[reading for reading in readings if reading.largest_a],
        fault_type=min(types, key=lambda name: name == "G", default=None),
        distances=reported.distances + _distances_in_headers(grid, region),
        findings=region.findings + reported.findings,
        happened="fault" if shows_a_fault else "trip",
    )
    odds = _line_odds(region, own, reported)
    implicated = [line for line in odds if odds[line] > 1]
    if _waveforms_decide(grid, region, implicated):
        candidate_lines = [_told_of(each, odds) for each in region.candidate_lines]
        region = replace(region, candidate_lines=candidate_lines)
    elif implicated or (odds and region.kind == "unknown"):
        region = _by_currents(grid, region, odds, own.tripped + reported.opened)
    return replace(
        region, candidate_lines=[_with_passages(grid, s, reported) for s in region.candidate_lines]
    )


def time_doubt_s(on_gps: bool) -> float:
    """Of an inception that was read from a waveform."""
    return _GPS_INCEPTION_S if on_gps else _FREE_CLOCK_S


def _dated(region: Region, reported: Reported) -> Region:
    """A waveform times the inception best, unless its clock cannot be right."""

    def is_possible(instant_ns: int | None) -> bool:
        return instant_ns is not None and is_possible_time(instant_ns, reported.received_ns)

    on_gps = any(source.clock and source.clock.synchronised for source in region.sources)
    times = [(region.instant_ns, time_doubt_s(on_gps))]
    times += [(stated.instant_ns, stated.doubt_s) for stated in sorted(reported.times)]
    instant_ns, doubt_s = max(times, key=lambda time: (is_possible(time[0]), time[0] is not None))
    region = replace(region, instant_ns=instant_ns, time_doubt_s=doubt_s)
    if instant_ns is None or is_possible(instant_ns):
        return region
    message = (
        f"It is dated {(to_iso(instant_ns) or '')[:19].replace('T', ' ')}, which cannot be true. "
        "It counts as undated, and tells nothing of any outage. Have the device's clock set."
    )
    name = next((source.name for source in region.sources if source.clock), None)
    return replace(region, findings=[*region.findings, Finding("impossible-time", message, name)])


def _readings(region: Region, readings: list[CurrentReading]) -> list[CurrentReading]:
    """One for each CT, and none where the phasors hold its currents already."""
    terminals = [t for each in region.phasor_sets for t in each.terminals]
    has_phasors = any(terminal.is_complete for terminal in terminals)
    measured = {(t.line, t.node) for t in terminals if t.circuits and has_phasors}
    by_ct: dict[Position, CurrentReading] = {}
    for reading in sorted(readings, key=lambda r: (len(r.positions), not r.largest_a)):
        if not any(p in by_ct or p[:2] in measured for p in reading.positions):
            by_ct[reading.positions[0]] = reading
    return list(by_ct.values())


def _distances_in_headers(grid: Grid, region: Region) -> list[RelayDistance]:
    distances = []
    for source in region.sources:
        for line, node in source.positions if source.clock and not source.positions[1:] else []:
            km_per_unit = {"km": 1.0, "mi": KM_PER_MILE, "%": trees(grid)[line].length_km / 100}
            distances += [
                RelayDistance(source.id, line, node, stated.distance * km_per_unit[stated.unit])
                for stated in source.relay_locations[:1]
                if stated.unit in km_per_unit
            ]
    return distances


def _line_odds(region: Region, own: CurrentsAlone, reported: Reported) -> dict[str, float]:
    """For each km of the lines that anything names. Those that tripped first come first."""
    odds: dict[str, float] = {
        line: allowances.TRIPPED_ODDS for line, _, _ in own.tripped + reported.opened
    }
    for positions in reported.fault_seen_at:
        for line, _, _ in positions:
            odds[line] = max(odds.get(line, 1.0), allowances.SUMMARY_ODDS / len(positions))
    for position in own.seen_at:
        stayed_closed = position in own.stayed_closed
        odds.setdefault(position[0], allowances.STAYED_CLOSED_ODDS if stayed_closed else 1.0)
    return {line: each for line, each in odds.items() if line not in region.cleared}


def _waveforms_decide(grid: Grid, region: Region, implicated: list[str]) -> bool:
    if region.kind == "line":
        return not implicated or any(
            s.is_proven or s.line in implicated for s in region.candidate_lines
        )
    if region.kind != "external" or region.outside is None:
        return False
    # They point at a bus. If just one line beyond it tripped, the fault is on that.
    bus = region.outside.bus
    return sum(bus is None or bus in trees(grid)[line].ends for line in implicated) != 1


def _told_of(candidate_line: CandidateLine, odds: dict[str, float]) -> CandidateLine:
    """A line that tripped is likelier than its alternatives, and than the buses at its ends."""
    if (told := odds.get(candidate_line.line, 1.0)) <= 1:
        return candidate_line
    return replace(
        candidate_line,
        odds=candidate_line.odds * told,
        is_proven=True,
        buses_km={bus: km / told for bus, km in candidate_line.buses_km.items()},
    )


def _with_passages(grid: Grid, candidate_line: CandidateLine, reported: Reported) -> CandidateLine:
    passages = reported_passages(
        trees(grid)[candidate_line.line],
        reported.operated.get(candidate_line.line, {}),
        candidate_line.earthed_phase is not None,
    )
    return replace(candidate_line, passages=candidate_line.passages + passages)


def _by_currents(
    grid: Grid, region: Region, odds: dict[str, float], tripped: list[Position]
) -> Region:
    largest_a = {r.positions[0][0]: r.largest_a for r in sorted(region.readings, key=_size)}
    open_ends = Counter(line for line, _, _ in set(tripped))
    named = sorted(odds, key=lambda key: (-odds[key], -open_ends[key], -largest_a.get(key, 0)))
    around = [key for line in named for key in sorted(lines_within(grid, line, 1))]
    lines = [key for key in dict.fromkeys(named + around) if key not in region.cleared]
    at_bus = _bus_that_tripped(grid, tripped)
    findings = [finding for finding in region.findings if finding.code != "no-evidence"]
    on_lines = replace(
        region,
        kind="line",
        findings=findings,
        outside=None,
        phasor_sets=[],
        zone=[],
        fault_type=region.fault_type or (region.outside.fault_type if region.outside else None),
    )
    try:
        fits = fit_currents(grid, lines[:_MOST_LINES_STUDIED], region.readings, on_lines.fault_type)
    except NoFitError:
        if at_bus and region.happened == "fault":
            return _at_bus(
                on_lines, at_bus, "Every line that tripped did so at bus {} alone.", True
            )
        likeliest = [key for key in named if odds[key] == odds[named[0]]]
        # A breaker that opened puts its line out, whatever else did.
        is_proven = odds[named[0]] > 1 and (not likeliest[1:] or open_ends[named[0]] > 0)
        return replace(
            on_lines, candidate_lines=[CandidateLine(key, 1.0, is_proven) for key in likeliest]
        )
    return _weighed(grid, on_lines, fits, odds, at_bus)


def _size(reading: CurrentReading) -> float:
    return reading.largest_a


def _bus_that_tripped(grid: Grid, tripped: list[Position]) -> str | None:
    """A busbar's protection opens all its lines there, and none at their far ends."""
    nodes, lines = {node for _, node, _ in tripped}, {line for line, _, _ in tripped}
    bus = nodes.pop() if len(nodes) == 1 else ""
    return bus if len(lines) > 1 and lines >= set(lines_at_bus(grid).get(bus, [])) else None


def _at_bus(region: Region, bus: str, why: str, has_tripped: bool) -> Region:
    message = f"{why.format(bus)} The fault is on that busbar, or on a transformer or feeder there."
    outside = Outside(bus, region.fault_type, [Finding("external", message)], has_tripped)
    return replace(region, kind="external", candidate_lines=[], outside=outside)


def _weighed(
    grid: Grid,
    region: Region,
    fits: dict[str, CurrentFit],
    odds: dict[str, float],
    tripped_bus: str | None,
) -> Region:
    """Keeps the lines, and the buses, that the currents leave possible."""
    masses = {key: odds.get(key, 1.0) * fit.total_km for key, fit in fits.items()}
    bus_masses = {
        bus: allowances.BUSBAR_KM
        * likelihood
        * (allowances.TRIPPED_ODDS**2 if bus == tripped_bus else 1.0)
        for fit in fits.values()
        for bus, likelihood in fit.at_buses.items()
    }
    whole = sum(masses.values()) + sum(bus_masses.values())
    bus = max(bus_masses, key=bus_masses.__getitem__)
    if bus_masses[bus] > _SURE_SHARE * whole:
        return _at_bus(region, bus, "The currents all flow towards bus {}.", bus == tripped_bus)
    kept = [key for key in masses if masses[key] >= LEAST_ODDS_SHARE * max(masses.values())]
    mean = sum(fits[key].total_km for key in kept) / sum(trees(grid)[key].length_km for key in kept)
    candidate_lines = []
    for key in sorted(kept, key=lambda key: -masses[key]):
        tree, fit, each = trees(grid)[key], fits[key], odds.get(key, 1.0)
        buses_km = {}
        for end in fit.at_buses:
            if (mass := bus_masses.pop(end, 0.0)) > LEAST_ODDS_SHARE * whole:
                at_end = fit.likelihood_near(tree.node_place(end))
                buses_km[end] = mass / (each * (at_end + allowances.CURRENTS_FLOOR * mean))
        candidate_lines.append(
            CandidateLine(key, each * tree.length_km, each > 1, buses_km=buses_km)
        )
    return replace(region, candidate_lines=candidate_lines)
