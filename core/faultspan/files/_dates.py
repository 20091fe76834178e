"""Dates as spreadsheets save them: in the order, and with the marks, of the user's country."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal

from faultspan.common import NS_PER_S, iso_to_ns, states_offset, to_ns
from faultspan.errors import InputError

DateOrder = Literal["day", "month"]  # which of them comes first
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MOMENT = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[ ./-]{1,2}(\d{1,2}|[a-z]{3,9})[ ,./-]{1,2}(\d{1,4})\.?[ ,t]{1,3}"
    r"(\d{1,2})[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.? ?m\.?)?"
)
_ZONE = re.compile(
    r"(?<=[\dm]) ?(?:z|(?:utc|gmt| (?=[+-]))(?:([+-])(\d\d?):?(\d\d)?)?)$", re.IGNORECASE
)
_SERIAL_DAY = re.compile(r"[3-6]\d{4}[.,]\d{4,12}")  # a cell that has lost its date format
_SERIAL_EPOCH = datetime(1899, 12, 30)
_FIRST_CENTURY_YEAR = 70  # two-digit years below this are in our century


def date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that a column's dates show, if some of them read only one way and none the
    other."""
    shown = {order for cell in cells if len(found := _readings(cell)) == 1 for order in found}
    shown.discard(None)
    return shown.pop() if len(shown) == 1 else None


def read_moment_ns(cell: str, order: DateOrder | None = None) -> int:
    """Raises InputError for a cell that is no time, or that reads two ways."""
    found = _readings(cell)
    if not found:
        raise InputError(f"{cell[:40]!r} is not a time such as 2026-03-14 09:26:53.589")
    if order in found:
        return found[order]
    if len(set(found.values())) > 1:
        raise InputError(
            f"{cell[:40]!r} is ambiguous, as nothing in the table shows whether the day or the "
            "month comes first; write it year first, as in 2026-03-14"
        )
    return next(iter(found.values()))


def is_moment(cell: str) -> bool:
    return bool(_readings(cell)) and not _SERIAL_DAY.fullmatch(cell)


def states_zone(cell: str) -> bool:
    """Whether the time that a cell is read as is in UTC."""
    return states_offset(cell) or _ZONE.search(cell[:80]) is not None


def _readings(cell: str) -> dict[DateOrder | None, int]:
    if (instant_ns := iso_to_ns(cell)) is not None:
        return {None: instant_ns}
    if zone := _ZONE.search(cell[:80]):
        ahead_min = int(zone[2] or 0) * 60 + int(zone[3] or 0)
        ahead_ns = (-1 if zone[1] == "-" else 1) * ahead_min * 60 * NS_PER_S
        return {order: ns - ahead_ns for order, ns in _readings(cell[: zone.start()]).items()}
    if _SERIAL_DAY.fullmatch(cell):
        elapsed = timedelta(milliseconds=round(float(cell.replace(",", ".")) * 86_400_000))
        return {None: to_ns(_SERIAL_EPOCH + elapsed)}
    found = _MOMENT.fullmatch(" ".join(cell[:80].lower().split()))
    if not found:
        return {}
    first, second, last = found.group(1, 2, 3)
    dates: dict[DateOrder | None, tuple[str, str, str]]  # year, month and day
    if first.isalpha():
        dates = {None: (last, first, second)}
    elif len(first) == 4:
        dates = {None: (first, second, last)}
    elif second.isalpha():
        dates = {None: (last, second, first)}
    else:
        dates = {"day": (last, second, first), "month": (last, first, second)}
    hour = int(found[4]) % 12 + 12 * (found[8] == "p") if found[8] else int(found[4])
    readings = {}
    for order, (year, month, day) in dates.items():
        with suppress(ValueError):
            moment = datetime(
                full_year(int(year)),
                int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1,
                int(day),
                hour,
                int(found[5]),
                int(found[6] or 0),
            )
            readings[order] = to_ns(moment, int((found[7] or "").ljust(9, "0")))
    return readings


def full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < _FIRST_CENTURY_YEAR else 1900)
