"""Statuses, outages and circuits' states, as tables of cases."""

from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultspan.standing import (
    PatrolReport,
    Sign,
    SignKind,
    StatusDecision,
    circuit_state,
    event_standing,
    finding_of,
    outage_from,
)

START = datetime(2026, 1, 1)
TRIP = Sign(START, "tripped", "first")


def after(seconds):
    return START + timedelta(seconds=seconds)


def signs(text):
    """Such as `opened:M@0 closed:M@30`, where a colon names a breaker's end or an event."""
    found = []
    for word in text.split():
        what, seconds = word.split("@")
        kind, _, name = what.partition(":")
        is_logged = kind in ("opened", "closed")
        event, end = (None, name) if is_logged else (name or "first", None)
        found.append(
            Sign(after(float(seconds)), kind, event, end, "Op" if "said" in kind else None)
        )
    return found


@pytest.mark.parametrize(
    ("later", "outage_class", "ended_s", "state"),
    [
        ("", "unknown", None, "not-seen-back"),
        ("reclosed@0.5", "momentary", 0.5, "in-service"),
        ("locked-out@0.6", "sustained", None, "out"),
        ("said-out@600", "sustained", None, "out"),
        ("said-back@600", "sustained", 600, "in-service"),
        ("loaded:other@40", "momentary", 40, "in-service"),
        ("loaded:other@7000", "unknown", 7000, "in-service"),
        ("loaded:other@-7000", "unknown", None, "not-seen-back"),
        ("opened:M@0.1", "sustained", None, "out"),
        ("opened:M@0.1 closed:M@20", "momentary", 20, "in-service"),
        ("opened:M@0 closed:M@0", "momentary", 0, "in-service"),
        ("opened:M@-2 closed:M@-1", "momentary", 0, "in-service"),
        ("opened:M@0.1 opened:N@0.1 closed:M@900", "sustained", None, "out"),
        ("opened:M@0.1 opened:N@0.1 closed:M@900 closed:N@960", "sustained", 960, "in-service"),
        ("opened:M@0.1 closed:M@15 opened:M@15.1", "sustained", None, "out"),
        ("opened:M@0.1 closed:M@900 faulted:b@900 tripped:b@900", "sustained", None, "out"),
        ("faulted:b@900 tripped:b@900", "unknown", 900, "not-seen-back"),
        ("reclosed@0.5 opened:M@900", "momentary", 0.5, "out"),
        ("reclosed@0.5 said-out@600", "momentary", 0.5, "out"),
    ],
)
def test_what_ends_an_outage(later, outage_class, ended_s, state):
    every = [TRIP, *signs(later)]
    outage = outage_from(TRIP, every)
    assert (outage.outage_class, outage.ended_at, circuit_state(every).state) == (
        outage_class,
        None if ended_s is None else after(ended_s),
        state,
    )


def decided(*statuses):
    """`patrol` stands for a patrol's finding."""
    return [
        StatusDecision(after(n), n, "Op", *(("found", True) if each == "patrol" else (each,)))
        for n, each in enumerate(statuses)
    ]


@pytest.mark.parametrize(
    ("verdict", "medium", "statuses", "is_history", "expected"),
    [
        ("confirmed", "overhead", [], False, ("new", 0)),
        ("confirmed", "cable", [], False, ("new", 1)),
        ("unlocated", None, ["crew"], False, ("crew", 2)),
        ("disputed", "cable", [], False, ("new", 3)),
        ("disputed", None, ["closed"], False, ("closed", 0)),
        ("disputed", None, ["closed", "patrol"], False, ("closed", 0)),
        ("disputed", None, ["patrol", "crew"], False, ("crew", 0)),
        ("disputed", None, [], True, ("closed", 0)),
        ("disputed", None, ["new"], True, ("new", 3)),
    ],
)
def test_status_and_urgency(verdict, medium, statuses, is_history, expected):
    standing = event_standing(verdict, medium, decided(*statuses), START if is_history else None)
    assert (standing.status, standing.urgency) == expected


def test_a_later_report_adds_to_a_finding_and_nothing_found_takes_nothing_away():
    reports = [
        PatrolReport(after(1), 1, "North", "L1", "s1", 12.5),
        PatrolReport(after(2), 2, "North", "L1", cause="Tree"),
        PatrolReport(after(3), 3, "South", "L1", "s2", 30.0, nothing_found=True),
    ]
    found = finding_of(reports[::-1])
    assert (found.section, found.distance_km, found.cause) == ("s1", 12.5, "Tree")
    assert finding_of(reports[2:]) is None


ANY_SIGN = st.builds(
    Sign,
    st.sampled_from([0, 0.5, 3, 15, 15.1, 100, 900]).map(after),
    st.sampled_from(SignKind.__args__),
    st.sampled_from(["first", "second"]),
    st.sampled_from("MN"),
    st.sampled_from(["Day", "Night"]),
)


@given(st.lists(ANY_SIGN, max_size=9), st.randoms())
def test_the_order_of_arrival_changes_no_outage_and_no_state(later, random):
    every = [TRIP, *later]
    shuffled = random.sample(every, len(every))
    assert outage_from(TRIP, shuffled) == outage_from(TRIP, every)
    assert circuit_state(shuffled) == circuit_state(every)


@given(st.lists(st.sampled_from(["new", "crew", "found", "closed", "patrol"])), st.randoms())
def test_the_order_of_arrival_changes_no_status(statuses, random):
    made = decided(*statuses)
    shuffled = random.sample(made, len(made))
    assert event_standing("disputed", None, shuffled) == event_standing("disputed", None, made)
