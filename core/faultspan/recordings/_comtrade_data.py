"""The .dat part of a COMTRADE recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from faultspan.errors import InputError
from faultspan.files import decode_text, marked_encoding
from faultspan.recordings._comtrade_config import Config
from faultspan.recordings._number_lines import columns_of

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
    for spec, column in zip(config.analog, raw.T, strict=True):
        with np.errstate(all="ignore"):
            values = column.astype(np.float64)
            for marker in _MISSING_MARKERS[config.data_format]:
                # A marker inside the declared range is a reading like any other.
                if not spec.lowest <= marker <= spec.highest or np.isinf(spec.highest):
                    values[column == marker] = np.nan
            values *= spec.gain
            values += spec.offset
        values[np.isinf(values)] = np.nan
        analog.append(values)
    return Samples(stamps, analog, status)


_Columns = tuple[NDArray[np.float64], NDArray[np.generic], list[NDArray[np.bool_]]]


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
    return stamps, rows["analog"], list(bits.T[: len(config.status_names)])


def _ascii(config: Config, data: bytes) -> _Columns:
    if marked_encoding(data):
        data = decode_text(data).encode()
    width = 2 + len(config.analog) + len(config.status_names)
    is_padded = data[-1:] in (b"\x00", b"\x1a")
    columns = columns_of(data.rstrip(_PADDING) if is_padded else data, width)
    if columns is None:
        columns = _irregular_table(data, width).T
    analog, status = np.split(columns[2:], [len(config.analog)])
    return columns[1].astype(np.float64), analog.T, list(status == 1)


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
