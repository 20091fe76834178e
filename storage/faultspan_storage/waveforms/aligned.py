"""An event's raw waveforms on one corrected time axis, thinned to what a screen can show."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from faultspan.protection import status_role
from faultspan.signals import Real
from faultspan.viewer import Opened, rounded, samples, shown_bays, shown_sources, within
from faultspan_storage._installation import Installation
from faultspan_storage.events.detail import EventDetail
from faultspan_storage.waveforms.opening import opened_recording

_POINTS = 1000
_MAX_RECORDINGS = 8
_MAX_SIGNALS = 8
_MAX_CHANGES = 50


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


def waveforms(site: Installation, detail: EventDetail, query: WaveformQuery) -> Waveforms:
    sources = [s for s in shown_sources(detail.event) if s["is_near"] and s["origin_s"] is not None]
    terminals = []
    for source in [s for s in sources if s["is_wave"] == query.waves][:_MAX_RECORDINGS]:
        origin_s, window_s, front_s = source["origin_s"], source["window_s"], source["wavefront_s"]
        opened = opened_recording(site, source["id"], detail.grid_id)
        start_s, end_s = (origin_s + ms / 1e3 for ms in (query.start_ms, query.end_ms))
        stretch, bays = (
            within(opened.recording.time_s, start_s, end_s),
            shown_bays(detail.event, opened),
        )
        terminals += [
            Terminal(
                recording=source["id"],
                name=source["name"],
                label=(bay.node or "") + f", circuit {bay.circuit}" * (len(bays) > 1),
                every_sample=stretch.stop - stretch.start <= _POINTS,
                channels=[
                    _series(role, *samples(opened, number, start_s, end_s, _POINTS), origin_s)
                    for role, number in bay.channels.items()
                ],
                signals=_signals(opened, origin_s),
                window_ms=window_s
                and ((window_s[0] - origin_s) * 1e3, (window_s[1] - origin_s) * 1e3),
                wavefront_ms=None if front_s is None else (front_s - origin_s) * 1e3,
            )
            for bay in bays
        ]
    return Waveforms(terminals=terminals[:_MAX_RECORDINGS])


def _series(name: str, time_s: Real, values: Real, origin_s: float) -> Series:
    return Series(
        name=name, time_ms=((time_s - origin_s) * 1e3).round(5).tolist(), values=rounded(values)
    )


def _signals(opened: Opened, origin_s: float) -> list[Series]:
    listed = []
    for channel in sorted(opened.recording.status, key=lambda c: status_role(c.name) is None):
        if len(changes := np.flatnonzero(np.diff(channel.values))[:_MAX_CHANGES] + 1):
            at = np.concatenate([[0], changes, [len(channel.values) - 1]])
            listed.append(
                _series(
                    channel.name, opened.recording.time_s[at], channel.values[at] * 1.0, origin_s
                )
            )
    return listed[:_MAX_SIGNALS]
