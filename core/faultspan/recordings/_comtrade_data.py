"""The .dat part of a COMTRADE recording."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultspan.errors import InputError
from faultspan.files import decode_text, marked_encoding
from faultspan.recordings._comtrade_config import Config
from faultspan.recordings._number_lines import blocks_of

_SAMPLE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_MISSING_MARKERS = {
    "ASCII": (99999, 999999),
    "BINARY": (-(2**15),),
    "BINARY32": (-(2**31),),
    "FLOAT32": (),
}
_MISSING_STAMP = 0xFFFFFFFF
_PADDING = b"\x00\x1a \t\r\n"


@dataclass(frozen=True)
class Samples:
    stamps: NDArray[np.float64]
    analog: list[NDArray[np.float64]]  # scaled
    status: list[NDArray[np.bool_]]


def parse_data(config: Config, data: bytes) -> Samples:
    stamps, raw, status = (_ascii if config.data_format == "ASCII" else _binary)(config, data)
    if len(stamps) < 2:
        raise InputError(f"the data file holds {len(stamps)} whole samples; it may be truncated")
    analog = []
    for spec, column in zip(config.analog, raw, strict=True):
        with np.errstate(all="ignore"):
            values = np.ascontiguousarray(column, np.float64)  # no copy if it is that already
            for marker in _MISSING_MARKERS[config.data_format]:
                # A marker inside the declared range is a reading like any other.
                if not spec.lowest <= marker <= spec.highest or np.isinf(spec.highest):
                    values[column == marker] = np.nan
            values *= spec.gain
            values += spec.offset
        values[np.isinf(values)] = np.nan
        analog.append(values)
    return Samples(stamps, analog, status)


_Columns = tuple[NDArray[np.float64], Sequence[NDArray[Any]], list[NDArray[np.bool_]]]


def _binary(config: Config, data: bytes) -> _Columns:
    record = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", _SAMPLE_TYPES[config.data_format], (len(config.analog),)),
            ("status", "u1", (-(-len(config.status_names) // 16) * 2,)),
        ]
    )
    rows = np.frombuffer(data, record, count=len(data) // record.itemsize)
    filled = np.flatnonzero(rows["number"] != 0x1A1A1A1A)
    rows = rows[: filled[-1] + 1 if len(filled) else 0]
    whole = np.flatnonzero(rows.view("u1").reshape(len(rows), record.itemsize).any(axis=1))
    rows = rows[: whole[-1] + 1 if len(whole) else 0]
    steps = np.diff(rows["number"].astype(np.int64))
    if len(steps) > 1 and np.mean((steps == 0) | (steps == 1)) < 0.5:
        raise InputError(
            f"the data file's sample numbers do not count up in records of {record.itemsize} "
            f"bytes: it is not {config.data_format}, or belongs to another configuration"
        )
    bits = np.unpackbits(rows["status"], axis=1, bitorder="little").view(np.bool_)
    stamps = np.where(rows["stamp"] == _MISSING_STAMP, np.nan, rows["stamp"])
    return stamps, list(rows["analog"].T), list(bits.T[: len(config.status_names)])


def _ascii(config: Config, data: bytes) -> _Columns:
    if marked_encoding(data):
        data = decode_text(data).encode()
    width = 2 + len(config.analog) + len(config.status_names)
    lines = data.rstrip(_PADDING) if data[-1:] in (b"\x00", b"\x1a") else data
    try:
        most = min(lines.count(b"\n"), len(lines) // width) + 1
        return _gathered(config, blocks_of(lines, width), most)
    except ValueError:
        table = _irregular_table(data, width)
        return _gathered(config, [table.T], len(table))


def _gathered(config: Config, blocks: Iterable[NDArray[Any]], most: int) -> _Columns:
    """Straight into each channel's own array, so that a long file's table is never held whole."""
    numbers = [np.empty(most) for _ in range(1 + len(config.analog))]
    status, count = np.empty((len(config.status_names), most), np.bool_), 0
    for block in blocks:
        own = slice(count, count := count + block.shape[1])
        for column, values in zip(numbers, block[1:], strict=False):
            column[own] = values
        status[:, own] = block[1 + len(numbers) :] == 1
    stamps, *analog = (column[:count] for column in numbers)
    return stamps, analog, list(status[:, :count])


def _irregular_table(data: bytes, width: int) -> NDArray[np.float64]:
    """Blank fields become NaN, and a last line that was cut short is dropped."""
    lines = data.rstrip(_PADDING).splitlines()
    table = np.full((min(len(lines), len(data) // (width - 1) + 1), width), np.nan)
    count = 0
    for number, line in enumerate(lines, 1):
        cells = [cell.strip(_PADDING) for cell in line.split(b",")]
        if not any(cells):
            continue
        try:
            if len(cells) < width or any(cells[width:]):
                raise ValueError(f"{len(cells)} fields, where the configuration gives {width}")
            table[count] = [_field(cell) for cell in cells[:width]]
        except ValueError as error:
            if number == len(lines) and count:
                break
            raise InputError(f"data line {number}: {error}") from None
        count += 1
    return table[:count]


def _field(cell: bytes) -> float:
    try:
        return float(cell) if cell else np.nan
    except ValueError:
        raise ValueError(f"{cell[:20].decode('latin-1')!r} is not a number") from None
