"""The cross-check as a table: likelihoods in, candidates and a verdict out."""

from dataclasses import replace

import pytest

from faultspan.crosscheck._parts import patrol_km
from faultspan.crosscheck._posterior import Possible
from faultspan.crosscheck._verdict import conclude
from faultspan.grid import Place, trees
from faultspan.locators._likelihood import Likelihood, peaks_around
from faultspan.locators._locator import Estimate
from support.faults import world_of

TREES = trees(world_of("Ridge", "Valley", "Coast").grid)


def says(
    km,
    sigma_km,
    measurement="phasors",
    ends="AB",
    also=(),
    line="Ridge",
    section="s1",
    floor=0.01,
    shot=1,
):
    tree, place = TREES[line], Place(section, km)
    places = [
        place,
        *(other if isinstance(other, Place) else Place(section, other) for other in also),
    ]
    peaks = [peak for at in places for peak in peaks_around(tree, at, sigma_km, "sheath")]
    sources = [(end, f"{end}{shot}") for end in ends]
    return Estimate(
        line,
        place,
        {"": sigma_km},
        Likelihood([line], peaks, floor),
        measurement,
        sources,
        measurement,
        shot=shot,
    )


def concluded(*estimates, odds=None):
    odds = odds or {estimates[0].line: 1}
    by_km = {
        (line, key): odds[line] / TREES[line].length_km
        for line in odds
        for key in TREES[line].sections
    }
    return conclude(Possible(TREES, by_km), list(estimates))


WAVES, ECHOES = "first arrivals", "echoes"
CASES = {
    "one piece of evidence": ([says(40, 1)], "probable", [40]),
    "different physics": ([says(40, 0.1, WAVES), says(41, 1)], "confirmed", [40]),
    "two formulas on the same phasors": ([says(40, 1), says(40.1, 1.2)], "probable", [40]),
    "each end alone": (
        [says(40, 1), says(39, 3, ends="A"), says(42, 3, ends="B")],
        "confirmed",
        [40],
    ),
    "an end that disagrees": (
        [says(40, 1), says(39, 3, ends="A"), says(70, 3, ends="B")],
        "probable",
        [40],
    ),
    "two shots at one end": (
        [says(40, 1, ends="A"), says(40, 1, ends="A", shot=2)],
        "probable",
        [40],
    ),
    "agreement, but too long a patrol": (
        [says(40, 3), says(39, 5, ends="A"), says(42, 5, ends="B")],
        "probable",
        [40],
    ),
    "agreement with what says next to nothing": (
        [says(40, 0.1, WAVES), says(45, 25, ends="A")],
        "probable",
        [40],
    ),
    "a dispute": ([says(40, 0.1, WAVES), says(60, 1, floor=0.005)], "disputed", [60, 40]),
    "a wrong clock outvoted": (
        [says(30, 0.1, WAVES), says(40, 0.1, ECHOES), says(40.5, 1)],
        "confirmed",
        [40],
    ),
    "echoes that fit two places": ([says(20, 0.1, ECHOES, also=[76])], "probable", [20, 76]),
    "phasors choose an echo, and so do not confirm it": (
        [says(20, 0.1, ECHOES, also=[76]), says(76, 2)],
        "probable",
        [76],
    ),
}


@pytest.mark.parametrize(("estimates", "verdict", "places_km"), CASES.values(), ids=CASES)
def test_the_verdict_and_the_candidates(estimates, verdict, places_km):
    conclusion = concluded(*estimates)
    found_km = [candidate.distance_km for candidate in conclusion.candidates]
    assert conclusion.verdict == verdict
    assert (found_km if verdict == "disputed" else sorted(found_km)) == pytest.approx(
        places_km, abs=0.03
    )
    assert 0.95 <= sum(candidate.probability for candidate in conclusion.candidates) <= 1.0001


def test_the_interval_is_student_s_with_room_for_the_floor():
    """A floor of 1% leaves 95/99 to the peak, and t with ten degrees holds that within 2.35."""
    (candidate,) = concluded(says(40, 1)).candidates
    assert candidate.interval_km == pytest.approx((40 - 2.35, 40 + 2.35), abs=0.06)


def test_independent_evidence_narrows_the_interval_and_a_second_shot_does_not():
    alone, with_waves, with_a_shot = (
        patrol_km(concluded(says(40, 1), *more).candidates)
        for more in ([], [says(40, 1, WAVES)], [says(40, 1, shot=2)])
    )
    assert with_waves < 0.7 * alone
    assert with_a_shot == pytest.approx(alone, rel=0.01)


def test_two_branches_are_two_candidates_and_never_their_average():
    found = concluded(
        says(48, 0.5, line="Valley", section="west", also=[Place("spur", 48)])
    ).candidates
    assert {(c.section, round(c.distance_km), round(c.probability, 1)) for c in found} == {
        ("west", 48, 0.5),
        ("spur", 48, 0.5),
    }


def test_evidence_on_one_line_leaves_the_odds_between_lines_alone():
    found = concluded(
        says(40, 1), says(10, 1, line="Coast", ends="C"), odds={"Ridge": 1, "Coast": 3}
    ).candidates
    assert [(c.line, c.probability) for c in found] == [
        ("Coast", pytest.approx(0.75, abs=0.02)),
        ("Ridge", pytest.approx(0.25, abs=0.02)),
    ]


def test_a_place_past_the_end_is_brought_back_to_the_line():
    (candidate,) = concluded(says(-3, 1)).candidates
    assert candidate.interval_km[0] == 0 and candidate.distance_km < 0.05


@pytest.mark.parametrize(
    ("others", "verdict"),
    [
        ([says(40.3, 0.8)], "confirmed"),
        ([says(41.5, 1.5)], "probable"),  # they allow 44.5 km nearly as well
        ([says(39.3, 0.8), says(35.6, 0.25, ECHOES, floor=0.04)], "probable"),
        ([says(40.3, 0.8), says(80, 0.25, ECHOES, floor=0.04)], "confirmed"),
    ],
)
def test_first_arrivals_are_confirmed_only_if_a_slipped_clock_is_ruled_out(others, verdict):
    waves = replace(says(40, 0.25, WAVES), slip_km=4.5)
    assert concluded(waves, *others).verdict == verdict
