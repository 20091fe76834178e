"""The units that devices write for volts and amperes, some with a transformer's ratio in them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple


class Unit(NamedTuple):
    quantity: Literal["v", "i"]
    scale: float  # volts or amperes in one of it


_BASES: dict[str, Literal["v", "i"]] = {
    **dict.fromkeys(("v", "volt", "volts", "volti", "voltios", "в", "вольт"), "v"),
    **dict.fromkeys(("伏", "伏特", "ボルト", "볼트", "βολτ"), "v"),
    **dict.fromkeys(("a", "amp", "amps", "amper", "ampere", "amperes", "amperios"), "i"),
    **dict.fromkeys(("а", "ампер", "α", "安", "安培", "アンペア", "암페어"), "i"),
}
_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("k", "kilo", "к", "кило", "κ", "千", "仟", "キロ", "킬로"), 1e3),
    **dict.fromkeys(("m", "milli", "м", "毫"), 1e-3),
}
_UNITS = {
    prefix + base: Unit(quantity, scale)
    for base, quantity in _BASES.items()
    for prefix, scale in _PREFIXES.items()
}
_REMARKS = re.compile(r"[\s_.()\[\]-]|pri(?:m|mary)?|sec(?:ondary)?|перв|втор|rms|peak|pk|ac$")
_RATIO = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*?)[/:](\d+(?:\.\d+)?)(\D*)")
# No VT is rated at this many kilovolts, and no CT at this many kiloamperes.
_LARGEST_PRIMARY = {"v": 1500.0, "i": 50.0}


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:60]).casefold().replace("è", "e")


def _simple(text: str) -> Unit | None:
    return _UNITS.get(_REMARKS.sub("", text))


def _pair(text: str) -> list[Unit]:
    """The secondary's unit and the primary's, of one that is written like V/kV."""
    units = [unit for part in text.split("/") if (unit := _simple(part))]
    is_pair = text.count("/") == 1 and len(units) == 2 and units[0].quantity == units[1].quantity
    return sorted(units) if is_pair else []


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """Of a unit with a ratio in it, the secondary's."""
    plain = _plain(text)
    if ratio := _RATIO.fullmatch(plain):
        return _simple(ratio[5]) or _simple(ratio[1]) or _simple(ratio[3])
    return next(iter(_pair(plain)), None) or _simple(plain)


def scaling_of(
    unit: str, primary: float = 1.0, secondary: float = 1.0, is_secondary: bool = False
) -> tuple[float, float]:
    """A channel's transformer ratio, and the factor that makes its values primary."""
    ratio, plain = primary / secondary if primary and secondary else 1.0, _plain(unit)
    if pair := _pair(plain):
        step = pair[1].scale / pair[0].scale
        ratio *= step if ratio != 1 and primary < _LARGEST_PRIMARY[pair[0].quantity] else 1.0
        return ratio, ratio if is_secondary else step
    if ratio == 1 and (found := _RATIO.fullmatch(plain)) and float(found[2]) * float(found[4]):
        own, of_primary = unit_of(unit), _simple(found[3])
        step = of_primary.scale / own.scale if own and of_primary else 1.0
        ratio = float(found[2]) * step / float(found[4])
    return ratio, ratio if is_secondary else 1.0
