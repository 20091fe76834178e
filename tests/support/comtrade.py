"""COMTRADE files written line by line, with each quirk as an argument."""

import struct

import numpy as np

from faultspan.recordings._bundles import parse_parts

VALUES = np.array([[10, -20], [30, 40], [-50, 60], [70, -80]])
STATES = [0, 0, 1, 1]
_CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def config(
    identity="Alder,DFR,1999",
    analog=("1,IA,A,,A,0.5,1,0,-32767,32767,600,5,S", "2,VA,A,,kV,2,0,0,-32767,32767,1,1,P"),
    rates=("1", "1000,4"),
    start="25/03/2021,10:20:30.123456",
    kind="ASCII",
    tail=("1",),
    frequency="50",
):
    lines = [
        identity,
        f"{len(analog) + 1},{len(analog)}A,1D",
        *analog,
        "1,TRIP,,,0",
        frequency,
        *rates,
        start,
        start,
        kind,
        *tail,
    ]
    return "\r\n".join(lines) + "\r\n"


def data(kind="ASCII", values=VALUES, stamps=(0, 1000, 2000, 3000)):
    rows = list(zip(range(1, len(values) + 1), stamps, values, STATES, strict=False))
    if kind == "ASCII":
        return "".join(f"{n},{t},{','.join(map(str, v))},{s}\r\n" for n, t, v, s in rows).encode()
    return b"".join(struct.pack(f"<II{len(v)}{_CODES[kind]}H", n, t, *v, s) for n, t, v, s in rows)


def read(cfg=None, dat=None, hdr=b""):
    cfg = config() if cfg is None else cfg
    parts = {
        "cfg": cfg.encode() if isinstance(cfg, str) else cfg,
        "dat": data() if dat is None else dat,
        "hdr": hdr,
    }
    return parse_parts("a.cfg", parts)


def cff(cfg, dat, kind="ASCII"):
    size = "" if kind == "ASCII" else f": {len(dat)}"
    return f"--- file type: CFG ---\r\n{cfg}--- file type: DAT {kind}{size} ---\r\n".encode() + dat


def cev(capture, per_cycle, filtered):
    """A simulated capture as a relay's compressed event report, in amperes and kilovolts."""
    cycle = round(capture.rate_hz / capture.frequency_hz)
    names = [f"{name}({'kV' if unit == 'V' else 'A'})" for name, unit, _ in capture.analog]
    values = np.array(
        [samples / (1e3 if unit == "V" else 1) for _, unit, samples in capture.analog]
    )
    if filtered:  # a full-cycle cosine filter, scaled to RMS
        taps = np.cos(2 * np.pi * np.arange(cycle) / cycle) * np.sqrt(2) / cycle
        values = np.array(
            [np.convolve(np.concatenate([row[:cycle], row]), taps)[cycle:-cycle] for row in values]
        )
    rows = values[:, :: cycle // per_cycle].T

    def quoted(*cells):
        return ",".join(f'"{cell}"' for cell in cells)

    lines = [
        quoted("FID", "SID", "RID", "0000"),
        quoted("FID=SEL-000", capture.station, capture.device, "0000"),
        quoted("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC", "0000"),
        '1,1,2026,0,0,0,0,"0000"',
        quoted("FREQ", "SAM/CYC_A", "NUM_OF_CYC", "LOCATION", "0000"),
        f'{capture.frequency_hz},{per_cycle},{len(rows) // per_cycle},12.5,"0000"',
        quoted(*names, "TRIG", "TRIP 52A * * * * * *", "0000"),
    ]
    for n, row in enumerate(rows):
        bits = "40" if n < 5 * per_cycle else "C0"
        values, trigger = ",".join(f"{value:.3f}" for value in row), ">" * (n == 5 * per_cycle)
        lines.append(f'{values},{trigger},"{bits}","0000"')
    return "\r\n".join(lines).encode()
