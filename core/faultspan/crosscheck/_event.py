"""Puts the stages' results together as an event."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from faultspan.common import Finding, to_iso
from faultspan.crosscheck._result import Event, MethodEstimate, QuietRecording, RelayEstimate
from faultspan.crosscheck._weigh import Conclusion, Weighed, interval_km, weigh
from faultspan.crosscheck._words import summary
from faultspan.grid import KM_PER_MILE, Grid, Place, Tree, coordinates, towers_around, trees
from faultspan.identify import Region, Sectioning
from faultspan.locators import Outcome
from faultspan.physics import Errors, Reading, length_km, sigma_km
from faultspan.preprocess import CURRENTS, VOLTAGES


def quiet_recordings(region: Region) -> list[QuietRecording]:
    return [
        QuietRecording(s.name, s.remark or "its wave pulses came with no fault")
        for s in region.sources
    ]


def cross_check(
    grid: Grid, event_id: str, region: Region, sectioning: Sectioning, outcome: Outcome
) -> Event:
    event = Event(
        id=event_id,
        time=to_iso(None if region.instant_ns is None else region.instant_ns // 1000 * 1000),
        verdict="unlocated",
        reason="no recording shows which line is faulted",
        fault_type=sectioning.fault_type,
        shots=region.shots,
        recordings=[source.name for source in region.sources],
        not_run=outcome.not_run,
        findings=region.findings,
        evidence=_evidence(region, sectioning),
    )
    if region.kind == "external":
        station = grid.stations.get(region.bus or "")
        event = replace(
            event, verdict="external", reason="every recorded line is healthy", bus=region.bus
        )
        event = replace(event, lat=station.lat, lon=station.lon) if station else event
    elif region.line and outcome.estimates:
        event = _located(grid, trees(grid)[region.line], event, region, sectioning, outcome)
    elif region.line:
        event = _unlocated(event, region, sectioning, outcome)
    return replace(event, summary=summary(event))


def _unlocated(event: Event, region: Region, sectioning: Sectioning, outcome: Outcome) -> Event:
    nearest = ["wave-single-ended", "wave-double-ended"] if region.arrivals else []
    nearest += ["sheath-current"] if region.sheath_peaks else []
    nearest = nearest or ["least-squares", "gradient-amplitude"]
    missing = "; ".join(
        f"{method}: {outcome.not_run[method]}" for method in nearest if method in outcome.not_run
    )
    event = replace(
        event,
        reason="no method has the evidence it needs",
        findings=[
            *event.findings,
            Finding("no-evidence", f"No distance can be given on line {region.line}. {missing}."),
        ],
    )
    return (
        replace(event, line=region.line, section=sectioning.section)
        if region.on_line_is_proven
        else event
    )


def _located(
    grid: Grid, tree: Tree, event: Event, region: Region, sectioning: Sectioning, outcome: Outcome
) -> Event:
    conclusion = weigh(tree, outcome.estimates)
    place, findings = conclusion.place, event.findings + conclusion.findings
    if not region.on_line_is_proven and conclusion.verdict != "confirmed":
        message = (
            f"One recorder alone cannot prove that the fault is on line {tree.line.id}. Check "
            "that this line tripped."
        )
        findings.append(Finding("line-unproven", message))
    point = coordinates(grid, tree, place)
    span = towers_around(tree, place, place.distance_km, place.distance_km)
    patrol = towers_around(tree, place, *conclusion.interval_km)
    return replace(
        event,
        verdict=conclusion.verdict,
        reason=conclusion.reason,
        line=tree.line.id,
        first_node=tree.root,
        section=place.section,
        distance_km=round(place.distance_km, 4),
        interval_km=(round(conclusion.interval_km[0], 4), round(conclusion.interval_km[1], 4)),
        distance_from_km={
            end: round(tree.apart_km(place, tree.node_place(end)), 4) for end in tree.ends
        },
        medium=_medium(tree, conclusion),
        span=f"between towers {span[0].name} and {span[1].name}" if span else None,
        towers_to_patrol=(patrol[0].name, patrol[1].name) if patrol else None,
        lat=round(point[0], 6) if point else None,
        lon=round(point[1], 6) if point else None,
        circuits=sectioning.circuits,
        resistance_ohm=None
        if sectioning.resistance_ohm is None
        else round(sectioning.resistance_ohm, 2),
        estimates=[_shown(tree, weighed) for weighed in conclusion.weighed],
        relay_estimates=_relay_estimates(tree, region),
        findings=findings,
        evidence=event.evidence
        | {
            "error_budget_km": _budget(conclusion.errors),
            "other_sections": conclusion.other_sections,
        },
    )


def _medium(tree: Tree, conclusion: Conclusion) -> Literal["overhead", "cable", "near-joint"]:
    low_km, high_km = conclusion.interval_km
    possible = [conclusion.place.section, *conclusion.other_sections]
    kinds = {
        tree.type_of(section).kind
        for section in tree.line.sections
        if tree.span_km(section.id)[0] < high_km
        and tree.span_km(section.id)[1] > low_km
        and any(tree.fork_km(section.id, other) is None for other in possible)
    }
    return kinds.pop() if len(kinds) == 1 else "near-joint"


def _shown(tree: Tree, weighed: Weighed) -> MethodEstimate:
    e = weighed.estimate
    low_km, high_km = interval_km(tree, e.place, e.physics, e.errors)
    return MethodEstimate(
        e.method,
        e.from_node,
        e.place.section,
        round(e.place.distance_km, 4),
        (round(low_km, 4), round(high_km, 4)),
        weighed.used,
        weighed.reason,
        e.shot,
        e.metallic,
        e.remark,
        e.details,
    )


def _budget(errors: Errors) -> dict[str, float]:
    """One standard deviation from each kind of source, the largest first."""
    kinds: dict[str, Errors] = defaultdict(dict)
    for name, moves_km in errors.items():
        kinds[name.partition("|")[0]][name] = moves_km
    sizes = {kind: round(sigma_km(sources), 4) for kind, sources in kinds.items()}
    return dict(sorted(((kind, km) for kind, km in sizes.items() if km), key=lambda item: -item[1]))


def _relay_estimates(tree: Tree, region: Region) -> list[RelayEstimate]:
    estimates = []
    for source in region.sources:
        node = next(
            (node for line, node in source.positions if line == tree.line.id and node in tree.ends),
            None,
        )
        for stated in source.relay_locations if node else []:
            assert node is not None
            legs = tree.legs(node, next(end for end in tree.ends if end != node))
            km_per_unit = {"km": 1.0, "mi": KM_PER_MILE, "%": length_km(legs) / 100}.get(
                stated.unit or ""
            )
            place: Place | None = (
                tree.place_along(legs, stated.distance * km_per_unit) if km_per_unit else None
            )
            text = (
                f"{stated.label}: {stated.distance:g} "
                f"{stated.unit or '(in the unit of its settings)'}"
            )
            estimates.append(
                RelayEstimate(
                    source.name, node, text, round(place.distance_km, 3) if place else None
                )
            )
    return estimates


def _evidence(region: Region, sectioning: Sectioning) -> dict[str, Any]:
    windows_s = {
        key: window
        for reading in region.readings[::-1]
        for key, window in reading.windows_s.items()
    }
    fronts = {arrival.recording: arrival for arrival in region.arrivals}
    return {
        "recordings": [
            {
                "id": s.id,
                "name": s.name,
                "positions": [list(position) for position in s.positions],
                "is_wave": s.is_wave,
                "excluded": s.clock is None,
                "synchronised": bool(s.clock and s.clock.synchronised),
                "origin_s": s.clock.origin_s if s.clock else None,
                "clock_offset_s": s.clock.offset_s if s.clock else None,
                "window_s": list(windows_s[s.id]) if s.id in windows_s else None,
                "wavefront_s": fronts[s.id].front.onset_s if s.id in fronts else None,
            }
            for s in region.sources
        ],
        "phasors": _phasors(region.readings[0]) if region.readings else [],
        "arrivals": [
            {
                "node": a.node,
                "time_us": round(a.time_s * 1e6, 3),
                "synchronised": a.synchronised,
                "echoes": [[round(e.delay_s * 1e6, 2), round(e.height, 3)] for e in a.front.echoes],
            }
            for a in region.arrivals
        ],
        "region_function_deg": {
            joint: round(angle, 1) for joint, angle in sectioning.region_function_deg.items()
        },
    }


def _phasors(reading: Reading) -> list[dict[str, Any]]:
    """Magnitude and angle, before and during, of each channel that was recorded."""
    listed = []
    for m in reading.measurements:
        for row in [0] * m.has_voltage + m.circuits:
            roles = (
                (CURRENTS if row else VOLTAGES)
                if m.has_phases
                else ("i_residual" if row else "v_residual",)
            )
            for phase, role in enumerate(roles):
                before, during = m.phasors[:, row, phase] * (1 if m.has_phases else 3)
                polar = [
                    [round(float(abs(value)), 1), round(float(np.angle(value, deg=True)), 1)]
                    for value in (before, during)
                ]
                listed.append(
                    {
                        "node": m.node,
                        "channel": role,
                        "circuit": row or None,
                        "before": polar[0],
                        "during": polar[1],
                    }
                )
    return listed
