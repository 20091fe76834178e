"""Puts the stages' results together as an event."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Literal

from faultspan.common import Finding, in_zone, to_datetime, to_iso
from faultspan.crosscheck._choice import Choice, with_choice
from faultspan.crosscheck._evidence import evidence_of
from faultspan.crosscheck._likelihoods import kept_likelihoods
from faultspan.crosscheck._line_data import (
    doubt_findings,
    line_data_findings,
    with_estimated_lengths,
)
from faultspan.crosscheck._parts import Candidate, MethodEstimate, RelayEstimate
from faultspan.crosscheck._posterior import Possible, SectionKey
from faultspan.crosscheck._reasons import (
    MOST_BRANCHES_NAMED,
    calibration_advice,
    findings_of,
    use_of,
)
from faultspan.crosscheck._result import Event, QuietRecording
from faultspan.crosscheck._search import device_to_check, order_of_search
from faultspan.crosscheck._verdict import Conclusion, conclude, is_vague
from faultspan.crosscheck._words import summary
from faultspan.grid import (
    KM_PER_MILE,
    Grid,
    Place,
    Section,
    Tree,
    coordinates,
    length_km,
    line_timezone,
    station_point,
    towers_around,
    trees,
)
from faultspan.identify import CandidateLine, LineSections, Region, Sectioning
from faultspan.locators import Estimate, Outcome

_ROUNDING_KM = 1e-4
_MOST_ENDS_NAMED = 6


def quiet_recordings(region: Region) -> list[QuietRecording]:
    return [
        QuietRecording(s.name, s.remark or "its wave pulses came with no fault")
        for s in region.sources
    ]


def cross_check(
    grid: Grid,
    event_id: str,
    region: Region,
    sectioning: Sectioning,
    outcome: Outcome,
    choice: Choice | None = None,
) -> Event:
    event = Event(
        id=event_id,
        time=to_iso(None if region.instant_ns is None else region.instant_ns // 1000 * 1000),
        verdict="unlocated",
        reason="no recording shows which line is faulted",
        shots=region.shots,
        recordings=[source.name for source in region.sources],
        findings=region.findings,
        evidence=evidence_of(region, [], None, {}),
        kind="fault" if region.happened == "trip" and outcome.estimates else region.happened,
    )
    sound = [estimate for estimate in outcome.estimates if not estimate.failed_assumption]
    if region.candidate_lines and sound:
        possible = possible_places(grid, region, sectioning)
        conclusion = conclude(possible, sound)
        conclusion = with_choice(with_estimated_lengths(grid, conclusion), choice)
        first = conclusion.candidates[0]
        candidate_line = next(s for s in region.candidate_lines if s.line == first.line)
        event = _of_line(grid, event, region, candidate_line, sectioning, outcome)
        if first.bus:
            event = _at_bus(grid, event, first.bus, conclusion.candidates)
        else:
            event = _located(grid, event, candidate_line, conclusion, outcome.estimates)
            relays = _relay_estimates(trees(grid)[first.line], region)
            event = replace(
                event,
                circuits=sectioning.lines[first.line].circuits,
                relay_estimates=relays,
                is_vague=is_vague(conclusion.candidates, trees(grid)[first.line]),
            )
            event = _with_search(
                trees(grid)[first.line], event, candidate_line, conclusion.is_chosen
            )
    elif outside := region.outside:
        event = replace(
            event,
            fault_type=outside.fault_type,
            findings=event.findings + outside.findings,
            on_busbar=outside.on_busbar,
        )
        event = _external(grid, event, outside.bus, "every recorded line is healthy")
    elif region.candidate_lines:
        candidate_line = region.candidate_lines[0]
        event = _of_line(grid, event, region, candidate_line, sectioning, outcome)
        event = _unlocated(event, region, sectioning.lines[candidate_line.line])
    if region.circuits:
        event = replace(event, circuits=region.circuits)
    return _in_local_time(grid, region, replace(event, summary=summary(event)))


def _with_search(tree: Tree, event: Event, candidate_line: CandidateLine, is_chosen: bool) -> Event:
    if not tree.is_feeder:
        return event
    reported = {passage.name for passage in candidate_line.passages}
    return replace(
        event,
        search=order_of_search(event.candidates, is_chosen),
        check_first=device_to_check(tree, event.candidates, reported),
    )


def _in_local_time(grid: Grid, region: Region, event: Event) -> Event:
    recorded = [line for source in region.sources for line, _ in source.positions]
    recorded += [each.line for each in region.candidate_lines]
    zone = line_timezone(grid, event.line or next(iter(recorded), None))
    if zone is None or region.instant_ns is None:
        return event
    local = in_zone(to_datetime(region.instant_ns), zone)
    return replace(event, timezone=zone, local_time=local.isoformat(timespec="microseconds"))


def _of_line(
    grid: Grid,
    event: Event,
    region: Region,
    candidate_line: CandidateLine,
    sectioning: Sectioning,
    outcome: Outcome,
) -> Event:
    found = sectioning.lines[candidate_line.line]
    return replace(
        event,
        fault_type=found.fault_type,
        not_run=outcome.not_run.get(candidate_line.line, {}),
        findings=region.findings
        + candidate_line.findings
        + line_data_findings(grid, region, candidate_line.line),
        evidence=evidence_of(
            region, candidate_line.arrivals, candidate_line.line, found.region_function_deg
        ),
    )


def _external(grid: Grid, event: Event, bus: str | None, reason: str) -> Event:
    event = replace(event, verdict="external", reason=reason, bus=bus)
    point = station_point(grid, bus)
    return replace(event, lat=point[0], lon=point[1]) if point else event


def _at_bus(grid: Grid, event: Event, bus: str, candidates: list[Candidate]) -> Event:
    """The bus is likelier than any line, though some may be left as its alternatives."""
    message = (
        f"The recordings place the fault at bus {bus}. It is on that busbar, or on a feeder or "
        "transformer beyond it."
    )
    event = replace(
        event,
        not_run={},
        findings=[*event.findings, Finding("external", message)],
        candidates=[_on_the_ground(grid, c) for c in candidates] if candidates[1:] else [],
    )
    return _external(grid, event, bus, "the bus fits the recordings best")


def possible_places(grid: Grid, region: Region, sectioning: Sectioning) -> Possible:
    lines, odds = trees(grid), dict[SectionKey, float]()
    for candidate_line in region.candidate_lines:
        sections = [
            lines[candidate_line.line].sections[key]
            for key in sectioning.lines[candidate_line.line].sections
        ]
        whole_km = sum(section.length_km for section in sections)
        odds |= {
            (candidate_line.line, section.id): candidate_line.odds / whole_km
            for section in sections
        }
    buses_km = {(s.line, bus): km for s in region.candidate_lines for bus, km in s.buses_km.items()}
    return Possible(lines, odds, buses_km)


def _unlocated(event: Event, region: Region, found: LineSections) -> Event:
    candidate_line, sections = region.candidate_lines[0], found.sections
    nearest = ["wave-single-ended", "wave-double-ended"] if candidate_line.arrivals else []
    nearest += ["sheath-current"] if candidate_line.sheath_peaks else []
    nearest += ["fault-currents"] if region.fault_type or not region.sources else []
    nearest = ["charging-current"] if region.open_phase else nearest
    nearest = nearest or ["least-squares", "gradient-amplitude"]
    missing = "; ".join(
        f"{method}: {event.not_run[method]}" for method in nearest if method in event.not_run
    )
    finding = Finding(
        "no-evidence", f"No distance can be given on line {candidate_line.line}. {missing}."
    )
    if event.kind == "trip":
        message = "No recording or summary shows a fault. If the opening was planned, mark it so."
        findings = [*event.findings, Finding("no-evidence", message)]
        event = replace(event, reason="its breaker opened, and nothing says why", findings=findings)
    elif event.kind == "trip-without-fault":
        event = replace(event, reason="there is no fault to find")
    elif any(f.code == "no-line-data" for f in event.findings):
        event = replace(event, reason="the line's data are unknown")
    else:
        reason = "no method has the evidence it needs"
        event = replace(event, reason=reason, findings=[*event.findings, finding])
    section = sections[0] if len(sections) == 1 else None
    return (
        replace(event, line=candidate_line.line, section=section)
        if candidate_line.is_proven and not candidate_line.is_from_afar
        else event
    )


def _located(
    grid: Grid,
    event: Event,
    candidate_line: CandidateLine,
    conclusion: Conclusion,
    estimates: list[Estimate],
) -> Event:
    tree, candidates = (
        trees(grid)[candidate_line.line],
        [_on_the_ground(grid, c) for c in conclusion.candidates],
    )
    first, own = (
        candidates[0],
        [c for c in candidates if c.line == candidate_line.line and not c.bus],
    )
    place = Place(first.section, first.distance_km)
    interval_km = min(c.interval_km[0] for c in own), max(c.interval_km[1] for c in own)
    patrol = towers_around(tree, place, *interval_km)
    shown = [estimate for estimate in estimates if estimate.line == candidate_line.line]
    fitted = [estimate for estimate in shown if estimate.resistance_ohm is not None]
    on_other_branches = (
        section
        for section in dict.fromkeys(c.section for c in own)
        if tree.fork_km(section, first.section) is not None
    )
    other_sections = list(islice(on_other_branches, MOST_BRANCHES_NAMED + 1))
    findings = [f for estimate in fitted[:1] or shown for f in estimate.findings]
    findings += findings_of(conclusion, candidate_line, other_sections)
    leading = min(
        conclusion.counted,
        key=lambda e: (any(e is o.estimate for o in conclusion.dissenting), e.sigma_km),
    )
    findings += doubt_findings(trees(grid), candidates)
    findings += calibration_advice(grid, tree, leading, candidates)
    budget_km = sorted(leading.errors_km.items(), key=lambda item: -item[1])
    return replace(
        event,
        verdict=conclusion.verdict,
        reason=conclusion.reason,
        line=candidate_line.line,
        first_node=tree.root,
        section=first.section,
        distance_km=first.distance_km,
        interval_km=interval_km,
        candidates=candidates,
        distance_from_km={
            end: round(tree.apart_km(place, tree.node_place(end)), 4)
            for end in _named_ends(tree, candidate_line)
        },
        medium=_medium(trees(grid), candidates),
        span=first.span,
        towers_to_patrol=(patrol[0].name, patrol[1].name) if patrol else None,
        lat=first.lat,
        lon=first.lon,
        resistance_ohm=round(fitted[0].resistance_ohm or 0, 2) if fitted else None,
        estimates=[_shown(tree, e, *use_of(e, estimates, conclusion)) for e in shown],
        findings=event.findings + findings,
        evidence=event.evidence
        | {
            "error_budget_km": {kind: round(km, 4) for kind, km in budget_km if round(km, 4)},
            "other_sections": other_sections,
            "likelihoods": kept_likelihoods(tree, first.section, conclusion.counted),
        },
    )


def _named_ends(tree: Tree, candidate_line: CandidateLine) -> list[str]:
    """Those that a distance is given from. There are none where only a stretch is known."""
    if candidate_line.earthed_phase is not None:
        return []
    return tree.ends if len(tree.ends) <= _MOST_ENDS_NAMED else [tree.root]


def _sections_of(tree: Tree, candidate: Candidate) -> list[Section]:
    """Its own, and those that its interval runs into by more than rounding."""
    low_km, high_km = candidate.interval_km
    return [
        tree.sections[key]
        for key in candidate.sections
        for start_km, end_km in [tree.span_km(key)]
        if key == candidate.section or min(end_km - low_km, high_km - start_km) > _ROUNDING_KM
    ]


def _on_the_ground(grid: Grid, candidate: Candidate) -> Candidate:
    tree, place = trees(grid)[candidate.line], Place(candidate.section, candidate.distance_km)
    point = coordinates(grid, tree, place)
    span = (
        None if candidate.bus else towers_around(tree, place, place.distance_km, place.distance_km)
    )
    patrol = None if candidate.bus else towers_around(tree, place, *candidate.interval_km)
    sections = [section.id for section in _sections_of(tree, candidate)]
    return replace(
        candidate,
        first_node=tree.root,
        sections=sections,
        switch=tree.switch_above[sections[0]],
        span=f"between towers {span[0].name} and {span[1].name}" if span else None,
        towers_to_patrol=(patrol[0].name, patrol[1].name) if patrol else None,
        lat=round(point[0], 6) if point else None,
        lon=round(point[1], 6) if point else None,
    )


def _medium(
    lines: Mapping[str, Tree], candidates: list[Candidate]
) -> Literal["overhead", "cable", "near-joint"]:
    kinds = {
        tree.type_of(section).kind
        for candidate in candidates
        if not candidate.bus
        for tree in [lines[candidate.line]]
        for section in _sections_of(tree, candidate)
    }
    return kinds.pop() if len(kinds) == 1 else "near-joint"


def _shown(tree: Tree, e: Estimate, used: bool, reason: str) -> MethodEstimate:
    low_km, high_km = e.interval_km(tree)
    return MethodEstimate(
        e.method,
        e.from_node,
        e.place.section,
        round(e.place.distance_km, 4),
        (round(low_km, 4), round(high_km, 4)),
        used,
        reason,
        e.shot,
        e.metallic,
        e.remark,
        e.details,
    )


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
