"""What one event says about the line data: quantities that would vanish if those were right."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from faultspan.grid import Grid, Leg, Place, Tree, trees
from faultspan.identify import (
    Group,
    Proof,
    Region,
    Screened,
    could_be_one_wave,
    gather_bays,
    identify_region,
    identify_section,
    screen_lines,
)
from faultspan.physics import (
    BEFORE,
    DURING,
    GPS_SIGMA_S,
    Errors,
    Meeting,
    System,
    model_floors,
    origins,
    sensitivity,
    stack,
    travel_errors_s,
    travel_s,
)
from faultspan.preprocess import PreprocessedRecord
from faultspan.signals import Real

_PATROL_SIGMA_KM = 0.05  # a patrol names a tower or a span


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
    found = []
    for line in screen_lines(grid, gather_bays(grid, group, records, {})[0][0]):
        is_healthy = line.tree.line.id != region.line and line.judgement.proof == Proof.CLEARED
        if line.system and _is_sound(line.system):
            found.append(_flow(line.system, is_healthy))
        if is_healthy:
            found += _passing_wave(line)
    if patrol and patrol[0] == region.line:
        found += _patrolled(grid, region, trees(grid)[patrol[0]], patrol[1])
    return found


def _is_sound(system: System) -> bool:
    ends = [t.measurement for t in system.complete if t.measurement]
    return (
        len(ends) == len(system.tree.ends)
        and system.reading.prefault == "clean"
        and not any(m.impaired or any(m.scale_sigma) for m in ends)
        and all(len(m.circuits) == system.tree.line.circuits for m in ends)
    )


def _flow(nominal: System, through_fault: bool) -> Observation:
    """On a healthy line, every end gives the same voltage at a point, and no current is lost."""
    system, first = nominal.varied(), nominal.tree.line.sections[0]
    _, leaving, mismatches = Meeting(system, [Leg(first, True)]).at(first.length_km / 2)
    floor_v, floor_a = model_floors(nominal)
    states = (BEFORE, DURING) if through_fault else (BEFORE,)
    rows, floor = stack(
        [(mismatch[state], floor_v[state]) for mismatch in mismatches for state in states]
        + [(leaving[state], floor_a[state]) for state in states]
    )
    moves = sensitivity(rows)
    return Observation(
        "through-faults" if through_fault else "load flows",
        rows[:, 0],
        floor,
        {name: moves[:, part] for name, part in system.variants.layout.items()},
    )


def _passing_wave(line: Screened) -> Iterator[Observation]:
    """A wave from elsewhere takes the line's whole travel time, if it came by no other way."""
    if len(line.arrivals) != 2 or not all(arrival.synchronised for arrival in line.arrivals):
        return
    one, other = line.arrivals
    legs = line.tree.legs(one.node, other.node)
    errors = travel_errors_s(line.tree, [(leg.section, leg.section.length_km) for leg in legs])
    excess_s = travel_s(line.tree, legs) - abs(one.time_s - other.time_s)
    floor_s = np.linalg.norm([one.front.sigma_s, other.front.sigma_s, 2 * GPS_SIGMA_S])
    yield _single("passing waves", excess_s, float(floor_s), errors)


def _patrolled(grid: Grid, region: Region, tree: Tree, found: Place) -> Iterator[Observation]:
    estimates = [
        (origin.place, origin.errors)
        for origin in origins(tree, region.arrivals)[:1]
        if could_be_one_wave(tree, origin.first, origin.second)
    ]
    if fit := identify_section(grid, region).rough_fit:
        estimates.append((fit.place, fit.errors))
    for place, errors in estimates:
        if place.section == found.section:
            yield _single(
                "patrol findings", place.distance_km - found.distance_km, _PATROL_SIGMA_KM, errors
            )


def _single(kind: str, residual: float, floor: float, errors: Errors) -> Observation:
    moves = {name: np.array([amounts]) for name, amounts in errors.items()}
    return Observation(kind, np.array([residual]), np.array([floor]), moves)
