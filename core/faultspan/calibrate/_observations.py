"""What one event says about the line data: quantities that would vanish if those were right."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from faultspan import allowances
from faultspan.grid import Grid, Place, coupled_lines, trees
from faultspan.identify import (
    CandidateLine,
    Group,
    Region,
    Screened,
    could_be_one_wave,
    gather_bays,
    identify_region,
    identify_section,
    screen_lines,
)
from faultspan.network import (
    BEFORE,
    Assumptions,
    Errors,
    MeasuredLine,
    Model,
    fit_fault,
    origins,
    travel_errors_s,
    travel_s,
)
from faultspan.preprocess import PreprocessedRecord
from faultspan.signals import Real


@dataclass(frozen=True)
class Observation:
    """residual + the sum of (moves @ source) is zero, but for independent noise of size `floor`."""

    kind: str
    residual: Real
    floor: Real
    moves: dict[str, Real]  # by source: row, component


def observe(
    grid: Grid,
    group: Group,
    records: Mapping[str, PreprocessedRecord],
    patrol: tuple[str, Place] | None = None,
) -> list[Observation]:
    """`patrol` is the line and the place where the fault was found."""
    region = identify_region(grid, group, records)
    if region.kind not in ("line", "external"):
        return []
    found, candidate_lines = (
        [],
        {each.line: each for each in region.candidate_lines},
    )
    for line in screen_lines(grid, gather_bays(grid, group, records, {})[0][0]):
        is_healthy = line.tree.line.id not in candidate_lines and (
            line.own.is_ruled_out or any(f.code == "wave-passed" for f in line.own.findings)
        )
        if line.measured and _is_sound(line.measured):
            found.append(_flow(grid, line.measured, is_healthy))
        if is_healthy:
            found += _passing_wave(line)
    if patrol and patrol[0] in candidate_lines and not candidate_lines[patrol[0]].is_from_afar:
        found += _patrolled(grid, region, candidate_lines[patrol[0]], patrol[1])
    return found


def _is_sound(line: MeasuredLine) -> bool:
    return (
        line.all_ends_recorded
        and line.phasor_set.prefault == "clean"
        and not any(t.impaired or any(t.scale_sigma) for t in line.complete)
        and all(len(t.circuits) == line.tree.line.circuits for t in line.complete)
    )


def _flow(grid: Grid, line: MeasuredLine, through_fault: bool) -> Observation:
    """With no fault in it, a line's network explains all that its ends recorded."""
    key, terminals = line.tree.line.id, list(line.terminals.values())
    if not through_fault:  # only the state before the fault is healthy
        terminals = [
            replace(
                t, phasors=t.phasors[[BEFORE, BEFORE]], sigma=t.sigma[[BEFORE, BEFORE]], reactors=[]
            )
            for t in terminals
        ]
    zone = [trees(grid)[member] for member in (key, *sorted(coupled_lines(grid, key)))]
    model = Model(grid, zone, replace(line.phasor_set, terminals=terminals), Assumptions())
    return Observation("through-faults" if through_fault else "load flows", *model.healthy_flow())


def _passing_wave(line: Screened) -> Iterator[Observation]:
    """A wave from elsewhere takes the line's whole travel time, if it came by no other way."""
    if len(line.arrivals) != 2 or not all(arrival.synchronised for arrival in line.arrivals):
        return
    one, other = line.arrivals
    legs = line.tree.legs(one.node, other.node)
    errors = travel_errors_s(line.tree, [(leg.section, leg.section.length_km) for leg in legs])
    excess_s = travel_s(line.tree, legs) - abs(one.time_s - other.time_s)
    floor_s = np.linalg.norm([one.front.sigma_s, other.front.sigma_s, 2 * allowances.GPS_S])
    yield _single("passing waves", excess_s, float(floor_s), errors)


def _patrolled(
    grid: Grid, region: Region, candidate_line: CandidateLine, found: Place
) -> Iterator[Observation]:
    tree = trees(grid)[candidate_line.line]
    estimates = [
        (origin.place, origin.errors)
        for origin in origins(tree, candidate_line.arrivals)[:1]
        if could_be_one_wave(tree, origin.first, origin.second)
    ]
    conductors = identify_section(grid, region).lines[candidate_line.line].conductors
    if conductors and conductors[0]:
        fits = fit_fault(
            grid, region.zone, region.phasor_sets[0], {candidate_line.line: conductors[0]}
        )
        estimates += [(best.place, best.fit.errors) for best in fits[:1]]
    for place, errors in estimates:
        if place.section == found.section:
            yield _single(
                "patrol findings",
                place.distance_km - found.distance_km,
                allowances.PATROL_KM,
                errors,
            )


def _single(kind: str, residual: float, floor: float, errors: Errors) -> Observation:
    moves = {name: np.array([amounts]) for name, amounts in errors.items()}
    return Observation(kind, np.array([residual]), np.array([floor]), moves)
