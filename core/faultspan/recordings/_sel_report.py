"""SEL's plain-text event report, which the command EVE prints."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from faultspan.common import Finding, seconds_to_ns
from faultspan.errors import InputError
from faultspan.files import NamedFile, code_page_of
from faultspan.recordings._cev import MAX_FILTERED_SAMPLES_PER_CYCLE, USUAL_HZ
from faultspan.recordings._channels import AnalogChannel
from faultspan.recordings._model import Recording
from faultspan.recordings._relay_location import locations_in_header
from faultspan.recordings._relay_settings import settings_in_header
from faultspan.recordings._sel_text import Response, responses_in

_CYCLE = re.compile(r"\[(\d{1,5})\]\s?([>*]?)")
_VALUE = re.compile(r"\s*(-?\d{1,9}(?:\.\d{0,9})?|\$+(?:\.\$*)?)")
_ANALOG = re.compile(r"3?[IV][A-Z0-9]{1,5}|FREQ")
_PHASE_CURRENT = re.compile(r"I[ABC]\w{0,3}")
_UNITS = re.compile(r"(Current|Voltage)s? {0,3}\((k?[AV])\w{0,4}", re.IGNORECASE)
_FREQUENCY = re.compile(r"Freq(?:uency)?(?: \(Hz\))?: {0,9}([4-6]\d\.\d{1,3})")
_COMPRESSED = re.compile(rb'(?="FID",)')
_LONGEST_LINE = 1000
_MOST_STRAY_LINES = 200  # up to the next cycle


@dataclass
class _Samples:
    rows: list[list[float]] = field(default_factory=list)
    cycles: list[int] = field(default_factory=list)  # of each row
    marks: dict[str, int] = field(
        default_factory=dict
    )  # rows: > is the trigger, * the most current
    is_cut_short: bool = False


def captured_files(file: NamedFile) -> Iterator[NamedFile]:
    """A terminal's capture may hold several reports, compressed ones too, and summaries."""
    plain, *compressed = _COMPRESSED.split(file.read())
    found = [(f"compressed {n}.cev", data) for n, data in enumerate(compressed, 1)]
    responses = [each for data in (plain, *compressed) for each in responses_in(data)]
    if len(responses) + len(found) < 2:
        yield file
        return
    reports = [each for each in responses if each.has_samples]
    found += [(f"line {each.first_line}.txt", each.text.encode()) for each in reports]
    if others := [r.text for r in responses if r.tells_of_events and not r.has_samples]:
        found.append(("summaries.txt", "\n".join(others).encode()))
    yield from (NamedFile(f"{file.name}/{name}", partial(bytes, data)) for name, data in found)


def read_sel_report(name: str, data: bytes) -> Recording:
    report = next((each for each in responses_in(data) if each.has_samples), None)
    if report is None:
        raise InputError("no report in it has a first cycle, marked [1]")
    lines = [line[:_LONGEST_LINE].strip() for line in report.text.split("\n")]
    first = next(n for n, line in enumerate(lines) if line.startswith("[1]"))
    names = _analog_names(lines[:first], report.first_line + first)
    samples = _samples(lines, first, len(names), report.first_line)
    counts = Counter(samples.cycles)
    per_cycle = Counter(counts.values()).most_common(1)[0][0] if counts else 0
    if per_cycle < 2:
        raise InputError(f"the report holds {len(samples.rows)} whole samples; it may be truncated")
    table, places = _in_their_cycles(samples, per_cycle)
    frequency = _FREQUENCY.search(report.text)
    time_s = np.arange(len(table)) / (per_cycle * (float(frequency[1]) if frequency else USUAL_HZ))
    filtered = per_cycle <= MAX_FILTERED_SAMPLES_PER_CYCLE
    trigger_row = places[samples.marks.get(">", samples.marks.get("*", 0))]
    trigger_ns = report.instant_ns(report.date, report.time)
    units = {found[1][0].upper(): found[2] for found in _UNITS.finditer("\n".join(lines[:first]))}
    return Recording(
        name=name,
        station=report.station,
        device=report.device,
        time_s=time_s,
        analog=[
            AnalogChannel(label, _unit(label, units), values, "", math.sqrt(2) if filtered else 1.0)
            for label, values in zip(names, table.T, strict=True)
        ],
        start_ns=None if trigger_ns is None else trigger_ns - seconds_to_ns(time_s[trigger_row]),
        trigger_ns=trigger_ns,
        clock_is_precise=False,  # stamped to the millisecond
        filtered=filtered,
        relay_locations=locations_in_header(report.text),
        findings=_findings(name, report, samples, len(table) % per_cycle > 0),
        code_page=code_page_of(data),
        is_from_sel=True,
        settings=settings_in_header(report.text),
        assumed_hz=None if frequency else USUAL_HZ,
    )


def _analog_names(above: list[str], line_number: int) -> list[str]:
    """The columns of contacts that follow them are labelled with digits."""
    for line in reversed(above):
        labels = line.split()
        count = next(
            (n for n, label in enumerate(labels) if not _ANALOG.fullmatch(label.upper())),
            len(labels),
        )
        if any(_PHASE_CURRENT.fullmatch(label) for label in labels[:count]):
            return labels[:count]
    raise InputError(
        f"line {line_number}: no row above it names phase currents, such as IA IB IC. A report "
        "of the digital or differential elements alone has no waveforms"
    )


def _unit(label: str, units: dict[str, str]) -> str:
    if label.upper() in ("FREQ", "VDC"):
        return "Hz" if label.upper() == "FREQ" else "V"
    return units.get("V", "") if label.lstrip("3").startswith("V") else units.get("C", "A")


def _samples(lines: list[str], first: int, width: int, first_line: int) -> _Samples:
    """They end where the digital section counts its cycles anew, or the summary begins."""
    samples, cycle = _Samples(), 0
    for number, line in enumerate(lines[first:], first_line + first):
        if mark := _CYCLE.match(line):
            if int(mark[1]) <= cycle:
                break
            cycle = int(mark[1])
            samples.marks.setdefault(mark[2], len(samples.rows))
            continue
        values, at = list[float](), 0
        while len(values) < width and (found := _VALUE.match(line, at)):
            values.append(math.nan if "$" in found[1] else float(found[1]))
            at = found.end()
        if not values:
            following = lines[number - first_line : number - first_line + _MOST_STRAY_LINES]
            next_cycle = (found for other in following if (found := _CYCLE.match(other)))
            if line and line[0] != "[" and int(next(next_cycle, ("", 0))[1]) <= cycle:
                break
            continue  # as a terminal's prompt for the next page is
        if samples.is_cut_short:
            raise InputError(f"line {number}: the row before it has fewer than {width} numbers")
        samples.is_cut_short = len(values) < width
        if not samples.is_cut_short:
            samples.marks.setdefault(line[at:].lstrip()[:1], len(samples.rows))
            samples.rows.append(values)
            samples.cycles.append(cycle)
    samples.marks = {mark: row for mark, row in samples.marks.items() if row < len(samples.rows)}
    return samples


def _in_their_cycles(samples: _Samples, per_cycle: int) -> tuple[NDArray[np.float64], list[int]]:
    """A cycle that lost a row in the capture is missing, as its rows have no times."""
    counts, places, seen = Counter(samples.cycles), [], Counter[int]()
    for cycle in samples.cycles:
        places.append((cycle - 1) * per_cycle + seen[cycle])
        seen[cycle] += 1
    length = places[-1] + 1
    if length > 2 * len(places):
        raise InputError(f"most of its {samples.cycles[-1]} cycles are missing")
    table = np.full((max(places) + 1, len(samples.rows[0])), np.nan)
    for cycle, place, row in zip(samples.cycles, places, samples.rows, strict=True):
        if counts[cycle] == per_cycle or cycle == samples.cycles[-1]:
            table[place] = row
    return table, places


def _findings(
    name: str, report: Response, samples: _Samples, ends_within_a_cycle: bool
) -> list[Finding]:
    findings = []
    # A whole report ends with its summary.
    if samples.is_cut_short or ends_within_a_cycle or not report.tells_of_events:
        message = f"The report is cut short; its {len(samples.rows)} whole samples are used."
        findings.append(Finding("sample-count", message, name))
    if report.instant_ns(report.date, report.time) is None:
        message = (
            f"'{report.date} {report.time}' is no valid time. Have the device's clock checked."
        )
        findings.append(Finding("no-date", message, name))
    return findings
