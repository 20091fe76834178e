"""How often the intervals hold, and what calibration gains, on simulated faults."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.measure import on_all_cores, show
from faultspan import Grid
from faultspan.calibrate._from_files import calibrate
from faultspan.calibrate._proposals import adopted
from faultspan.crosscheck import patrol_km
from faultspan.grid._tree import Place, trees
from faultspan.simulate import (
    random_fault,
    record,
    save,
    with_data_errors,
    with_instrument_errors,
    with_real_flaws,
)
from support.equipment import (
    capacitor,
    coupled_world,
    long_world,
    mesh_world,
    reactor,
    tapped_world,
    unlisted,
)
from support.faults import (
    changed,
    files_of,
    locate_files,
    no_waves,
    random_faults,
    scaled,
    without,
    world_of,
)
from support.feeders import feeder_world, with_random_loads


def _one_end(world, station):
    recorders = (r for line in world.grid.lines for r in line.recorders if r.station != station)
    return without(world, *(f"{r.station}/{r.device}" for r in recorders))


# Each kind of evidence: its faulted line, and its world.
_KINDS = {
    "Waves and phasors, overhead": ("Ridge", lambda: world_of("Ridge", "Coast", "Pass")),
    "Waves and phasors, with cable": ("Lake", lambda: world_of("Lake", "Coast", "Valley")),
    "Waves alone": ("Ridge", lambda: _alone(world_of("Ridge", "Coast", "Pass"), "Ridge-TW")),
    "Two ends, 1% instruments": ("Ridge", lambda: no_waves(world_of("Ridge"))),
    "Two ends, default instruments": ("Coast", lambda: world_of("Coast")),
    "Two ends, with cable": ("Lake", lambda: no_waves(world_of("Lake"))),
    "Double circuit": ("Twin", lambda: world_of("Twin")),
    "Three ends": ("Valley", lambda: world_of("Valley")),
    "Two of three ends": ("Valley", lambda: without(world_of("Valley"), "Quarry/Valley-Relay")),
    "One end": ("Pass", lambda: world_of("Pass")),
    "One end of a double circuit": ("Twin", lambda: _one_end(world_of("Twin"), "Eastmoor")),
    "One end with waves, with cable": (
        "Lake",
        lambda: _one_end(world_of("Lake", "Coast", "Valley"), "Northgate"),
    ),
    "Feeder gradient": ("Farms", lambda: world_of("Farms")),
    "Feeder, solid, substation alone": ("Hills", lambda: feeder_world("solid", recloser=False)),
    "Feeder, resonant, with a recloser": ("Hills", feeder_world),
    "Feeder, isolated, with a recloser": ("Hills", lambda: feeder_world("isolated")),
    "Series capacitor": ("Long", lambda: long_world(capacitor("West"))),
    "Series capacitor, unlisted": ("Long", lambda: long_world(capacitor("East"))),
    "Series capacitor, one end": ("Long", lambda: _one_end(long_world(capacitor("Mid")), "West")),
    "Reactors": ("Long", lambda: long_world(reactor("West"), reactor("East"))),
    "Reactors, unlisted": ("Long", lambda: long_world(reactor("West"), reactor("East"))),
    "Tapped transformers": ("Tapped", tapped_world),
    "Coupled lines": ("Upper", coupled_world),
    "Coupled lines, one end": ("Upper", lambda: without(coupled_world(), "East/Upper")),
    "One end, in a mesh with infeeds": ("AB", mesh_world),
    "No recorder on the line": ("BD", mesh_world),
}


def _alone(world, device):
    recorders = (r for line in world.grid.lines for r in line.recorders if r.device != device)
    return without(world, *(f"{r.station}/{r.device}" for r in recorders))


def _error_km(grid, event, fault):
    if event.line != fault.line or event.distance_km is None:
        return math.inf
    return trees(grid)[fault.line].apart_km(
        Place(event.section, event.distance_km), Place(fault.section, fault.distance_km)
    )


def _trial(number):
    """Each fault has its own errors of line data, instruments and clocks."""
    random, kind = np.random.default_rng(number), number % len(_KINDS)
    name, (line, make_world) = list(_KINDS.items())[kind]
    stated = make_world()
    world = with_real_flaws(
        with_instrument_errors(with_data_errors(stated, random), random), random
    )
    world = with_random_loads(world, random) if line == "Hills" else world
    fault = random_fault(world, random, line)
    grid = unlisted(stated.grid) if "unlisted" in name else stated.grid
    events = locate_files(
        grid, record(replace(world, flaws=world.flaws | stated.flaws), fault)
    ).events
    event = max(events, key=lambda e: len(e.recordings), default=None)
    if event is None or not event.candidates:
        return kind, math.inf, math.inf, False, False
    holds = any(
        c.interval_km[0] <= fault.distance_km <= c.interval_km[1]
        and _error_km(grid, c, fault) <= patrol_km([c])
        for c in event.candidates
    )
    return (
        kind,
        _error_km(grid, event, fault),
        patrol_km(event.candidates),
        holds,
        event.verdict == "confirmed",
    )


def coverage(_, options):
    table = np.array(on_all_cores(_trial, range(options.events)), dtype=float)
    print(
        "| Evidence | Faults | Not located | A candidate holds | Median patrol | Median error | "
        "Confirmed | Confirmed, and holds |"
    )
    for kind, name in [*enumerate(_KINDS), (None, "All")]:
        _, error_km, width_km, holds, confirmed = (
            table if kind is None else table[table[:, 0] == kind]
        ).T
        sure = f"{holds[confirmed > 0].mean():.1%}" if confirmed.any() else ""
        figures = (
            f"{holds.mean():.1%} | {np.median(width_km) * 1e3:.0f} m | "
            f"{np.median(error_km) * 1e3:.0f} m | {confirmed.mean():.0%}"
        )
        print(f"| {name} | {len(holds)} | {np.isinf(error_km).sum()} | {figures} | {sure} |")


def calibration(folder, _):
    random = np.random.default_rng(1)
    world = with_instrument_errors(world_of("Ridge", "Lake", "Coast", "Pass"), random)
    wrong = scaled(world.grid, "flat-220", x1_ohm_km=1.07, x0_ohm_km=1.2, wave_speed_km_ms=0.985)
    wrong = changed(
        wrong, lambda plain: plain["line_types"]["xlpe-220"].update(wave_speed_km_ms=168)
    )
    proposals, _ = calibrate(
        wrong, [save(files_of(world, random_faults(world, random, 24)), folder)], [], 2
    )
    later = random_faults(world, random, 60)
    files = files_of(world, later)
    before, after = (
        [
            _error_km(grid, event, fault)
            for event, fault in zip(
                locate_files(grid, files, processes=2).events, later, strict=True
            )
        ]
        for grid in (wrong, Grid.model_validate(adopted(wrong, proposals)))
    )
    for name, pick in (("median", np.median), ("mean", np.mean)):
        show(
            f"{name} error after calibration over that before",
            pick(after) / pick(before),
            at_most=0.5,
            basis=f"{pick(after) * 1e3:.0f} m against {pick(before) * 1e3:.0f} m",
        )
