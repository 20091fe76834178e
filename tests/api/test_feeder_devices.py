"""Reports of a feeder's indicators and fuses narrow its event."""

import pytest

from faultspan.simulate import Fault, record
from support.bench import Bench
from support.feeders import feeder_world


def with_fault(folder, fault):
    world = feeder_world(recloser=False)
    bench = Bench(folder).set_grid(world.grid)
    bench.upload(record(world, fault))
    return bench, f"/events/{bench.events()[0]['id']}"


def reported(bench, path, states):
    devices = [{"id": key, "state": state} for key, state in states.items()]
    bench.change("PUT", f"{path}/devices", {"devices": devices})
    return bench.get(path)


def test_a_blown_fuse_chooses_the_branch_in_a_new_revision(tmp_path):
    bench, path = with_fault(tmp_path, Fault("Hills", "e", 4.6, "CA", earthed=False))
    assert len(bench.get(path)["event"]["candidates"]) == 2
    detail = reported(bench, path, {"F1": "operated"})
    (only,) = detail["event"]["candidates"]
    assert (detail["revision"], detail["event"]["verdict"]) == (2, "probable")
    assert (only["section"], only["distance_km"]) == ("e", pytest.approx(4.6, abs=0.15))
    assert reported(bench, path, {"FI-b": "not-operated"})["operated"] == {
        "Hills": {"F1": True, "FI-b": False}
    }
    forgotten = reported(bench, path, {"F1": "unknown", "FI-b": "unknown"})
    assert len(forgotten["event"]["candidates"]) == 2
    stranger = {"devices": [{"id": "S2", "state": "operated"}]}
    assert (
        "no indicator, fuse or recloser S2"
        in bench.call("PUT", f"{path}/devices", 422, json=stranger)["message"]
    )


def test_only_sensitive_indicators_speak_by_their_silence_of_a_small_current(tmp_path):
    bench, path = with_fault(tmp_path, Fault("Hills", "e", 4.6, resistance_ohm=30))
    before = bench.get(path)["event"]["candidates"]
    assert reported(bench, path, {"FI-e": "not-operated"})["event"]["candidates"] == before
    event = reported(bench, path, {"FI-b": "operated", "FI-c": "not-operated"})["event"]
    assert "beyond FI-b, and before FI-c" in event["summary"]
    assert event["candidates"][0]["interval_km"] == [1.5, 5.5]
