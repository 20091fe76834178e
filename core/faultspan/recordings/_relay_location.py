"""A relay's own fault location, as its header or report words it."""

import re

from faultspan.recordings._model import RelayLocation

_DISTANCE = r"(-?\d{1,6}(?:[.,]\d{1,6})?)[ ]{0,3}\(?(km|miles?|mi|%)?(?![a-z])"
_LOCATION = re.compile(
    r"((?:TW |Z[-_ ]Based |Fault[ _])?Location|Fault[ _]Distance|Distance to fault)"
    r'"?[ \t]{0,40}[:=,][ \t"]{0,40}' + _DISTANCE,
    re.IGNORECASE,
)


def locations_in_header(text: str) -> list[RelayLocation]:
    found: dict[str, RelayLocation] = {}
    for match in _LOCATION.finditer(text):
        unit = (match[3] or "").lower()
        location = RelayLocation(
            float(match[2].replace(",", ".")),
            "mi" if unit.startswith("mi") else unit or None,
            match[1],
        )
        found.setdefault(match[1].lower(), location)
    return list(found.values())
