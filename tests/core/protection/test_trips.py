"""What the protection did, from simulated recordings."""

from dataclasses import replace

import numpy as np
import pytest

from faultspan.protection import status_role
from faultspan.simulate import capture_fault
from support.faults import as_files, changed, findings, locate_files, no_waves, world_of
from support.trips import FAULT, WORLD, times_ms, tripped

CODES = {"slow-breaker", "late-pole", "restrike", "late-clearing", "healthy-line-tripped"}


def event_of(captures, grid=WORLD.grid):
    (event,) = locate_files(grid, as_files(captures)).events
    return event


def troubles(event):
    return {finding.code for finding in event.findings} & CODES


def test_each_end_has_its_current_sag_and_times():
    captures = tripped(PICKUP=8, TRIP=40)
    event = event_of(captures)
    assert [end.node for end in event.terminals] == ["Northgate", "Eastmoor"]
    for end, capture in zip(event.terminals, captures, strict=True):
        at_ms, ia = times_ms(capture), capture.analog[3][2]
        last_cycle = ia[(at_ms >= 58) & (at_ms < 78)]
        assert end.fault_current_a == pytest.approx(last_cycle.std(), rel=0.05)
        assert end.clearing_ms == pytest.approx(at_ms[np.abs(ia) > 50][-1], abs=1.5)
        assert end.relay_ms == pytest.approx(40, abs=1)
        assert end.relay_ms + end.breaker_ms == pytest.approx(end.clearing_ms, abs=0.2)
        assert end.i2t_ka2s["A"] == pytest.approx(
            np.sum((ia[at_ms > 0] / 1e3) ** 2) / capture.rate_hz, rel=0.02
        )
        assert "".join(end.opened_ms) == "ABC"
        assert 10 < end.sag_percent < 70
    assert [step.time_ms for step in event.sequence] == sorted(s.time_ms for s in event.sequence)
    assert {"pickup", "trip", "opened", "contact-open"} <= {step.kind for step in event.sequence}
    assert (event.reclose, troubles(event)) == ("none", set())


def test_the_sequence_is_on_the_corrected_clock():
    near, far = tripped(TRIP=40)
    hour_ns = 3600 * 10**9
    late = replace(far, start_ns=far.start_ns + hour_ns, trigger_ns=far.trigger_ns + hour_ns)
    trips = [step for step in event_of([near, late]).sequence if step.kind == "trip"]
    assert [step.time_ms for step in trips] == pytest.approx([40, 40], abs=1)
    assert all(0 < step.within_ms < 5 for step in trips)


def test_a_reclose_in_a_later_recording_belongs_to_the_event():
    event = event_of(capture_fault(WORLD, replace(FAULT, held_after_s=5.0)))
    assert (event.reclose, len(event.recordings)) == ("successful", 4)
    assert event.terminals[0].dead_time_ms == pytest.approx(5000 - 85, abs=12)


def test_a_reclose_onto_the_fault_fails_and_is_a_second_shot():
    event = event_of(tripped(replace(FAULT, reclose_after_s=0.9)))
    assert event.reclose == "failed"
    assert sorted(o.shot for o in event.operations) == [1, 1, 2]  # one end recloses first


def test_limits_have_defaults_and_come_from_the_grid():
    captures = tripped(replace(FAULT, cycles=7), TRIP=20)
    assert troubles(event_of(captures)) == {"slow-breaker", "late-clearing"}

    def relax(plain):
        plain["max_clearing_ms"] = 400
        plain["lines"][0]["max_breaker_ms"] = 200

    assert troubles(event_of(captures, changed(WORLD.grid, relax))) == set()


def test_a_late_pole_is_named():
    fault = replace(FAULT, phases="ABC", cycles=2.5)
    prompt, slow = tripped(fault), tripped(replace(fault, cycles=5))
    count = len(slow[0].analog[0][2])
    early = [(n, u, np.pad(v, (0, count - len(v)))) for n, u, v in prompt[0].analog[3:5]]
    late = replace(slow[0], analog=[*slow[0].analog[:3], *early, slow[0].analog[5]])
    (finding,) = findings(event_of([late, prompt[1]]), "late-pole")
    assert "at Northgate opened pole C" in finding.message


def test_a_healthy_line_that_tripped_is_found():
    world = no_waves(world_of("Ridge", "Coast"))
    captures = capture_fault(world, replace(FAULT, distance_km=5))
    assert troubles(event_of(captures, world.grid)) == set()
    (at,) = (n for n, c in enumerate(captures) if (c.station, c.device[0]) == ("Northgate", "C"))
    is_closed = times_ms(captures[at]) < 50
    captures[at] = replace(
        captures[at],
        analog=[(n, u, v * is_closed if u == "A" else v) for n, u, v in captures[at].analog],
        status=[("52A", is_closed)],
    )
    (finding,) = findings(event_of(captures, world.grid), "healthy-line-tripped")
    assert "line Coast at Northgate" in finding.message


def test_the_grid_names_other_status_channels():
    captures = tripped(OUT101=35)
    assert event_of(captures).terminals[0].relay_ms is None
    grid = changed(
        WORLD.grid,
        lambda plain: plain["lines"][0]["recorders"][0].update(status={"trip": "OUT101"}),
    )
    assert [end.relay_ms for end in event_of(captures, grid).terminals] == [
        pytest.approx(35, abs=1),
        None,
    ]


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("TRIP", "trip"),
        ("CB Trip L1", "trip"),
        ("Trip received", "receive"),
        ("KEY", "send"),
        ("52A", "breaker"),
        ("Z1 pickup", "pickup"),
        ("79CLS", "reclose"),
        ("A相跳闸", "trip"),
        ("Trip circuit supervision", None),
        ("TRAFO 2", None),
        ("Recorder start", None),
    ],
)
def test_the_usual_names_of_status_channels(name, role):
    assert status_role(name) == role
