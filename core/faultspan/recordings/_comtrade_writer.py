"""Writes primary waveforms as a COMTRADE 2013 pair with 16-bit samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultspan.common import NS_PER_S, to_datetime

_FULL_SCALE = 32000
_NO_SAMPLE = -32768
_NO_STAMP = 0xFFFFFFFF


@dataclass(frozen=True)
class Capture:
    station: str
    device: str
    frequency_hz: float
    rate_hz: float
    start_ns: int
    trigger_ns: int
    analog: list[tuple[str, str, NDArray[Any]]]  # name, unit, and samples with NaN for a gap
    status: list[tuple[str, NDArray[Any]]]


def _stamp(instant_ns: int) -> str:
    return f"{to_datetime(instant_ns):%d/%m/%Y,%H:%M:%S}.{instant_ns % NS_PER_S:09d}"


def comtrade_pair(capture: Capture, as_text: bool = False) -> tuple[bytes, bytes]:
    """The .cfg and the .dat."""
    values = np.array([samples for _, _, samples in capture.analog])
    analog, count = values.shape
    gains = np.maximum(np.abs(np.nan_to_num(values)).max(axis=1), 1.0) / _FULL_SCALE
    lines = [
        f"{capture.station},{capture.device},2013",
        f"{analog + len(capture.status)},{analog}A,{len(capture.status)}D",
        *(
            f"{n + 1},{name},,,{unit},{gains[n]:.9g},0,0,-32767,32767,1,1,P"
            for n, (name, unit, _) in enumerate(capture.analog)
        ),
        *(f"{n},{name},,,0" for n, (name, _) in enumerate(capture.status, 1)),
        f"{capture.frequency_hz:g}",
        "1",
        f"{capture.rate_hz:.9g},{count}",
        _stamp(capture.start_ns),
        _stamp(capture.trigger_ns),
        "ASCII" if as_text else "BINARY",
        "1",
        "0,0",
        "0,0",
    ]
    numbers = np.arange(1, count + 1)
    stamps = np.round(np.arange(count) * NS_PER_S / capture.rate_hz)
    samples = np.nan_to_num(np.round(values / gains[:, None]), nan=_NO_SAMPLE).T
    bits = (
        np.array([states for _, states in capture.status], dtype=bool)
        .reshape(len(capture.status), count)
        .T
    )
    config = ("\r\n".join(lines) + "\r\n").encode()
    if as_text:
        table = np.column_stack([numbers, stamps, samples, bits]).astype(int).tolist()
        return config, "".join(",".join(map(str, row)) + "\r\n" for row in table).encode()
    words = np.packbits(np.pad(bits, ((0, 0), (0, -bits.shape[1] % 16))), axis=1, bitorder="little")
    parts = (
        np.column_stack([numbers, stamps.clip(max=_NO_STAMP)]).astype("<u4"),
        samples.astype("<i2"),
    )
    return config, np.hstack(
        [*(np.ascontiguousarray(p).view("u1") for p in parts), words]
    ).tobytes()


def comtrade_file(capture: Capture) -> bytes:
    """The pair as one .cff."""
    config, data = comtrade_pair(capture)
    return b"".join(
        [
            b"--- file type: CFG ---\r\n",
            config,
            b"--- file type: INF ---\r\n\r\n--- file type: HDR ---\r\n\r\n",
            f"--- file type: DAT BINARY: {len(data)} ---\r\n".encode(),
            data,
        ]
    )
