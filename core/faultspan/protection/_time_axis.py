"""Puts all of an event's recordings on one time axis, whose zero is the first inception."""

from collections.abc import Mapping
from statistics import median

from faultspan.common import NS_PER_S
from faultspan.identify import Region
from faultspan.preprocess import PreprocessedRecord


def zeros_s(region: Region, records: Mapping[str, PreprocessedRecord]) -> dict[str, float]:
    """By recording, the first inception in seconds from its first sample.

    A device that recorded the first shot too times a later one by its own clock, however wrong
    that is. Other devices are aligned with it on that later shot.
    """
    zeros = {s.id: s.clocks[0].origin_s for s in region.sources if 0 in s.clocks}
    first_seen = {_device(records[key]): records[key] for key in zeros}
    for source in region.sources:
        later = records[source.id]
        earlier = first_seen.get(_device(later))
        if source.clocks and earlier and earlier.start_ns and later.start_ns:
            lapse_s = (later.start_ns - earlier.start_ns) / NS_PER_S
            zeros.setdefault(source.id, zeros[earlier.id] - lapse_s)
    for closing in sorted({number for source in region.sources for number in source.clocks}):
        clocks = [s.clocks[closing] for s in region.sources if closing in s.clocks]
        lapses_s = [c.origin_s - zeros[c.recording] for c in clocks if c.recording in zeros] or [
            (start_ns - region.instant_ns) / NS_PER_S + c.origin_s - (c.offset_s or 0)
            for c in clocks
            if region.instant_ns and (start_ns := records[c.recording].start_ns)
        ]
        for clock in clocks if lapses_s else []:
            zeros.setdefault(clock.recording, clock.origin_s - median(lapses_s))
    return zeros


def _device(record: PreprocessedRecord) -> tuple[str, ...]:
    header = record.header
    return header.station, header.device, *(channel.name for channel in header.channels)
