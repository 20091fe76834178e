"""Instants, held as integer nanoseconds since 1970: a float would lose 70 m of line."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

NS_PER_S = 1_000_000_000
_EPOCH = datetime(1970, 1, 1)
# What a signed 64-bit count of nanoseconds can hold, with room to spare.
_YEARS = range(1700, 2250)
_EARLIEST_NS = 347_155_200 * NS_PER_S  # 1981; a clock that was reset starts in 1970 or 1980
_MOST_AHEAD_NS = (14 * 3600 + 300) * NS_PER_S
_ISO_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?)(?:[.,](\d{1,9}))? ?(Z|[+-]\d\d:?\d\d)?"
)


def to_ns(moment: datetime, fraction_ns: int = 0) -> int:
    """Nanoseconds since 1970. A time without a zone is taken as it stands."""
    if moment.year not in _YEARS:
        raise ValueError(f"year {moment.year} is out of range")
    naive = moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    return (naive - _EPOCH) // timedelta(microseconds=1) * 1000 + fraction_ns


def to_datetime(instant_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=instant_ns // 1000)


def to_iso(instant_ns: int | None) -> str | None:
    """ISO 8601 to the microsecond, or to the nanosecond where there are any."""
    if instant_ns is None:
        return None
    text = to_datetime(instant_ns).isoformat(timespec="microseconds")
    return f"{text}{instant_ns % 1000:03d}" if instant_ns % 1000 else text


def seconds_to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


def iso_to_ns(text: str) -> int | None:
    found = _ISO_TIME.fullmatch(text)
    if not found:
        return None
    try:
        moment = datetime.fromisoformat(found[1] + (found[3] or ""))
        return to_ns(moment, int((found[2] or "").ljust(9, "0")))
    except (ValueError, OverflowError):
        return None


def states_offset(text: str) -> bool:
    found = _ISO_TIME.fullmatch(text)
    return bool(found and found[3])


def utc_offsets_ns(local_ns: int, zone: str) -> list[int]:
    """How far a zone's clocks are ahead of UTC when they show this time.

    There are two answers in the hour that is repeated, or skipped, as daylight saving changes.
    """
    shown = to_datetime(local_ns).replace(tzinfo=ZoneInfo(zone))
    offsets = (shown.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return [seconds_to_ns(offset.total_seconds()) for offset in dict.fromkeys(offsets)]


def in_zone(utc: datetime, zone: str) -> datetime:
    return utc.replace(tzinfo=UTC).astimezone(ZoneInfo(zone))


def time_text(utc: datetime, zone: str | None, milliseconds: bool = False) -> str:
    """For people: local time that names its zone. With no zone, the time is shown as it stands."""
    shown = in_zone(utc, zone) if zone else utc
    name = shown.tzname() or ""
    name = f"UTC{name}" if name.startswith(("+", "-")) else name  # many zones have no abbreviation
    fraction = f".{shown.microsecond // 1000:03d}" * milliseconds
    return f"{shown:%Y-%m-%d %H:%M:%S}{fraction} {name}".rstrip()


def is_possible_time(instant_ns: int, received_ns: int) -> bool:
    """No recorder is older than GPS, and no local time is further ahead of UTC than 14 hours."""
    return _EARLIEST_NS <= instant_ns <= received_ns + _MOST_AHEAD_NS
