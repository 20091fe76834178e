"""An event's raw waveforms on one corrected time axis, thinned to what a screen can show."""

from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from tsdownsample import MinMaxDownsampler

from faultspan.errors import InputError
from faultspan.preprocess import Header, Signals, as_the_grid_reads, bindings_of, select_signals
from faultspan.recordings import parse_parts
from faultspan_storage._event_detail import EventDetail
from faultspan_storage._installation import Installation
from faultspan_storage._tables import RecordingRow
from faultspan_storage.grids import grid_of

_DOWNSAMPLER = MinMaxDownsampler()  # type: ignore[no-untyped-call]
_POINTS = 1000
_MAX_RECORDINGS = 8
_MAX_SIGNALS = 8
_MOST_KEPT_SAMPLES = 3_000_000  # a longer recording is read again for each zoom


class WaveformQuery(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    start_ms: float = Field(default=-1e7, ge=-1e7, le=1e7, description="From the fault's inception")
    end_ms: float = Field(default=1e7, ge=-1e7, le=1e7)
    waves: bool = Field(default=False, description="The wave recordings, instead of the slow ones")


class Series(BaseModel):
    name: str
    time_ms: list[float]
    values: list[float]


class Terminal(BaseModel):
    recording: str
    name: str
    label: str
    every_sample: bool
    channels: list[Series]  # in primary volts and amperes
    signals: list[Series]  # status channels that change
    window_ms: tuple[float, float] | None
    wavefront_ms: float | None


class Waveforms(BaseModel):
    terminals: list[Terminal]


_Loaded = tuple[list[tuple[str, Signals]], list[tuple[str, Any, Any]]]


@lru_cache(maxsize=_MAX_RECORDINGS)
def _loaded(site: Installation, recording_id: str, grid_id: int, line: str | None) -> _Loaded:
    """Kept, as each zoom asks again for the same files."""
    with site.read() as session:
        row = session.get_one(RecordingRow, recording_id)
    recording = parse_parts(
        row.name, {kind: site.objects.get(key) for kind, key in row.parts.items()}
    )
    grid = grid_of(site, grid_id)
    recording = as_the_grid_reads(grid, recording)
    bindings = bindings_of(grid, Header.of(recording))
    own, chosen = [b for b in bindings if b.line == line] or bindings[:1], []
    for binding in own:
        circuit = f", circuit {binding.recorder.circuit}" * (len(own) > 1)
        try:
            chosen.append(
                (
                    f"{binding.recorder.node}{circuit}",
                    select_signals(recording, binding, grid.frequency_hz),
                )
            )
        except InputError:
            continue  # another of the device's entries names this file's channels
    edges = []
    for channel in recording.status:
        if len(changes := np.flatnonzero(np.diff(channel.values))[:50] + 1):
            at = np.concatenate([[0], changes, [len(channel.values) - 1]])
            edges.append((channel.name, recording.time_s[at], channel.values[at]))
    is_breaker = ("52", "CB", "DJ", "BREAKER", "TRIP")
    edges.sort(key=lambda edge: not any(word in edge[0].upper() for word in is_breaker))
    return chosen, edges[:_MAX_SIGNALS]


def waveforms(site: Installation, detail: EventDetail, query: WaveformQuery) -> Waveforms:
    event = detail.event
    sources = [s for s in event.evidence.get("recordings", []) if s["origin_s"] is not None]
    on_line = [
        s
        for s in sources
        if any(line == event.line or node == event.bus for line, node in s["positions"])
    ]
    terminals = []
    for source in [s for s in on_line or sources if s["is_wave"] == query.waves][:_MAX_RECORDINGS]:
        origin_s, window_s, front_s = source["origin_s"], source["window_s"], source["wavefront_s"]
        chosen, edges = _loaded(site, source["id"], detail.grid_id, event.line)
        for label, signals in chosen:
            count = max(map(len, signals.samples.values()), default=0)
            if count > _MOST_KEPT_SAMPLES:
                _loaded.cache_clear()
            first, last = (
                int(np.clip((origin_s + ms / 1e3) * signals.rate_hz + margin, 0, count))
                for ms, margin in ((query.start_ms, -1), (query.end_ms, 2))
            )
            terminals.append(
                Terminal(
                    recording=source["id"],
                    name=source["name"],
                    label=label,
                    every_sample=last - first <= _POINTS,
                    channels=[
                        _thinned(
                            role,
                            values[first:last],
                            first / signals.rate_hz - origin_s,
                            signals.rate_hz,
                        )
                        for role, values in signals.samples.items()
                    ],
                    signals=[
                        Series(
                            name=name,
                            time_ms=((at_s - origin_s) * 1e3).round(3).tolist(),
                            values=states.tolist(),
                        )
                        for name, at_s, states in edges
                    ],
                    window_ms=window_s
                    and ((window_s[0] - origin_s) * 1e3, (window_s[1] - origin_s) * 1e3),
                    wavefront_ms=None if front_s is None else (front_s - origin_s) * 1e3,
                )
            )
    return Waveforms(terminals=terminals[:_MAX_RECORDINGS])


def _thinned(name: str, values: Any, start_s: float, rate_hz: float) -> Series:
    """Keeps each stretch's extremes, so that no spike is lost."""
    kept = np.arange(len(values))
    if len(values) > _POINTS:
        kept = _DOWNSAMPLER.downsample(np.ascontiguousarray(values), n_out=_POINTS)
    decimals = 5 - int(np.log10(max(float(np.abs(values[kept]).max(initial=0)), 1e-9)))
    return Series(
        name=name,
        time_ms=((start_s + kept / rate_hz) * 1e3).round(5).tolist(),
        values=values[kept].round(decimals).tolist(),
    )
