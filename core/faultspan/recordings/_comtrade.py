"""COMTRADE recordings: a .cfg with its .dat, or both in one .cff."""

import re
from dataclasses import replace
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from faultspan.common import Finding
from faultspan.errors import InputError
from faultspan.files import code_page_of, decode_text, marked_encoding
from faultspan.recordings._channels import AnalogChannel, StatusChannel
from faultspan.recordings._comtrade_config import Config, parse_config
from faultspan.recordings._comtrade_data import Samples, parse_data
from faultspan.recordings._model import Recording
from faultspan.recordings._relay_location import locations_in_header
from faultspan.recordings._relay_settings import settings_in_header

_DAY_FIRST_REVISIONS = (1999, 2001, 2013)
_CFF_MARK = re.compile(
    rb"---[ ]{0,9}file type:[ ]{0,9}(CFG|INF|HDR|DAT)([^\r\n-]{0,60})---[ ]{0,9}(?:\r\n|\r|\n)",
    re.IGNORECASE,
)


def read_comtrade(name: str, cfg: bytes, dat: bytes, hdr: bytes = b"") -> Recording:
    config = parse_config(decode_text(cfg))
    samples, header = parse_data(config, dat), decode_text(hdr)
    config = replace(config, rates=_to_last_samples(config.rates, len(samples.stamps)))
    analog = [
        AnalogChannel(
            spec.name, spec.unit, values, spec.phase, spec.to_primary, spec.skew_s, spec.ratio
        )
        for spec, values in zip(config.analog, samples.analog, strict=True)
    ]
    return Recording(
        name=name,
        station=config.station,
        device=config.device,
        time_s=_sample_times_s(config, samples.stamps),
        analog=analog,
        status=[
            StatusChannel(*pair) for pair in zip(config.status_names, samples.status, strict=True)
        ],
        start_ns=config.start_ns,
        trigger_ns=config.trigger_ns,
        other_start_ns=config.other_start_ns,
        date_is_doubtful=config.other_start_ns is not None
        and config.revision not in _DAY_FIRST_REVISIONS,
        utc_offset_s=config.utc_offset_s or 0,
        has_time_code=config.utc_offset_s is not None,
        code_page=code_page_of(cfg),
        is_from_sel="FID=SEL" in config.station + config.device + header,
        settings=settings_in_header(header),
        clock_is_precise=config.clock_locked,
        relay_locations=locations_in_header(header),
        findings=_findings(name, config, samples),
    )


def read_cff(name: str, data: bytes) -> Recording:
    if marked_encoding(data) not in (None, "utf-8-sig"):
        data = decode_text(data).encode()
    marks = []
    for mark in _CFF_MARK.finditer(data):
        marks.append(mark)
        if mark[1].upper() == b"DAT" and b"ASCII" not in mark[2].upper():
            break  # binary samples could hold anything, a mark included
    ends = [mark.start() for mark in marks[1:]] + [len(data)]
    parts = {m[1].upper(): data[m.end() : end] for m, end in zip(marks, ends, strict=False)}
    for needed in (b"CFG", b"DAT"):
        if needed not in parts:
            raise InputError(f"no line '--- file type: {needed.decode()} ---' was found")
    return read_comtrade(name, parts[b"CFG"], parts[b"DAT"], parts.get(b"HDR", b""))


def _to_last_samples(rates: list[tuple[float, int]], count: int) -> list[tuple[float, int]]:
    """Some devices follow each rate with its own number of samples, not with the last one's."""
    numbers = [number for _, number in rates]
    is_nearer = abs(sum(numbers) - count) <= 1 < abs(max(numbers, default=0) - count)
    if is_nearer or numbers != sorted(numbers):
        return list(zip((rate_hz for rate_hz, _ in rates), accumulate(numbers), strict=True))
    return rates


def declared_samples(config: Config) -> int:
    return max((last for _, last in config.rates), default=0)


@np.errstate(all="ignore")
def _sample_times_s(config: Config, stamps: NDArray[np.float64]) -> NDArray[np.float64]:
    if config.rates and all(rate_hz > 0 for rate_hz, _ in config.rates):
        time_s = _times_from_rates(config.rates, len(stamps))
        cause = "the sample rates give no usable times"
    else:
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < 2:
            raise InputError("the file gives neither a sample rate nor time stamps")
        time_s = np.interp(np.arange(len(stamps)), known, stamps[known] - stamps[known[0]])
        time_s *= config.stamp_unit_s
        cause = "there is no sample rate, and the time stamps do not increase"
    backwards = np.flatnonzero(~(time_s[1:] >= time_s[:-1]))
    if len(backwards) or not 0 < time_s[-1] < np.inf:
        raise InputError(f"sample {backwards[0] + 2 if len(backwards) else 2}: {cause}")
    return time_s


def _times_from_rates(rates: list[tuple[float, int]], count: int) -> NDArray[np.float64]:
    if len({rate_hz for rate_hz, _ in rates}) == 1:
        time_s = np.arange(count, dtype=np.float64)
        time_s /= rates[0][0]  # in place, as a wave recording's is large
        return time_s
    step_s, first = np.full(count, 1 / rates[-1][0]), 0
    for rate_hz, last in rates:
        step_s[first:last], first = 1 / rate_hz, max(first, last)
    step_s[0] = 0
    return np.cumsum(step_s)


def _findings(name: str, config: Config, samples: Samples) -> list[Finding]:
    found = []
    count, declared = len(samples.stamps), declared_samples(config)
    if declared and count != declared:
        message = (
            f"The file declares {declared} samples and holds {count} whole ones; those are used."
        )
        found.append(Finding("sample-count", message, name))
    if config.start_ns is None:
        message = f"{config.start_text[:60]!r} is no valid time. Have the device's clock checked."
        found.append(Finding("no-date", message, name))
    if not config.clock_locked:
        message = (
            "The file calls its clock unlocked, so it is not trusted as GPS. Check its antenna."
        )
        found.append(Finding("clock-unlocked", message, name))
    if config.leap_s:
        message = (
            f"A leap second was {'added' if config.leap_s > 0 else 'taken away'} during it. Its "
            "times are right on the trigger's side of the leap, and a second off on the other."
        )
        found.append(Finding("leap-second", message, name))
    return found
