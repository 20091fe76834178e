"""Real faults with a further flaw added at one end: do the answers stay right?"""

import json
from dataclasses import replace

import numpy as np

import faultspan
from benchmarks.measure import on_all_cores
from faultspan.common import NS_PER_S
from faultspan.crosscheck import Event
from faultspan.pipeline import Inputs, analyse, group_records
from faultspan.preprocess import Header, bindings_of, preprocess
from faultspan.recordings import read_recordings

_ROLLOVER_S = 1024 * 7 * 86400
_STRAY_RISE_S = 1.5e-6
_FRONT_S = 10e-6
_LINE_TO_SECONDARY = {"V": 2000, "A": 600}


def _late(offset_s):
    def shifted(recording, _):
        ns = round(offset_s * NS_PER_S)
        stamps = ("start_ns", "trigger_ns", "other_start_ns")
        moved = {key: getattr(recording, key) + ns for key in stamps if getattr(recording, key)}
        return replace(recording, **moved)

    return shifted


def _stray(lead_s, share, in_faulted_phase):
    def with_pulse(recording, record):
        fronts = [front for trace in record.traces.values() for front in trace.fronts]
        if not fronts:
            return recording
        onset_s, time_s = max(fronts, key=lambda f: f.strength).onset_s, recording.time_s
        edge = (time_s > onset_s - 1e-6) & (time_s < onset_s + _FRONT_S)
        since = np.maximum(time_s - onset_s + lead_s, 0) / _STRAY_RISE_S
        analog = list(recording.analog)
        for unit in "AV":
            rises = {
                n: np.ptp(c.values[edge]) for n, c in enumerate(analog) if c.unit.endswith(unit)
            }
            phases = sorted(rises, key=rises.get)[-3:]
            if phases:
                n = phases[-1 if in_faulted_phase else 0]
                pulse = share * rises[phases[-1]] * since * np.exp(1 - since)
                analog[n] = replace(analog[n], values=analog[n].values + pulse)
        return replace(recording, analog=analog)

    return with_pulse


def _secondary(recording, _):
    analog = [
        replace(c, to_primary=c.to_primary / _LINE_TO_SECONDARY.get(c.unit[-1:], 1), ratio=1.0)
        for c in recording.analog
    ]
    return replace(recording, analog=analog)


_VARIANTS = {
    "As recorded": _late(0),
    "A stray pulse 15 µs early, in the faulted phase": _stray(15e-6, 0.4, True),
    "A stray pulse 40 µs early, in the faulted phase": _stray(40e-6, 0.4, True),
    "A stray pulse 25 µs early, in another phase": _stray(25e-6, 0.7, False),
    "A clock 1 s late": _late(1),
    "A clock 1,024 weeks early": _late(-_ROLLOVER_S),
    "A clock 30 µs late": _late(30e-6),
    "Secondary values with no ratio": _secondary,
}


def _outcome(events, fault):
    """Within tolerance, held by a candidate, and confirmed though wrong."""
    located = [e for e in events if isinstance(e, Event) and e.line == fault["line"]]
    event = max(located, key=lambda e: len(e.recordings), default=None)
    if event is None or event.distance_km is None:
        return False, False, False
    km = fault["distance_km"]
    is_right = abs(event.distance_km - km) <= fault["tolerance_km"]
    holds = any(c.interval_km[0] <= km <= c.interval_km[1] for c in event.candidates)
    return is_right, holds, event.verdict == "confirmed" and not is_right and not holds


def _trial(job):
    """Every variant at each end in turn, or nothing if one end alone recorded the fault."""
    suite, fault, one_event = job
    grid = faultspan.load_grid(suite / "grid.yaml")
    recordings = {
        f"{name}/{n}": replace(recording, name=name)
        for name in fault["recordings"]
        for n, recording in enumerate(read_recordings(suite / "recordings" / name))
    }
    plain = {key: preprocess(grid, recording, key) for key, recording in recordings.items()}
    nodes = {k: bindings_of(grid, Header.of(r))[0].recorder.node for k, r in recordings.items()}
    ends, outcomes = sorted(set(nodes.values())), []
    for end in ends if len(ends) > 1 else []:
        for number, (name, vary) in enumerate(_VARIANTS.items()):
            records = plain | {
                key: preprocess(grid, vary(recordings[key], plain[key]), key)
                for key in recordings
                if nodes[key] == end
            }
            events = [
                analyse(grid, Inputs(g, records)) for g in group_records(grid, records, one_event)
            ]
            outcomes.append((number, *_outcome(events, fault)))
            if outcomes[-1][3]:
                print(f"  Confirmed and wrong: {suite.name} {fault['line']} at {end}: {name}")
    return outcomes


def real_variants(_, options):
    jobs = [
        (file.parent, fault, "--one-event" in truth.get("options", []))
        for file in sorted(options.cases.glob("field/*/truth.json"))
        for truth in [json.loads(file.read_text())]
        for fault in truth["faults"]
        if fault["line"] and len(fault["recordings"]) > 1
    ]
    table = np.array([row for rows in on_all_cores(_trial, jobs) for row in rows])
    print(
        "| Added at one end | Trials | Within tolerance | A candidate holds | Confirmed and wrong |"
    )
    for number, name in enumerate(_VARIANTS):
        rows = table[table[:, 0] == number, 1:]
        print(f"| {name} | {len(rows)} | {' | '.join(map(str, rows.sum(axis=0)))} |")
