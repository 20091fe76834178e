"""How often the intervals hold, and what calibration gains, on simulated faults."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import faultspan
from benchmarks.measure import on_all_cores, show
from faultspan import Grid, stages
from faultspan.calibrate._from_files import calibrate
from faultspan.calibrate._proposals import adopted
from faultspan.crosscheck import patrol_km
from faultspan.crosscheck._candidates import candidates_of
from faultspan.crosscheck._event import possible_places
from faultspan.crosscheck._verdict import conclude, posterior_of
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
from support.plants import plant_world, tapped_plant_world

_SEED = 2026
_LEVELS = (0.5, 0.8, 0.95)
_SCALES = (1, 1.5, 2)


class _Trial(NamedTuple):
    kind: int
    error_km: float
    patrol_km: float
    held: list[bool]  # at each level
    is_confirmed: bool
    chances: list[tuple[float, bool]]  # each candidate's probability, and whether it holds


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
    "Series capacitors at both ends, unlisted": (
        "Long",
        lambda: long_world(capacitor("West", 18), capacitor("East", 18)),
    ),
    "Series capacitor, unlisted, one end": (
        "Long",
        lambda: _one_end(long_world(capacitor("West")), "West"),
    ),
    "Inverters, both ends": ("Spur", plant_world),
    "Inverters, from the grid's end": ("Spur", lambda: _one_end(plant_world("ceases"), "West")),
    "Inverters, from the plant's end": (
        "Spur",
        lambda: _one_end(plant_world("negative-sequence"), "Solar"),
    ),
    "Inverters on a tap": ("Tapped", tapped_plant_world),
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


def _holds(grid, candidate, fault):
    low_km, high_km = candidate.interval_km
    is_on_its_way = _error_km(grid, candidate, fault) <= high_km - low_km
    return is_on_its_way and low_km <= fault.distance_km <= high_km


def _analysed(grid, files):
    """The event, and the probability of every place, from which its candidates were read."""
    with tempfile.TemporaryDirectory() as folder:
        paths = sorted(save(files, Path(folder)).glob("*.cfg"))
        records = [stages.preprocess(grid, faultspan.read(path)) for path in paths]
    group = max(stages.group(grid, records), key=lambda group: len(group.recordings))
    region = stages.identify_region(grid, group, records)
    sectioning = stages.identify_section(grid, region)
    outcome = stages.run_locators(grid, region, sectioning)
    event = stages.cross_check(grid, group, region, sectioning, outcome)
    if not event.candidates:
        return event, None
    possible = possible_places(grid, region, sectioning)
    sound = [estimate for estimate in outcome.estimates if not estimate.failed_assumption]
    return event, posterior_of(possible, conclude(possible, sound).counted)


def _trial(job):
    """Each fault has its own errors of data, instruments and clocks, `scale` times the usual."""
    number, scale = job
    random, kind = np.random.default_rng([_SEED, number]), number % len(_KINDS)
    name, (line, make_world) = list(_KINDS.items())[kind]
    world = stated = make_world()
    for with_errors in (with_data_errors, with_instrument_errors, with_real_flaws):
        world = with_errors(world, random, scale)
    world = with_random_loads(world, random) if line == "Hills" else world
    fault = random_fault(world, random, line)
    grid = unlisted(stated.grid) if "unlisted" in name else stated.grid
    files = record(replace(world, flaws=world.flaws | stated.flaws), fault)
    event, posterior = _analysed(grid, files)
    levels = [candidates_of(posterior, level) if posterior else [] for level in _LEVELS]
    return _Trial(
        kind,
        _error_km(grid, event, fault),
        patrol_km(event.candidates) or math.inf,
        [any(_holds(grid, c, fault) for c in candidates) for candidates in levels],
        event.verdict == "confirmed",
        [(c.probability, _holds(grid, c, fault)) for c in event.candidates],
    )


def _row(name, trials):
    held = np.array([trial.held for trial in trials])
    confirmed = np.array([trial.is_confirmed for trial in trials])
    cells = [
        name,
        len(trials),
        *(f"{share:.0%}" for share in held.mean(axis=0)),
        f"{np.median([trial.patrol_km for trial in trials]):.1f} km",
        f"{np.median([trial.error_km for trial in trials]):.2f} km",
        f"{confirmed.sum()}",
        f"{(confirmed & ~held[:, -1]).sum()}",
    ]
    print("|", " | ".join(map(str, cells)), "|")


def coverage(_, options):
    """On seeds that no test uses, and that no allowance was set on."""
    by_scale = {
        scale: on_all_cores(_trial, [(number, scale) for number in range(options.events)])
        for scale in _SCALES
    }
    print("| Evidence | Faults | 50% | 80% | 95% | Patrol | Error | Confirmed | Of those, missed |")
    for kind, name in enumerate(_KINDS):
        _row(name, [trial for trial in by_scale[1] if trial.kind == kind])
    for scale, trials in by_scale.items():
        _row(f"All, with errors {scale} times the usual", trials)
    print("| Probability |", " | ".join(f"Errors {scale} times" for scale in _SCALES), "|")
    for tenth in range(10):
        cells = []
        for trials in by_scale.values():
            held = [
                is_held for t in trials for p, is_held in t.chances if min(int(10 * p), 9) == tenth
            ]
            cells.append(f"{np.mean(held):.0%} of {len(held)}" if held else "none")
        print(f"| {10 * tenth}% to {10 * tenth + 10}% |", " | ".join(cells), "|")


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
