"""All ends of a fault as one COMTRADE file, on the corrected clock."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from faultspan.common import iso_to_ns, seconds_to_ns
from faultspan.crosscheck import Event
from faultspan.errors import InputError
from faultspan.recordings import Capture, comtrade_file
from faultspan.signals import Real
from faultspan.viewer import Opened, shown_bays, shown_sources

_MOST_SAMPLES = 1_000_000
_MOST_RECORDINGS = 16


def aligned_comtrade(event: Event, open_one: Callable[[str], Opened], waves: bool = False) -> bytes:
    """At the fastest rate among them. Where a device recorded nothing, its samples are missing."""
    sources = [s for s in shown_sources(event) if s["is_near"] and s["zero_s"] is not None]
    sources = [s for s in sources if s["is_wave"] == waves][:_MOST_RECORDINGS]
    if not sources:
        raise InputError(f"The event has no {'wave' if waves else 'slow'} recording to align.")
    recordings = [(open_one(source["id"]), source["zero_s"]) for source in sources]
    times_s = [opened.recording.time_s - zero_s for opened, zero_s in recordings]
    start_s, end_s = min(t[0] for t in times_s), max(t[-1] for t in times_s)
    rate_hz = max(round(1 / max(float(np.quantile(np.diff(t), 0.1)), 1e-9)) for t in times_s)
    if waves:  # no thinning, which would blur a front
        start_s = max(start_s, -_MOST_SAMPLES / rate_hz / 2)
    else:
        rate_hz //= math.ceil((end_s - start_s) * rate_hz / _MOST_SAMPLES)
    at_s = start_s + np.arange(min(int((end_s - start_s) * rate_hz) + 1, _MOST_SAMPLES)) / rate_hz
    analog: dict[str, tuple[str, Real]] = {}
    status: dict[str, NDArray[np.bool_]] = {}
    for (opened, _), time_s in zip(recordings, times_s, strict=True):
        covered = (at_s >= time_s[0]) & (at_s <= time_s[-1])
        prefix = f"{opened.recording.station} {opened.recording.device}"
        for bay in shown_bays(event, opened):
            for channel in (opened.channels[number] for number in bay.channels.values()):
                name = _field(f"{bay.node or ''} {channel.name} ({prefix})")
                _, values = analog.setdefault(name, (channel.unit, np.full(len(at_s), np.nan)))
                values[covered] = np.interp(at_s[covered], time_s, channel.values)
        latest = (np.searchsorted(time_s, at_s, side="right") - 1).clip(min=0)
        for signal in opened.recording.status:
            if signal.values.any() and not signal.values.all():
                states = status.setdefault(
                    _field(f"{signal.name} ({prefix})"), signal.values[latest]
                )
                states[at_s >= time_s[0]] = signal.values[latest][at_s >= time_s[0]]
    if not analog:
        raise InputError("No channel of the event's recordings is known as a voltage or a current.")
    instant_ns = iso_to_ns(event.time or "") or 0
    return comtrade_file(
        Capture(
            _field(event.line or event.bus or "Fault"),
            f"Faultspan event {event.id}",
            recordings[0][0].frequency_hz,
            rate_hz,
            instant_ns + seconds_to_ns(start_s),
            instant_ns,
            [(name, _field(unit), values) for name, (unit, values) in analog.items()],
            list(status.items()),
        )
    )


def _field(text: str) -> str:
    return " ".join(text.replace(",", " ").split())[:128]
