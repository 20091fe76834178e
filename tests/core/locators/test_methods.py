"""Each method on simulated faults, with exact line data."""

from dataclasses import replace

import pytest

from faultspan.locators import _registry
from faultspan.simulate import Fault, Flaws, Infeed
from support.faults import changed, estimates, findings, holds, located, no_waves, without, world_of

SINGLE_ENDED = ["reactance", "takagi", "modified-takagi", "eriksson", "rl-differential"]


def worst_km(event, method, km):
    return max(abs(estimate.distance_km - km) for estimate in estimates(event, method))


@pytest.mark.parametrize("name", ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"])
def test_every_type_of_fault_with_no_common_clock(name):
    fault = Fault("Coast", "s1", 28.4, name.removesuffix("G"), name.endswith("G"), 6)
    event = located(world_of("Coast", Harbour=Flaws(0.73)), fault)
    assert (event.fault_type, event.section) == (name, "s1")
    assert worst_km(event, "two-ended-negative-sequence", 28.4) < 0.05
    assert worst_km(event, "eriksson", 28.4) < 0.1
    assert event.distance_km == pytest.approx(28.4, abs=0.03)


@pytest.mark.parametrize("method", SINGLE_ENDED)
def test_single_ended_methods_on_a_metallic_fault(method):
    assert (
        worst_km(
            located(world_of("Pass"), Fault("Pass", "s1", 33, resistance_ohm=0.01)), method, 33
        )
        < 0.15
    )


def test_source_impedances_remove_the_error_of_remote_infeed():
    world, fault = world_of("Pass"), Fault("Pass", "s1", 33, resistance_ohm=40)
    world = replace(world, infeeds=world.infeeds | {"Summit": Infeed(25 + 45j, 6 + 42j, -19)})
    given = changed(
        world.grid,
        lambda plain: plain["lines"][0].update(
            sources={"Summit": {"r1_ohm": 25, "x1_ohm": 45, "r0_ohm": 6, "x0_ohm": 42}}
        ),
    )
    guessed, known = located(world, fault), located(world, fault, given)
    assert worst_km(known, "eriksson", 33) < 0.2 < 2 < worst_km(guessed, "eriksson", 33)
    assert known.resistance_ohm == pytest.approx(40, rel=0.03)
    assert [e.metallic for e in estimates(known, "rl-differential")] == [False]


def test_novosel_on_a_radial_line():
    world = world_of("Pass")
    world = replace(
        world, infeeds={"Eastmoor": world.infeeds["Eastmoor"]}, loads_mva={"Summit": 120 + 40j}
    )
    event = located(world, Fault("Pass", "s1", 33, resistance_ohm=25))
    assert worst_km(event, "novosel", 33) < 0.2


def test_resistance_widens_a_single_ended_interval():
    solid, resistive = (
        located(world_of("Pass"), Fault("Pass", "s1", 20, resistance_ohm=ohm)) for ohm in (0.01, 20)
    )
    assert [e.metallic for e in estimates(solid, "rl-differential")] == [True]
    assert len(estimates(solid, "rl-differential")[0].details["km"]) > 20
    assert resistive.interval_km[1] - resistive.interval_km[0] > 1.15 * (
        solid.interval_km[1] - solid.interval_km[0]
    )
    assert solid.verdict == resistive.verdict == "probable"


@pytest.mark.parametrize(
    ("section", "km", "medium"),
    [
        ("north", 9, "overhead"),
        ("cable", 28.5, "cable"),
        ("south", 50, "overhead"),
        ("cable", 24.05, "near-joint"),
    ],
)
@pytest.mark.parametrize("offset_s", [0, 0.37])
def test_hybrid_phasors(section, km, medium, offset_s):
    event = located(
        no_waves(world_of("Lake", Westmere=Flaws(offset_s))),
        Fault("Lake", section, km, resistance_ohm=30),
    )
    assert worst_km(event, "hybrid-phasor", km) < 0.1
    assert event.medium == medium
    assert ("do not re-energise" in event.summary) == (medium == "cable")


@pytest.mark.parametrize(
    ("line", "section", "km"),
    [
        ("Ridge", "s1", 12.3),
        ("Ridge", "s1", 80),
        ("Lake", "north", 15),
        ("Lake", "cable", 30.1),
        ("Lake", "south", 41),
    ],
)
def test_waves(line, section, km):
    event = located(
        world_of("Ridge", "Lake", "Coast", "Pass"), Fault(line, section, km, resistance_ohm=5)
    )
    assert worst_km(event, "wave-double-ended", km) < 0.05
    assert worst_km(event, "wave-combined", km) < 0.15
    assert (event.verdict, event.section) == ("confirmed", section)


@pytest.mark.parametrize(
    "flaws", [Flaws(silent=True), Flaws(2.5)], ids=["one-end", "no-common-clock"]
)
def test_single_ended_waves(flaws):
    world = world_of("Ridge", "Coast", "Pass", Eastmoor=flaws)
    grid = changed(
        world.grid, lambda plain: [r.update(clock="free") for r in plain["lines"][0]["recorders"]]
    )
    event = located(world, Fault("Ridge", "s1", 31.7, resistance_ohm=5), grid)
    assert worst_km(event, "wave-single-ended", 31.7) < 0.2
    assert "both on GPS" in event.not_run["wave-double-ended"]


@pytest.mark.parametrize(
    ("first", "second", "earthed"),
    [
        *[
            ("A", "", True),
            ("AB", "", True),
            ("AB", "", False),
            ("ABC", "", False),
            ("B", "C", True),
            ("A", "B", False),
        ],
        *[
            ("BC", "A", True),
            ("BC", "B", True),
            ("BC", "C", True),
            ("A", "BC", False),
            ("AB", "BC", True),
            ("A", "ABC", True),
        ],
        *[
            ("BC", "AB", False),
            ("A", "A", True),
            ("AB", "AB", True),
            ("ABC", "ABC", False),
            ("AB", "AB", False),
            ("", "C", True),
        ],
    ],
)
def test_double_circuit(first, second, earthed):
    event = located(
        world_of("Twin", Southfell=Flaws(0.41)),
        Fault("Twin", "s1", 44, first, earthed, 8, second_circuit_phases=second),
    )
    assert worst_km(event, "double-circuit-unsynchronised", 44) < 0.1
    assert event.circuits == [1] * bool(first) + [2] * bool(second)
    assert set(event.fault_type) - {"G"} == set(first + second)


def test_single_ended_methods_allow_for_the_parallel_circuit():
    world = world_of("Twin", Southfell=Flaws(silent=True))
    fault = Fault("Twin", "s1", 44, resistance_ohm=0.01)
    blind = changed(world.grid, lambda plain: plain["lines"][0]["recorders"].pop(1))
    assert (
        worst_km(located(world, fault), "reactance", 44)
        < 0.15
        < worst_km(located(world, fault, blind), "reactance", 44)
    )


@pytest.mark.parametrize(
    ("section", "km"), [("a", 1.2), ("b", 4.4), ("c", 8), ("d", 10.3), ("e", 8.5)]
)
@pytest.mark.parametrize("ohm", [1, 300])
def test_gradient_on_a_branched_feeder(section, km, ohm):
    event = located(
        replace(world_of("Farms"), noise_share=1e-5),
        Fault("Farms", section, km, resistance_ohm=ohm),
    )
    assert (event.section, event.fault_type) == (section, "G")
    assert worst_km(event, "gradient-relative", km) < 0.018


def test_gradient_with_a_missing_point_and_a_cable_section():
    world = without(world_of("Farms"), "P1/FTU")
    world = replace(
        world,
        grid=changed(
            world.grid, lambda plain: plain["lines"][0]["sections"][1].update(type="xlpe-66")
        ),
    )
    assert (
        worst_km(
            located(world, Fault("Farms", "c", 7.7, resistance_ohm=20)), "gradient-relative", 7.7
        )
        < 0.03
    )


def test_beyond_the_last_point_the_section_is_named():
    event = located(without(world_of("Farms"), "Orchard/FTU"), Fault("Farms", "d", 11))
    assert (event.section, event.interval_km[0] <= 9, event.interval_km[1]) == ("d", True, 11.5)


def test_free_clocks_leave_the_amplitude_form_and_a_wide_interval():
    world, fault = world_of("Farms"), Fault("Farms", "c", 8, resistance_ohm=20)
    free = changed(
        world.grid, lambda plain: [r.update(clock="free") for r in plain["lines"][0]["recorders"]]
    )
    event, synchronised = located(world, fault, free), located(world, fault)
    assert "common clock" in event.not_run["gradient-relative"]
    assert holds(event, 8)
    assert (
        event.interval_km[1] - event.interval_km[0]
        > synchronised.interval_km[1] - synchronised.interval_km[0]
    )


def test_sheath_current():
    event = located(
        world_of("Quay"), Fault("Quay", "s1", 4.2, resistance_ohm=0.01, inception_deg=0)
    )
    assert worst_km(event, "sheath-current", 4.2) < 0.1
    assert event.verdict == "probable"


def test_sheath_current_never_outvotes_another_method():
    world = world_of("Quay")
    world = replace(
        world,
        grid=changed(
            world.grid,
            lambda plain: plain["lines"][0]["recorders"].append(
                {"station": "Depot", "device": "DFR", "node": "Depot"}
            ),
        ),
    )
    event = located(world, Fault("Quay", "s1", 1.0, resistance_ohm=1.5, inception_deg=0))
    (sheath,) = estimates(event, "sheath-current")
    assert sheath.distance_km > 2
    assert event.distance_km == pytest.approx(1.0, abs=0.6)


@pytest.mark.parametrize(("section", "km"), [("east", 12), ("west", 50), ("spur", 50)])
def test_tapped_line(section, km):
    event = located(
        world_of("Valley", Westmere=Flaws(0.6), Quarry=Flaws(-1.1)),
        Fault("Valley", section, km, resistance_ohm=10),
    )
    assert (event.section, worst_km(event, "multi-terminal", km) < 0.1) == (section, True)


def test_with_ends_missing_the_possible_branches_are_named():
    event = located(
        without(world_of("Valley"), "Westmere/Valley-Relay", "Quarry/Valley-Relay"),
        Fault("Valley", "spur", 42),
    )
    (finding,) = findings(event, "branch-ambiguous")
    assert "west" in finding.message and "spur" in finding.message
    assert event.verdict == "probable"


def test_a_failing_locator_costs_its_own_estimate_only(monkeypatch):
    broken = [
        replace(found, locate=lambda evidence: [][0]) if found.method == "takagi" else found
        for found in _registry.LOCATORS
    ]
    monkeypatch.setattr(_registry, "LOCATORS", broken)
    event = located(world_of("Coast"), Fault("Coast", "s1", 20))
    assert "IndexError" in event.not_run["takagi"]
    assert event.distance_km == pytest.approx(20, abs=0.05)
