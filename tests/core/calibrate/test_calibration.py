import numpy as np
import pytest

from faultspan import Grid
from faultspan.calibrate._from_files import Patrol, calibrate
from faultspan.calibrate._proposals import adopted
from faultspan.crosscheck._parts import patrol_km
from faultspan.grid._tree import Place
from faultspan.simulate import Fault, Flaws, save, with_instrument_errors
from support.faults import (
    files_of,
    findings,
    locate_files,
    located,
    no_waves,
    random_faults,
    scaled,
    without,
    world_of,
)


@pytest.fixture(scope="module")
def mesh(tmp_path_factory):
    random = np.random.default_rng(3)
    world = with_instrument_errors(world_of("Ridge", "Lake", "Coast", "Pass"), random)
    return (
        world,
        save(files_of(world, random_faults(world, random, 12)), tmp_path_factory.mktemp("past")),
        random_faults(world, random, 12),
    )


def test_wrong_line_data_are_learned_and_the_error_halves(mesh):
    world, past, later = mesh
    wrong = scaled(world.grid, "flat-220", x1_ohm_km=1.07, x0_ohm_km=1.2, wave_speed_km_ms=0.985)
    proposals, _ = calibrate(wrong, [past], [])
    flat = {p.field: p.proposed for p in proposals if p.line_type == "flat-220"}
    assert (flat["x1_ohm_km"], flat["x0_ohm_km"]) == pytest.approx((0.41, 1.15), rel=0.04)
    assert flat["wave_speed_km_ms"] == pytest.approx(297, rel=0.002)
    files = files_of(world, later)
    before, after = (
        np.median(
            [
                abs(e.distance_km - f.distance_km)
                for e, f in zip(locate_files(grid, files).events, later, strict=True)
            ]
        )
        for grid in (wrong, Grid.model_validate(adopted(wrong, proposals)))
    )
    assert after < before / 2


def test_right_line_data_are_left_alone_and_narrow_an_answer_from_one_end(mesh):
    grid, fault = mesh[0].grid, Fault("Ridge", "s1", 85, "BC", False, 0.1)
    one_end = no_waves(world_of("Ridge", Eastmoor=Flaws(silent=True)))
    proposals = calibrate(grid, [mesh[1]], [])[0]
    assert {p.field for p in proposals} == {"x1_error_percent", "x0_error_percent"}
    before, after = (
        located(one_end, fault, g) for g in (grid, Grid.model_validate(adopted(grid, proposals)))
    )
    assert patrol_km(after.candidates) < 0.95 * patrol_km(before.candidates)
    assert findings(before, "uncalibrated") and not findings(after, "uncalibrated")


def test_a_patrols_finding_measures_the_wave_speed(tmp_path):
    world = without(world_of("Ridge"), "Northgate/Ridge-DFR", "Eastmoor/Ridge-DFR")
    faults = random_faults(world, np.random.default_rng(2), 3)
    wrong = scaled(world.grid, "flat-220", wave_speed_km_ms=0.985)
    folder = save(files_of(world, faults), tmp_path)
    assert calibrate(wrong, [folder], [])[0] == []
    (proposal,), _ = calibrate(
        wrong,
        [folder],
        [Patrol(f.time_ns, f.line, Place(f.section, f.distance_km)) for f in faults],
    )
    assert (proposal.proposed, proposal.evidence) == (
        pytest.approx(297, rel=0.002),
        {"patrol findings": 3},
    )
