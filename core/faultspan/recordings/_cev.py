"""SEL compressed event reports: rows of labels, each followed by its values."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from faultspan.common import Finding, seconds_to_ns, to_ns
from faultspan.errors import InputError
from faultspan.files import code_page_of, decode_text, full_year, marked_encoding
from faultspan.files.limits import MAX_CHANNELS, check_limit
from faultspan.recordings._channels import AnalogChannel, StatusChannel
from faultspan.recordings._model import Recording
from faultspan.recordings._relay_location import locations_in_header
from faultspan.recordings._relay_settings import settings_in_header

# Relays filter reports of 4 or 8 samples a cycle. Faster ones may be either, and are taken for raw
# until the summary or the line's rated voltage shows otherwise.
MAX_FILTERED_SAMPLES_PER_CYCLE = 8
_COLUMN = re.compile(r"(.*?)\s?\((.*)\)|(V\w{1,5}?)(kV)")
_SUMMARY_LABELS = {"FID", "MONTH", "SAM/CYC_A", "FREQ", "NFREQ", "EVENT", "LOCATION"}
_SIGNATURE = re.compile(r'"(?:FID|MONTH|SAM/CYC_A)" *,.*"TRIG"', re.DOTALL)
_HEX = re.compile(r"[0-9a-fA-F]+")
_SNIFFED_BYTES = 32768
_MOST_WRAPPED_LINES = 400
_USUAL_PER_CYCLE = np.array([4, 8, 16, 32, 64, 128])
USUAL_HZ = 60.0


def is_cev(data: bytes) -> bool:
    head = data[:_SNIFFED_BYTES]
    return bool(_SIGNATURE.search(head.decode(marked_encoding(head) or "latin-1", "replace")))


def read_cev(name: str, data: bytes) -> Recording:
    text = decode_text(data)
    rows = _rows(text)
    at = next((n for n, (_, cells) in enumerate(rows) if "TRIG" in cells), None)
    if at is None:
        raise InputError("no row names the report's columns (it ends in TRIG)")
    summary: dict[str, str] = {}
    for (_, labels), (_, cells) in itertools.pairwise(rows):
        if _SUMMARY_LABELS & set(labels) and "TRIG" not in labels:
            summary |= dict(zip(labels, cells, strict=False))
    labels = rows[at][1]
    width = labels.index("TRIG")
    check_limit("the number of channels", width, MAX_CHANNELS)
    body = []
    for number, cells in rows[at + 1 :]:
        if len(cells) <= width:
            break
        body.append((number, cells))
    if len(body) < 2 or width == 0:
        raise InputError(f"the report holds {len(body)} whole samples; it may be truncated")
    table = np.array([[_value(number, cell) for cell in cells[:width]] for number, cells in body])
    per_cycle = _optional(summary, "SAM/CYC_A") or _samples_per_cycle(table)
    frequency_hz = _optional(summary, "FREQ", "NFREQ")
    time_s = np.arange(len(body)) / (per_cycle * (frequency_hz or USUAL_HZ))
    columns = [_name_and_unit(label) for label in labels[:width]]
    filtered = _is_filtered(
        summary, per_cycle, dict(zip((n for n, _ in columns), table.T, strict=True))
    )
    marks = [cells[width] for _, cells in body]
    trigger_row = next((marks.index(mark) for mark in ">*" if mark in marks), 0)
    trigger_ns = _trigger_ns(summary)
    located = "\n".join(
        f"{k.replace('_', ' ')}: {v}" for k, v in summary.items() if "LOCATION" in k
    )
    status, lost = _status(name, labels[width + 1 :], [cells[width + 1 :] for _, cells in body])
    return Recording(
        name=name,
        station=summary.get("SID", summary.get("TID", "")),
        device=summary.get("RID", summary.get("FID", "")),
        time_s=time_s,
        analog=[
            AnalogChannel(
                channel,
                unit,
                values,
                "",
                _to_primary(summary, channel, filtered),
                ratio=_ratio(summary, channel),
            )
            for (channel, unit), values in zip(columns, table.T, strict=True)
        ],
        status=status,
        start_ns=None if trigger_ns is None else trigger_ns - seconds_to_ns(time_s[trigger_row]),
        trigger_ns=trigger_ns,
        clock_is_precise=False,  # stamped to the millisecond
        filtered=filtered,
        relay_locations=locations_in_header(located),
        findings=_count_finding(name, summary, per_cycle, len(body)) + lost,
        code_page=code_page_of(data),
        is_from_sel=True,
        settings=settings_in_header(text.partition('"SETTINGS"')[2]),
        assumed_hz=None if frequency_hz else USUAL_HZ,
    )


def _rows(text: str) -> list[tuple[int, list[str]]]:
    rows = []
    for number, line in _unwrapped(text.split("\n")):
        if line.startswith('"SETTINGS"'):
            break
        try:
            cells = next(csv.reader([line]), [])
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
        if cells:
            rows.append((number, [cell.strip() for cell in cells]))
    return rows


def _unwrapped(lines: list[str]) -> Iterator[tuple[int, str]]:
    """A terminal breaks long rows of labels, inside their quotes or after a comma."""
    lines, number = [line.strip("\x02\x03\t") for line in lines], 0
    while number < len(lines):
        first, line = number, lines[number].lstrip()
        number += 1
        while (
            line.startswith('"')
            and (line.count('"') % 2 or line.rstrip().endswith('",'))
            and number < min(len(lines), first + _MOST_WRAPPED_LINES)
        ):
            is_in_bit_names = '"TRIG"' in line and line.count('"') % 2
            line, number = line + " " * is_in_bit_names + lines[number], number + 1
        yield first + 1, line.strip()


def _value(line_number: int, cell: str) -> float:
    try:
        value = float(cell) if cell.strip("$") else math.nan
    except ValueError:
        raise InputError(f"line {line_number}: {cell[:20]!r} is not a number") from None
    return value if math.isfinite(value) else math.nan


def _optional(summary: dict[str, str], *labels: str) -> float | None:
    for label in labels:
        if (
            re.fullmatch(r"\d{1,9}(\.\d{0,9})?", summary.get(label, ""))
            and float(summary[label]) >= 1
        ):
            return float(summary[label])
    return None


@np.errstate(all="ignore")
def _samples_per_cycle(table: NDArray[np.float64]) -> float:
    """The usual number that fits the waveforms best, for a summary that does not say."""
    columns = np.nan_to_num(table / np.nanmax(np.abs(table), axis=0, initial=0))
    turning = np.exp(-1j * math.tau * np.arange(len(table)) / _USUAL_PER_CYCLE[:, None])
    power = np.abs(turning @ (columns - columns.mean(axis=0))).sum(axis=1)
    return float(_USUAL_PER_CYCLE[power.argmax()])


def _name_and_unit(label: str) -> tuple[str, str]:
    found = _COLUMN.fullmatch(label[:100])
    if found:
        return found[1] or found[3] or label, found[2] or found[4] or ""
    return label, "A" if re.fullmatch(r"I[ABCGNPR]", label) else ""


def _is_filtered(
    summary: dict[str, str], per_cycle: float, columns: dict[str, NDArray[np.float64]]
) -> bool:
    """The summary's pre-fault RMS voltage shows the scale; without it, the sample rate does."""
    stated_rms = _optional(summary, "VA_PF")
    if stated_rms and "VA" in columns:
        with np.errstate(all="ignore"):
            peak = np.sqrt(2 * np.mean(columns["VA"][: int(per_cycle)] ** 2))
        if 0.8 < peak / stated_rms < 1.7:
            return bool(peak / stated_rms < 2**0.25)
    return per_cycle <= MAX_FILTERED_SAMPLES_PER_CYCLE


def _ratio(summary: dict[str, str], channel: str) -> float:
    return _optional(summary, f"CTR_{channel}", f"PTR_{channel}") or 1.0


def _to_primary(summary: dict[str, str], channel: str, filtered: bool) -> float:
    is_secondary = summary.get("PRIM_VAL", "").upper() == "NO"
    return (_ratio(summary, channel) if is_secondary else 1.0) * (math.sqrt(2) if filtered else 1.0)


def _trigger_ns(summary: dict[str, str]) -> int | None:
    try:
        year, month, day, hour, minute, second = (
            int(summary[label]) for label in ("YEAR", "MONTH", "DAY", "HOUR", "MIN", "SEC")
        )
        moment = datetime(full_year(year), month, day, hour, minute, second)
        return to_ns(moment, round(float(summary.get("MSEC") or 0) % 1000 * 1e6))
    except (KeyError, ValueError, OverflowError):
        return None


def _status(
    name: str, label: list[str], rows: list[list[str]]
) -> tuple[list[StatusChannel], list[Finding]]:
    """Relay word bits, as hexadecimal text. Some relays give them on every few rows only."""
    names = label[0].split() if label[1:] or (label and not _HEX.fullmatch(label[0])) else []
    check_limit("the number of channels", len(names), MAX_CHANNELS)
    strips = {n: cells[0] for n, cells in enumerate(rows) if cells and _HEX.fullmatch(cells[0])}
    digits = Counter(map(len, strips.values())).most_common(1)[0][0] if strips else 0
    given = [n for n, strip in strips.items() if len(strip) == digits]
    findings = []
    if lost := [bit for bit in names[4 * digits :] if bit != "*"]:
        message = (
            f"The report names {len(names)} status bits and holds {4 * digits}. Those from "
            f"{lost[0]} on are unknown, and the others are taken in order."
        )
        findings.append(Finding("status-short", message, name))
    if not given:
        return [], findings
    packed = b"".join(bytes.fromhex(strips[n] + "0" * (digits % 2)) for n in given)
    bits = np.unpackbits(np.frombuffer(packed, "u1").reshape(len(given), -1), axis=1)
    held = bits[np.maximum(np.searchsorted(given, np.arange(len(rows)), "right") - 1, 0)] == 1
    read = enumerate(names[: 4 * digits])
    return [StatusChannel(bit, held[:, n]) for n, bit in read if bit != "*"], findings


def _count_finding(
    name: str, summary: dict[str, str], per_cycle: float, count: int
) -> list[Finding]:
    declared = round((_optional(summary, "NUM_OF_CYC") or 0) * per_cycle)
    if count >= declared:
        return []
    message = (
        f"The report declares {declared} samples and holds {count} whole ones; those are used."
    )
    return [Finding("sample-count", message, name)]
