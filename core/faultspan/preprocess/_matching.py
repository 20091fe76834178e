"""Finds the grid's recorder entries that a recording fits."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property

from faultspan.errors import InputError
from faultspan.files import CODE_PAGES
from faultspan.grid import Grid, Recorder, lines_by_station, trees
from faultspan.preprocess._record import Header
from faultspan.recordings import Recording

NO_RECORDER = "no recorder in the grid fits"
_MAX_GLOBS = 3  # in a message


@dataclass(frozen=True)
class Binding:
    line: str
    recorder: Recorder
    kv: float

    @cached_property
    def selection(self) -> str:
        """Names the trace: entries that choose the same channels, ratios and rating share one."""
        channels, ratios = (
            self.recorder.channels or {},
            (self.recorder.vt_ratio, self.recorder.ct_ratio),
        )
        named = ", ".join(f"{role}={'+'.join(channels[role])}" for role in sorted(channels))
        return f"{named or 'recognised'} at {self.kv:g} kV" + f", ratios {ratios}" * any(ratios)


def folded(name: str) -> str:
    return name.strip().casefold()


def _entries_at(grid: Grid, station: str) -> list[Binding]:
    """Whose station is this one, folded. Those that give none are at the empty name."""
    if (key := ("entries", station)) not in grid._cache:
        listed = map(trees(grid).get, lines_by_station(grid).get(station, []))
        grid._cache[key] = [
            Binding(tree.line.id, recorder, tree.line.kv)
            for tree in filter(None, listed)
            for recorder in tree.line.recorders
            if folded(recorder.station or "") == station
        ]
    entries: list[Binding] = grid._cache[key]
    return entries


def bindings_of(grid: Grid, header: Header) -> list[Binding]:
    names = {folded(channel.name) for channel in header.channels}
    return [entry for entry in _same_device(grid, header) if not _absent(entry.recorder, names)]


def as_the_grid_reads(grid: Grid, recording: Recording) -> Recording:
    """A few letters may not show their code page. The one in which the grid knows them is right."""
    if recording.code_page is None or bindings_of(grid, Header.of(recording)):
        return recording
    for code_page in CODE_PAGES:
        with suppress(UnicodeError):
            if bindings_of(grid, Header.of(recoded := _recoded(recording, code_page))):
                return recoded
    return recording


def _recoded(recording: Recording, code_page: str) -> Recording:
    def again(text: str) -> str:
        return text.encode(recording.code_page or "utf-8").decode(code_page)

    return replace(
        recording,
        station=again(recording.station),
        device=again(recording.device),
        analog=[
            replace(c, name=again(c.name), unit=again(c.unit), phase=again(c.phase))
            for c in recording.analog
        ],
        code_page=code_page,
    )


def require_bindings(grid: Grid, header: Header) -> list[Binding]:
    if bindings := bindings_of(grid, header):
        return bindings
    reason = f"{NO_RECORDER} station {header.station!r}, device {header.device!r}"
    if near := _same_device(grid, header):
        absent = _absent(near[0].recorder, {folded(channel.name) for channel in header.channels})
        reason += (
            f": the entry on line {near[0].line} names channels that it lacks ({', '.join(absent)})"
        )
    elif elsewhere := _same_header(grid, header):
        globs = ", ".join(sorted({repr(entry.recorder.files) for entry in elsewhere})[:_MAX_GLOBS])
        raise InputError(
            f"{reason} at this path: entries for it take files such as {globs}. Give the folder "
            "that those paths start from, or add an entry"
        )
    raise InputError(f"{reason}. `faultspan grid draft` writes the entry")


def _same_device(grid: Grid, header: Header) -> list[Binding]:
    return [e for e in _same_header(grid, header) if path_fits(e.recorder.files, header.name)]


def _same_header(grid: Grid, header: Header) -> list[Binding]:
    return [
        entry
        for station in dict.fromkeys((folded(header.station), ""))
        for entry in _entries_at(grid, station)
        if folded(entry.recorder.device or header.device) == folded(header.device)
    ]


def path_fits(pattern: str | None, name: str) -> bool:
    """The pattern may start at any folder, so that it still fits from above or inside an
    archive."""
    glob = folded(pattern or "*").replace("\\", "/")
    return fnmatchcase(folded(name), glob) or fnmatchcase(folded(name), f"*/{glob}")


def _absent(recorder: Recorder, names: set[str]) -> list[str]:
    return [
        name
        for listed in (recorder.channels or {}).values()
        for name in listed
        if folded(name) not in names
    ]


def entries_at_station(grid: Grid, station: str, device: str) -> list[Binding]:
    """Those that a summary fits. It may leave the device out, and has no path or channels."""
    named = _entries_at(grid, folded(station))
    # An entry with no station is told by its device, or else by the node that it stands at.
    unnamed = [
        entry
        for entry in _entries_at(grid, "")
        if folded(entry.recorder.node) == folded(station) or (device and entry.recorder.device)
    ]
    fitting = [
        entry
        for entry in named + unnamed
        if not device or folded(entry.recorder.device or device) == folded(device)
    ]
    return [e for e in fitting if folded(e.recorder.node) == folded(station)] or fitting
