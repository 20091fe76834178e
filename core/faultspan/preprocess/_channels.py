"""Recognises what a channel measures from its name, phase and unit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from faultspan.errors import InputError
from faultspan.preprocess._record import CURRENTS, VOLTAGES, ChannelLabel

_UNITS = {
    **dict.fromkeys(("v", "volt", "volts", "в", "伏"), ("v", 1.0)),
    **dict.fromkeys(("kv", "кв", "kв", "千伏"), ("v", 1000.0)),
    **dict.fromkeys(("a", "amp", "amps", "а", "安"), ("i", 1.0)),
    **dict.fromkeys(("ka", "ка", "kа", "千安"), ("i", 1000.0)),
    "mv": ("v", 1e-3),
    "ma": ("i", 1e-3),
}
_NO_UNIT = {"", "pu", "p.u.", "none", "-"}
# Cyrillic letters that are written for the Latin phase letters that they resemble.
_LOOK_ALIKES = str.maketrans("АВС", "ABC")
_WORDS = {
    "V": r"VOLTAGE|VOLTS?|TENSAO|НАПРЯЖЕНИЕ|电压",
    "I": r"CURRENT|CORRENTE|ТОК|电流",
    "N": r"NEUTRAL|NEUTRO|RESIDUAL|GROUND|EARTH|НУЛЕВ\w*|零序",
}
_PHASES = {
    **dict.fromkeys(("A", "R", "L1", "1"), "a"),
    **dict.fromkeys(("B", "S", "L2", "2"), "b"),
    **dict.fromkeys(("C", "T", "L3", "3"), "c"),
    **dict.fromkeys(("N", "G", "E", "0"), "_residual"),
}
_SYMBOL = re.compile(
    r"(?:TW|3(?=[VUI][0O]))?([VUI])(L[123]|[ABCRSTNGE0O123])(?:[NGE]|[W-Z]|\d{1,2})?"
)
_DERIVED = re.compile(
    r"\b(MAG\w*|ANG\w*|RMS|FREQ\w*|[VU]DC\d*|[VU](AB|BC|CA|L12|L23|L31)|AB|BC|CA)\b"
)
_SHEATH = re.compile(r"SHEATH|SCREEN|BLINDAGEM|ЭКРАН|护层")
_REMEMBERED_NAMES = 4096  # a fleet's devices repeat the same few


def unit_scale(unit: str) -> float:
    """Volts or amperes in one of the channel's units."""
    return _UNITS.get(unit.strip().casefold(), ("", 1.0))[1]


def unit_is_known(unit: str) -> bool:
    return unit.strip().casefold() in _UNITS


def is_derived(label: ChannelLabel) -> bool:
    """A magnitude, angle or line-to-line value: not a phase's waveform."""
    return bool(_DERIVED.search(_spelled_out(label.name)))


def candidates(labels: Sequence[ChannelLabel]) -> dict[str, list[str]]:
    """The channels that could play each role."""
    found: dict[str, list[ChannelLabel]] = defaultdict(list)
    for label in labels:
        if role := _role(label):
            found[role].append(label)
    for roles in (VOLTAGES, CURRENTS):
        # Beside VA, VB and VC, a lone VS is a synchronising voltage and IR a residual.
        in_rst = [[label for label in found[role] if _is_rst(label)] for role in roles]
        if not all(in_rst):
            for role in roles:
                found[role] = [label for label in found[role] if not _is_rst(label)] or found[role]
    return {role: [label.name for label in listed] for role, listed in found.items() if listed}


def _is_rst(label: ChannelLabel) -> bool:
    symbols = (_SYMBOL.fullmatch(token) for token in _spelled_out(label.name).split())
    return any(symbol and symbol[2] in "RST" for symbol in symbols)


def recognise(labels: Sequence[ChannelLabel]) -> dict[str, list[str]]:
    """One channel for each role; an ambiguity is an error that lists the candidates."""
    found = candidates(labels)
    for phases, residual in ((VOLTAGES, "v_residual"), (CURRENTS, "i_residual")):
        if len(found.get(residual, [])) > 1 and all(phase in found for phase in phases):
            del found[residual]
    ambiguous = [
        f"{role} could be {' or '.join(names)}" for role, names in found.items() if len(names) > 1
    ]
    if ambiguous:
        raise InputError(f"{'; '.join(ambiguous)}. Name the channels in the grid's recorder entry")
    if not found and not any(map(is_derived, labels)):
        names = ", ".join(label.name for label in labels[:12])
        raise InputError(
            f"no voltage or current is recognised among {names}. Name the channels in the "
            "grid's recorder entry"
        )
    return found


@lru_cache(maxsize=_REMEMBERED_NAMES)
def _spelled_out(name: str) -> str:
    """The name as separate upper-case tokens, with the words for a quantity made symbols."""
    plain = re.sub(r"[\u0300-\u0305\u0309-\u036f]", "", unicodedata.normalize("NFKD", name[:200]))
    text = unicodedata.normalize("NFC", plain).upper()
    for symbol, words in _WORDS.items():
        text = re.sub(rf"(?<![A-ZА-Я])(?:{words})(?![A-Z]{{2}}|[А-Я]{{2}})", f" {symbol} ", text)
    text = re.sub(r"[^A-Z0-9А-Я]+", " ", text)
    return " ".join(
        word.translate(_LOOK_ALIKES) if len(word) <= 3 else word for word in text.split()
    )


@lru_cache(maxsize=_REMEMBERED_NAMES)
def _role(label: ChannelLabel) -> str | None:
    unit = label.unit.strip().casefold()
    if (unit not in _UNITS and unit not in _NO_UNIT) or is_derived(label):
        return None
    quantity, phase = _from_name(_spelled_out(label.name))
    quantity = _UNITS[unit][0] if unit in _UNITS else quantity
    if quantity == "i" and _SHEATH.search(label.name.upper()):
        return "i_sheath"
    stated = label.phase.strip().upper().translate(_LOOK_ALIKES)
    if stated in ("AB", "BC", "CA"):
        return None
    # Digits in the phase field are often mere channel numbers, so the name goes first.
    stated_phase = _PHASES.get(re.sub(r"(?<=.)[NG]$", "", stated))
    phase = (phase or stated_phase) if stated.isdigit() else (stated_phase or phase)
    return f"{quantity}{phase}" if quantity and phase else None


def _from_name(name: str) -> tuple[str | None, str | None]:
    tokens = name.split()
    for token in tokens:
        if symbol := _SYMBOL.fullmatch(token):
            return "i" if symbol[1] == "I" else "v", _PHASES[symbol[2].replace("O", "0")]
    quantity = next(
        ("i" if token == "I" else "v" for token in tokens if token in ("I", "V", "U")), None
    )
    phases = [token for token in tokens if token in _PHASES]
    letters = [token for token in phases if not token.isdigit()] or phases[-1:] * bool(quantity)
    if re.fullmatch(r"TW[ABC]", name):
        return "v", _PHASES[name[-1]]
    return quantity, next(
        (_PHASES[t] for t in letters if _PHASES[t] != "_residual"), "_residual" if letters else None
    )
