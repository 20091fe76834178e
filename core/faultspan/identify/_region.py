"""Region identification: which lines may be faulted, or which bus, and what was measured there."""

from collections.abc import Mapping
from dataclasses import replace

from faultspan import allowances
from faultspan.common import Finding
from faultspan.grid import Grid, Tree
from faultspan.identify._afar import lines_from_afar
from faultspan.identify._bays import (
    BayRecord,
    Correction,
    bay_records,
    reclose_held,
    window_problem,
)
from faultspan.identify._candidate_lines import (
    LEAST_ODDS_SHARE,
    candidate_lines_among,
    with_lines_from_afar,
)
from faultspan.identify._channels import channel_sets
from faultspan.identify._clocks import align_clocks
from faultspan.identify._currents import currents_alone
from faultspan.identify._earth_fault import (
    Residuals,
    earth_fault_passages,
    earthed_phase,
    feeders_on_bus,
    residuals_of,
    strikes,
)
from faultspan.identify._external import Outside, outside_fault
from faultspan.identify._fault_type import evolution
from faultspan.identify._grouping import Group
from faultspan.identify._measuring import measured_line, with_neighbours
from faultspan.identify._passage import section_odds
from faultspan.identify._phasor_odds import odds_by_phasors
from faultspan.identify._region_model import CandidateLine, Region, Source
from faultspan.identify._reported import Reported
from faultspan.identify._screening import Screened, screen_lines
from faultspan.identify._without_phasors import with_reported
from faultspan.network import PhasorSet, zone_of
from faultspan.preprocess import PreprocessedRecord

_NATURES = {
    "switching": "it shows switching, not a fault",
    "inrush": "it shows a transformer's inrush, not a fault",
    "swing": "it shows a power swing, not a fault",
    "start-up": "it shows a start-up transient, not a fault",
}
CUT_SHORT = "it is cut short, and may have lost its fault with the rest; send it again"
_MOST_STRIKES_OF_A_STEADY_FAULT = 2  # its inception and its clearing


def identify_region(
    grid: Grid,
    group: Group,
    records: Mapping[str, PreprocessedRecord],
    corrections: Mapping[str, Correction] | None = None,
    reported: Reported | None = None,
) -> Region:
    """The waveforms speak first. What was reported fills in what they leave open."""
    reported = reported or Reported()
    shots, region = gather_bays(
        grid, group.only(records), records, corrections or {}, reported.received_ns
    )
    region = _by_recordings(grid, shots, region)
    return with_reported(grid, region, currents_alone(shots[0] if shots else []), reported)


def _by_recordings(grid: Grid, shots: list[list[BayRecord]], region: Region) -> Region:
    if not region.sources:
        return replace(region, kind="no-fault")
    if not shots:
        return replace(
            region, findings=[Finding("no-evidence", "Every recording of this event is excluded.")]
        )
    by_shot = [residuals_of(grid, bays) for bays in shots]
    if by_shot[0] and all(by_shot):
        return _of_earth_fault(grid, region, by_shot[0], sum(map(strikes, by_shot)))
    # An earth fault that turns into a short circuit is located by that.
    shots = [bays for bays, points in zip(shots, by_shot, strict=True) if not points]
    lines = screen_lines(grid, shots[0])
    findings = region.findings + [finding for line in lines for finding in line.findings]
    cleared = [line.tree.line.id for line in lines if line.own.is_ruled_out]
    region = replace(region, findings=list(dict.fromkeys(findings)), cleared=cleared)
    if _shows_no_fault([bay for shot in shots for bay in shot], lines):
        return replace(region, kind="no-fault")
    weighed, outside = candidate_lines_among(lines), outside_fault(grid, lines)
    possible = [line for line, _ in weighed]
    # A line that nobody watches is as likely as any other that lies in the fault's direction.
    is_open = all(s.odds <= allowances.AHEAD_ODDS or s.buses_km for _, s in weighed[:1])
    if is_open and (unwatched := lines_from_afar(grid, lines)):
        nearest = max(
            lines,
            key=lambda line: (
                any(line is p for p in possible[:1]) and bool(line.measured),
                line.fault_amperes,
            ),
        )
        candidate_lines = with_lines_from_afar(grid, weighed, unwatched)
        return _on_lines(
            grid, replace(region, outside=outside), candidate_lines, nearest.tree, shots
        )
    if possible:
        tree = next((line for line in possible if line.measured), possible[0]).tree
        return _on_lines(grid, region, [each for _, each in weighed], tree, shots)
    if outside is None:
        message = (
            "No recording shows which line is faulted. That takes phase voltages and currents at "
            "one end, or waves at two ends on GPS."
        )
        return replace(region, findings=[*region.findings, Finding("no-evidence", message)])
    return replace(region, kind="external", outside=outside)


def _of_earth_fault(grid: Grid, region: Region, points: list[Residuals], count: int) -> Region:
    """Every km of the bus's feeders is as likely as any other, until their recorders speak."""
    passages, phase = earth_fault_passages(grid, points), earthed_phase(points)
    candidate_lines = []
    for tree in feeders_on_bus(grid, points):
        own = passages.get(tree.line.id, [])
        odds = sum(
            tree.sections[key].length_km * each for key, each in section_odds(tree, own).items()
        )
        candidate_lines.append(CandidateLine(tree.line.id, odds, passages=own, earthed_phase=phase))
    candidate_lines.sort(key=lambda each: -each.odds)
    if count > _MOST_STRIKES_OF_A_STEADY_FAULT or region.shots > 1:
        message = f"The earth fault struck {count} times, as one in a cable's joint does."
        region = replace(region, findings=[*region.findings, Finding("intermittent", message)])
    if candidate_lines[0].odds < allowances.BUSBAR_KM:
        message = (
            "Every recorded feeder is healthy, so the earth fault is on the bus or on a feeder "
            "that the grid does not list."
        )
        outside = Outside(points[0].tree.root, f"{phase}G", [Finding("external", message)])
        return replace(region, kind="external", outside=outside)
    possible = [s for s in candidate_lines if s.odds >= LEAST_ODDS_SHARE * candidate_lines[0].odds]
    return replace(region, kind="line", candidate_lines=possible)


def gather_bays(
    grid: Grid,
    group: Group,
    records: Mapping[str, PreprocessedRecord],
    corrections: Mapping[str, Correction],
    received_ns: int | None = None,
) -> tuple[list[list[BayRecord]], Region]:
    """The bays of each shot, and a region that holds what is known before any is judged.

    A reclose that held is no shot, but its recordings are among the region's sources.
    """
    shots, findings, instants = list[list[BayRecord]](), list[Finding](), []
    closings: list[list[BayRecord]] = []
    for members in group.shots:
        kept = [m for m in members if not corrections.get(m.recording, Correction()).excluded]
        together = [records[m.recording] for m in kept]
        if kept := [m for m in kept if not _is_a_cut_copy(records[m.recording], together)]:
            timing = align_clocks(grid, kept, dict(records), received_ns)
            findings += timing.findings if not shots else []
            instants.append(timing.instant_ns)
            closings.append(
                [
                    bay
                    for c in timing.clocks
                    for bay in bay_records(
                        grid,
                        records[c.recording],
                        c,
                        len(shots) + 1,
                        corrections.get(c.recording, Correction()),
                    )
                ]
            )
            if not shots or not reclose_held(closings[-1]):
                shots.append(closings[-1])
    sources, said = [], dict[tuple[str, ...], Finding]()
    for key in sorted(group.recordings, key=lambda key: records[key].header.name):
        record = records[key]
        own = [[bay for bay in closing if bay.record.id == key] for closing in closings]
        sources.append(source := _source_of(record, own))
        device = record.header.station, record.header.device, str(source.positions)
        # Once for a device, however many files it wrote.
        for finding in _findings_of(record, own, corrections.get(key, Correction())):
            said.setdefault((*device, finding.code, finding.message), finding)
    findings += said.values()
    return shots, Region(
        "unknown", instants[0] if instants else None, sources, findings, max(len(shots), 1)
    )


def _source_of(record: PreprocessedRecord, by_closing: list[list[BayRecord]]) -> Source:
    bays = [bay for closing in by_closing for bay in closing]
    remarks = [
        _NATURES.get(bay.shot.nature, "") if bay.shot else bay.trace.quiet_reason for bay in bays
    ]
    unit = next(filter(None, (bay.recorder.distance_unit for bay in bays)), None)
    return Source(
        record.id,
        record.header.name,
        sorted({(bay.line, bay.recorder.node) for bay in bays}),
        any(trace.is_wave for trace in record.traces.values()),
        bays[0].clock if bays else None,
        [replace(each, unit=each.unit or unit) for each in record.relay_locations],
        CUT_SHORT if _is_cut_short(record) else min(remarks, key=len, default=""),
        {number: closing[-1].clock for number, closing in enumerate(by_closing) if closing},
    )


def _findings_of(
    record: PreprocessedRecord, by_closing: list[list[BayRecord]], correction: Correction
) -> list[Finding]:
    found = record.findings + [f for bays in by_closing for bay in bays for f in bay.trace.findings]
    if problem := window_problem(record, correction):
        found.append(Finding("window-ignored", f"{problem} It is not used."))
    return [replace(finding, recording=record.header.name) for finding in found]


def _is_cut_short(record: PreprocessedRecord) -> bool:
    return any(finding.code == "sample-count" for finding in record.findings)


def _is_a_cut_copy(record: PreprocessedRecord, together: list[PreprocessedRecord]) -> bool:
    """A file that was fetched while it was being written may have come again, whole."""
    return _is_cut_short(record) and any(
        (other.header.station, other.header.device) == (record.header.station, record.header.device)
        and other.traces.keys() == record.traces.keys()
        and not _is_cut_short(other)
        for other in together
    )


def _shows_no_fault(bays: list[BayRecord], lines: list[Screened]) -> bool:
    natures = {bay.shot.nature for bay in bays if bay.shot}
    if "fault" in natures or (
        any(line.own.loses_current for line in lines) and "inrush" not in natures
    ):
        return False
    # Switching launches waves too, so waves count only where no slow recording says otherwise.
    return bool(natures) or not any(bay.trace.fronts for bay in bays)


def _on_lines(
    grid: Grid,
    region: Region,
    candidate_lines: list[CandidateLine],
    tree: Tree,
    shots: list[list[BayRecord]],
) -> Region:
    """The phasors' windows are chosen on `tree`."""
    recorded = {(bay.line, bay.recorder.node) for bay in shots[0] if bay.shot}
    zone = zone_of(grid, [tree.line.id, *(each.line for each in candidate_lines)], recorded)
    phasor_sets, findings = _measure_zone(grid, tree, zone, shots)
    if region.shots > 1:
        message = f"The fault was there for {region.shots} shots, so it is likely permanent."
        findings.append(Finding("reclose", message))
    # A mismatch is measured a little differently in each window, and is still one finding.
    distinct = {
        (f.code, f.recording, f.message if f.code != "ratio-mismatch" else ""): f
        for f in region.findings + findings
    }
    return replace(
        region,
        kind="line",
        findings=list(distinct.values()),
        candidate_lines=candidate_lines,
        zone=zone,
        phasor_sets=phasor_sets,
    )


def _measure_zone(
    grid: Grid, tree: Tree, zone: list[str], shots: list[list[BayRecord]]
) -> tuple[list[PhasorSet], list[Finding]]:
    """In the windows that suit the likeliest line."""
    phasor_sets, findings = list[PhasorSet](), list[Finding]()
    neighbours = [line for line in zone if line != tree.line.id]
    for bays in shots:
        adjacent_bays = [bay for bay in bays if bay.line not in zone]
        for channels in channel_sets([bay for bay in bays if bay.line == tree.line.id]):
            line, remarks = measured_line(grid, tree, channels, adjacent_bays, careful=True)
            if line and (not phasor_sets or odds_by_phasors(grid, line).odds > 1):
                findings += remarks + ([] if phasor_sets else evolution(line, channels))
                phasor_sets.append(with_neighbours(grid, line.phasor_set, neighbours, bays))
    return phasor_sets, findings
