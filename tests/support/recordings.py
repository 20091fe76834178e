"""One simulated fault, and its recordings with the quirks that real files have."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from faultspan.common import iso_to_ns
from faultspan.simulate import Fault, capture_fault
from support.faults import as_files, locate_files, world_of

WORLD = world_of("Coast")
GRID = WORLD.grid
(LINE,) = GRID.lines
KM = 20.0
LENGTH_KM = LINE.sections[0].length_km
_TYPE = GRID.line_types[LINE.sections[0].type]
Z1_OHM = complex(_TYPE.r1_ohm_km, _TYPE.x1_ohm_km) * LENGTH_KM
Z0_OHM = complex(_TYPE.r0_ohm_km, _TYPE.x0_ohm_km) * LENGTH_KM


@cache
def ends(phases="A", earthed=True):
    """The slow captures at the line's first end and at its second."""
    captures = capture_fault(WORLD, Fault("Coast", "s1", KM, phases, earthed, cycles=4))
    slow = {c.station: c for c in captures if c.rate_hz < 1e5}
    return [slow[end] for end in (LINE.sections[0].from_node, LINE.sections[0].to_node)]


def waves(capture):
    """VA, VB, VC, IA, IB and IC."""
    by_name = {name: samples for name, _, samples in capture.analog}
    return np.array([by_name[name] for name in ("VA", "VB", "VC", "IA", "IB", "IC")])


def renamed(capture, names, units="V V V A A A", factors=1):
    scaled = waves(capture) * np.resize(factors, 6)[:, None]
    listed = units.split(" ") if units else [""] * 6
    return replace(capture, analog=list(zip(names.split("|"), listed, scaled, strict=True)))


def with_more(capture, *channels):
    return replace(capture, analog=[*capture.analog, *channels])


def files_with(captures, fields=None):
    """`fields` rewrites the cells of each analog channel's line in the first file."""
    files = as_files(captures)
    for name in [name for name in files if name.endswith(".cfg")]:
        rows = [line.split(",") for line in files[name].decode().splitlines()]
        for cells in rows[2 : 2 + int(rows[1][1][:-1])]:
            cells[2] = ""  # the phase field would give the names away
            if fields and name == "0.cfg":
                fields(cells)
        files[name] = "\r\n".join(map(",".join, rows)).encode()
    return files


def event_of(files, grid=GRID):
    result = locate_files(grid, files)
    assert not result.rejected
    (event,) = result.events
    return event


def codes(event):
    return {finding.code for finding in event.findings}


def sel_header(station, length=LENGTH_KM, more=""):
    """Settings in secondary ohms, behind a CT of 400 and a VT of 1,200."""
    parts = {"Z1": Z1_OHM / 3, "Z0": Z0_OHM / 3}
    lines = [f'"SID","{station}"', '"CTRW",400', '"PTRY",1200', f'"LL",{length:.2f}', more]
    for name, ohms in parts.items():
        lines += [f'"{name}MAG",{abs(ohms):.3f}', f'"{name}ANG",{np.angle(ohms, deg=True):.2f}']
    return "\r\n".join(lines).encode()


def stamped(*times):
    """Files of revision 1999, which has no time code."""
    files = files_with(
        [replace(end, start_ns=iso_to_ns(t)) for end, t in zip(ends(), times, strict=False)]
    )
    return {
        name: re.sub(rb"(?s)(BINARY\w*|ASCII)(\r\n[\d.]+).*", rb"\1\2", data)
        if name.endswith("cfg")
        else data
        for name, data in files.items()
    }
