"""Region identification: which line is faulted, or which bus, and what was measured on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from faultspan.common import Finding
from faultspan.grid import Grid
from faultspan.identify._arrivals import mismatched_ends
from faultspan.identify._bays import BayRecord, Correction, bay_records
from faultspan.identify._clocks import Clock, align_clocks
from faultspan.identify._external import outside_fault
from faultspan.identify._fault_type import faulted_conductors, type_name
from faultspan.identify._flows import repair_polarity
from faultspan.identify._grouping import Group
from faultspan.identify._readings import channel_sets, sheath_peaks, take_reading
from faultspan.identify._screening import Screened, measured_system, screen_lines
from faultspan.identify._suspects import Judgement, Proof, judge_by_phasors
from faultspan.identify._window import Channels, fault_span
from faultspan.physics import Arrival, Reading, SheathPeak, System
from faultspan.preprocess import PreprocessedRecord
from faultspan.recordings import RelayLocation

_NATURES = {
    "switching": "it shows switching, not a fault",
    "inrush": "it shows a transformer's inrush, not a fault",
}


@dataclass(frozen=True)
class Source:
    """A recording as the event lists it."""

    id: str
    name: str
    positions: list[tuple[str, str]]  # line and node
    is_wave: bool
    clock: Clock | None  # None if an engineer excluded it
    relay_locations: list[RelayLocation]
    remark: str = ""  # why it shows no fault


@dataclass(frozen=True)
class Region:
    kind: Literal["line", "external", "unknown", "no-fault"]
    instant_ns: int | None
    sources: list[Source]
    findings: list[Finding]
    shots: int = 1
    line: str | None = None
    bus: str | None = None
    fault_type: str | None = None  # of a fault on no line
    on_line_is_proven: bool = True
    readings: list[Reading] = field(default_factory=list)
    arrivals: list[Arrival] = field(default_factory=list)
    sheath_peaks: list[SheathPeak] = field(default_factory=list)


def identify_region(
    grid: Grid,
    group: Group,
    records: Mapping[str, PreprocessedRecord],
    corrections: Mapping[str, Correction] | None = None,
) -> Region:
    shots, region = gather_bays(grid, group, records, corrections or {})
    if not shots:
        return replace(
            region, findings=[Finding("no-evidence", "Every recording of this event is excluded.")]
        )
    lines = screen_lines(grid, shots[0])
    findings = region.findings + [finding for line in lines for finding in line.findings]
    region = replace(region, findings=list(dict.fromkeys(findings)))
    best = max(lines, key=lambda line: (line.judgement.proof, line.judgement.weight))
    if _shows_no_fault([bay for shot in shots for bay in shot], best):
        return replace(region, kind="no-fault")
    if best.judgement.proof == Proof.LONE_WAVE and not _only_suspect(best, lines):
        best = replace(best, judgement=Judgement(Proof.NOTHING))
    if best.judgement.proof > Proof.NOTHING:
        return _on_line(grid, region, best, shots)
    if (outside := outside_fault(grid, lines)) is None:
        message = (
            "No recording shows which line is faulted. That takes phase voltages and currents at "
            "one end, or waves at two ends on GPS."
        )
        return replace(region, findings=[*region.findings, Finding("no-evidence", message)])
    return replace(
        region,
        kind="external",
        bus=outside.bus,
        fault_type=outside.fault_type,
        findings=region.findings + outside.findings,
    )


def gather_bays(
    grid: Grid,
    group: Group,
    records: Mapping[str, PreprocessedRecord],
    corrections: Mapping[str, Correction],
) -> tuple[list[list[BayRecord]], Region]:
    """The views of each shot, and a region that holds what is known before any is judged."""
    shots, findings, instants = list[list[BayRecord]](), list[Finding](), []
    for members in group.shots:
        if kept := [m for m in members if not corrections.get(m.recording, Correction()).excluded]:
            timing = align_clocks(grid, kept, dict(records))
            findings += timing.findings if not shots else []
            instants.append(timing.instant_ns)
            shots.append(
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
    sources = []
    for recording in sorted(group.recordings, key=lambda key: records[key].header.name):
        record = records[recording]
        bays = [v for shot in shots for v in shot if v.record.id == recording]
        remarks = [
            _NATURES.get(v.shot.nature, "") if v.shot else v.trace.quiet_reason for v in bays
        ]
        positions = sorted({(bay.line, bay.recorder.node) for bay in bays})
        is_wave = any(trace.is_wave for trace in record.traces.values())
        sources.append(
            Source(
                recording,
                record.header.name,
                positions,
                is_wave,
                bays[0].clock if bays else None,
                record.relay_locations,
                min(remarks, key=len, default=""),
            )
        )
        found = record.findings + [finding for bay in bays for finding in bay.trace.findings]
        findings += [replace(finding, recording=record.header.name) for finding in found]
    return shots, Region(
        "unknown", instants[0] if instants else None, sources, findings, max(len(shots), 1)
    )


def _shows_no_fault(bays: list[BayRecord], best: Screened) -> bool:
    natures = {bay.shot.nature for bay in bays if bay.shot}
    if "fault" in natures or (
        best.judgement.proof == Proof.CURRENT_BALANCE and "inrush" not in natures
    ):
        return False
    # Switching launches waves too, so waves count only where no slow recording says otherwise.
    return bool(natures) or not any(bay.trace.fronts for bay in bays)


def _only_suspect(best: Screened, lines: list[Screened]) -> bool:
    """A wave at a bus came along one of its lines; it is this one only if no other is in
    question."""
    return all(
        line is best
        or (line.judgement.proof == Proof.LONE_WAVE and len(line.arrivals) < len(best.arrivals))
        for line in lines
    )


def _on_line(grid: Grid, region: Region, line: Screened, shots: list[list[BayRecord]]) -> Region:
    tree, readings, findings = line.tree, list[Reading](), region.findings + line.judgement.findings
    for bays in shots:
        for channels in channel_sets([bay for bay in bays if bay.line == tree.line.id]):
            system, remarks = measured_system(grid, tree, channels, bays, careful=True)
            if system and (not readings or judge_by_phasors(system).proof > Proof.NOTHING):
                findings += remarks + ([] if readings else _evolution(system, channels))
                readings.append(system.reading)
    findings += mismatched_ends(tree, line.arrivals)
    if len(shots) > 1:
        findings.append(
            Finding(
                "reclose", f"The fault was there for {len(shots)} shots, so it is likely permanent."
            )
        )
    return replace(
        region,
        kind="line",
        line=tree.line.id,
        on_line_is_proven=line.judgement.proof > Proof.SHEATH,
        findings=list(
            {
                (f.code, f.recording, f.message if f.code != "ratio-mismatch" else ""): f
                for f in findings
            }.values()
        ),
        readings=readings,
        arrivals=line.arrivals,
        sheath_peaks=sheath_peaks(line.bays),
    )


def _evolution(system: System, channels: list[Channels]) -> list[Finding]:
    """Compares the type in the fault's first cycle with that in its last."""
    reading, cycle_s = system.reading, 1 / system.reading.frequency_hz
    span = fault_span(channels, reading.frequency_hz)
    if (
        not system.complete
        or span is None
        or span[1] - span[0] < 2 * cycle_s
        or any(m.impaired for m in reading.measurements)
    ):
        return []
    types = []
    for window in (
        (span[0], span[0] + cycle_s),
        (span[1] - 1.25 * cycle_s, span[1] - 0.25 * cycle_s),
    ):
        if stage := take_reading(system.tree, channels, careful=False, window=window):
            types.append(
                type_name(
                    faulted_conductors(repair_polarity(system.tree, stage)[0]),
                    reading.phases_exchanged,
                )
            )
    if len(types) < 2 or set(types[0]) - {"G"} >= set(types[1]) - {"G"}:
        return []
    return [
        Finding(
            "evolving",
            f"The fault began as {types[0]} and spread to {types[1]}; its steadiest stage is used.",
        )
    ]
