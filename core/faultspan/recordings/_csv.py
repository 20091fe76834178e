"""Waveforms in CSV or TSV: a time column, and a column for each channel."""

import re

import numpy as np
from numpy.typing import NDArray

from faultspan.common import NS_PER_S, Finding, states_offset
from faultspan.errors import InputError
from faultspan.files import (
    DateOrder,
    Row,
    Table,
    code_page_of,
    column_key,
    date_order,
    is_blank,
    is_moment,
    is_number,
    read_csv,
    read_moment_ns,
)
from faultspan.files.limits import MAX_CHANNELS, check_limit
from faultspan.recordings._channels import AnalogChannel
from faultspan.recordings._model import Recording
from faultspan.recordings._units import scaling_of

_TIME_NAMES = {
    "t",
    "time",
    "timestamp",
    "time_stamp",
    "datetime",
    "domain",
    "tempo",
    "tiempo",
    "temps",
    "zeit",
    "czas",
    "b_tnow",
    "время",
    "时间",
}
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("", "s", "sec", "seconds", "с", "秒"), 1.0),
    **dict.fromkeys(("ms", "msec", "мс"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "мкс"), 1e-6),
    "ns": 1e-9,
}
_UNIT_IN_HEADING = re.compile(
    r"(.+?)\s?(?:(?: in|,)? ?[(\[](.*)[)\]]"
    r"|(?: in| en| em| w|,| /) ([km]?[VA](?<![, /] A)|[muµμn]?s|sec|seconds|p\.?u\.?|[мк]{0,2}[сВ])"
    r"|[_/ ](kV|kA|ms|us|µs|ns|s))",
    re.IGNORECASE,
)


def read_waveform_table(name: str, data: bytes) -> Recording:
    try:
        table = read_csv("table", data, lambda cells: _time_column(cells) is not None)
    except InputError as error:
        raise InputError(
            f"{error}; waveforms need a column named time, beside the channels"
        ) from None
    check_limit("the number of channels", len(table.header), MAX_CHANNELS)
    at = _time_column(table.header) or 0
    columns, rows = _columns_and_rows(table, at)
    findings = []
    if rows and len(rows[-1][1]) < len(columns):
        message = f"Row {rows.pop()[0]} is cut short; the rows before it are used."
        findings.append(Finding("sample-count", message, name))
    for number, cells in rows:
        if len(cells) < len(columns) or any(cells[len(columns) :]):
            raise InputError(f"row {number} has {len(cells)} cells, the header {len(columns)}")
    if len(rows) < 2:
        raise InputError(f"the table holds {len(rows)} whole samples")
    start_ns, time_s = _times(table, rows, at, columns[at][1])
    channels = [n for n, (channel, _) in enumerate(columns) if n != at and channel]
    remarks = [n for n in channels if not any(is_number(cells[n]) for _, cells in rows)]
    if len(remarks) == len(channels):
        raise InputError("no column beside the time holds numbers")
    for index in remarks:
        message = f"Column {columns[index][0]} holds no number, and is left out."
        findings.append(Finding("text-column", message, name))
    about = {column_key(cells[0]): cells[1] for _, cells in table.title if len(cells) > 1}
    start = rows[0][1][at] if start_ns is not None else about.get("start", "")
    if start_ns is None and is_moment(start):
        start_ns = _instant_ns(next(n for n, cells in table.title if start in cells), start)
    return Recording(
        name=name,
        station=about.get("station", ""),
        device=about.get("device", ""),
        time_s=time_s,
        analog=[
            AnalogChannel(channel, unit, _numbers(table, rows, index), ratio=scaling_of(unit)[0])
            for index, (channel, unit) in enumerate(columns)
            if index in channels and index not in remarks
        ],
        start_ns=start_ns,
        has_time_code=states_offset(start),
        code_page=code_page_of(data),
        findings=findings,
    )


def _name_and_unit(heading: str) -> tuple[str, str]:
    found = _UNIT_IN_HEADING.fullmatch(heading[:200])
    return (
        (found[1], (found[2] or found[3] or found[4] or "").replace(" ", ""))
        if found
        else (heading, "")
    )


def _time_column(cells: list[str]) -> int | None:
    if sum(map(bool, cells)) < 2:
        return None
    keys = (column_key(_name_and_unit(cell)[0]) for cell in cells)
    return next((index for index, key in enumerate(keys) if key in _TIME_NAMES), None)


def _columns_and_rows(table: Table, time_at: int) -> tuple[list[tuple[str, str]], list[Row]]:
    columns = [_name_and_unit(heading) for heading in table.header]
    while not columns[-1][0]:
        columns.pop()
    first = table.rows[0][1] if table.rows else []
    if (
        len(first) >= len(columns)
        and not any(map(is_number, first))
        and not is_moment(first[time_at])
    ):
        units = [cell.strip("()[]") for cell in first]
        return [
            (name, own or unit.strip("-"))
            for (name, own), unit in zip(columns, units, strict=False)
        ], table.rows[1:]
    return columns, list(table.rows)


def _numbers(table: Table, rows: list[Row], index: int) -> NDArray[np.float64]:
    cells = [row[index] for _, row in rows]
    if table.decimal_mark == ".":
        try:
            values = np.array(cells, dtype=np.float64)
            return np.where(np.isfinite(values), values, np.nan)
        except ValueError:
            pass  # the careful reading below names the cell
    heading = table.header[index]
    return np.array(
        [
            np.nan if is_blank(cell) else table.number(number, heading, cell)
            for (number, _), cell in zip(rows, cells, strict=True)
        ]
    )


@np.errstate(all="ignore")
def _times(
    table: Table, rows: list[Row], at: int, unit: str
) -> tuple[int | None, NDArray[np.float64]]:
    if blank := next((number for number, cells in rows if is_blank(cells[at])), None):
        raise InputError(f"row {blank}: the time is blank")
    start_ns = None
    if is_moment(rows[0][1][at]):
        order = date_order(cells[at] for _, cells in (rows[0], rows[-1]))
        instants_ns = [_instant_ns(number, cells[at], order) for number, cells in rows]
        start_ns = instants_ns[0]
        time_s = np.array([(ns - start_ns) / NS_PER_S for ns in instants_ns])
    elif unit.casefold() in _SECONDS_PER_UNIT:
        time_s = _numbers(table, rows, at) * _SECONDS_PER_UNIT[unit.casefold()]
        time_s -= time_s[0]
    else:
        raise InputError(f"the time column's unit {unit[:20]!r} is none of s, ms, us and ns")
    backwards = np.flatnonzero(~((np.diff(time_s) > 0) & np.isfinite(time_s[1:])))
    if len(backwards):
        number, cells = rows[backwards[0] + 1]
        raise InputError(f"row {number}: time {cells[at][:40]!r} does not follow the row before")
    return start_ns, time_s


def _instant_ns(row: int, cell: str, order: DateOrder | None = None) -> int:
    try:
        return read_moment_ns(cell, order)
    except InputError as error:
        raise InputError(f"row {row}: {error}") from None
