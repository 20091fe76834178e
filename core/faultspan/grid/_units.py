"""Rewrites line data given per mile, as totals, in polar form or per unit into ohms a kilometre."""

import math
import re
from typing import Any

KM_PER_MILE = 1.609344
Problem = tuple[tuple[str | int, ...], str]  # where in the grid, and what is wrong there

_QUANTITY = re.compile(r"([rxzcb])(1|0|m0)_(ohm|nf|uf|us|pu)(?:_(km|mi))?")
_UNITS = {
    "r": ("ohm", "pu"),
    "x": ("ohm", "pu"),
    "z": ("ohm", "pu"),
    "c": ("nf", "uf"),
    "b": ("us", "pu"),
}
_BASES = ("length_km", "base_mva", "base_kv")


def to_standard_units(raw: dict[str, Any]) -> list[Problem]:
    """Changes `raw` in place. What is malformed is left for validation to name."""
    problems: list[Problem] = []
    users: dict[str, list[tuple[dict[str, Any], dict[str, Any]]]] = {}
    for at, line in mappings(raw.get("lines")):
        for index, section in mappings(line.get("sections")):
            try:
                _miles_to_km(section)
            except ValueError as error:
                problems.append((("lines", at, "sections", index), str(error)))
            users.setdefault(str(section.get("type")), []).append((line, section))
    for name, fields in mappings(raw.get("line_types")):
        try:
            converted = _line_type(dict(fields), users.get(str(name), []), raw.get("frequency_hz"))
            fields.clear()
            fields.update(converted)
        except (ValueError, ArithmeticError) as error:
            problems.append((("line_types", name), str(error)))
    return problems


def mappings(collection: Any) -> list[tuple[Any, dict[str, Any]]]:
    """The members of a list or mapping that are mappings themselves, with their keys."""
    if isinstance(collection, list):
        collection = dict(enumerate(collection))
    items = collection.items() if isinstance(collection, dict) else ()
    return [(key, value) for key, value in items if isinstance(value, dict)]


def _number(value: Any, field: str) -> float:
    if value is None:
        raise ValueError(f"{field} is needed to convert the other values")
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{field} is {str(value)[:40]!r}, not a number") from None


def _miles_to_km(fields: dict[str, Any]) -> None:
    if "length_mi" in fields:
        miles = fields.pop("length_mi")
        if "length_km" in fields:
            raise ValueError("length_km and length_mi are both given; keep one")
        fields["length_km"] = _number(miles, "length_mi") * KM_PER_MILE


def _line_type(
    fields: dict[str, Any], users: list[tuple[dict[str, Any], dict[str, Any]]], frequency_hz: Any
) -> dict[str, Any]:
    _miles_to_km(fields)
    bases = {name: fields.pop(name, None) for name in _BASES}
    if len({id(line) for line, _ in users}) == 1:
        if bases["length_km"] is None:
            bases["length_km"] = sum(_number(s.get("length_km"), "length_km") for _, s in users)
        bases["base_kv"] = bases["base_kv"] or users[0][0].get("kv")
    standard: dict[str, Any] = {}
    for key, value in fields.items():
        found = _QUANTITY.fullmatch(str(key))
        if found and found[3] in _UNITS[found[1]] and value is not None:
            converted = _quantity(found, fields, bases, frequency_hz)
        else:
            is_angle = re.fullmatch(r"z(1|0|m0)_deg", str(key))
            converted = {} if is_angle else {key: value}
        for name in converted.keys() & standard.keys():
            raise ValueError(f"{name} is given twice, once as {key}")
        standard |= converted
    return standard


def _quantity(
    found: re.Match[str], fields: dict[str, Any], bases: dict[str, Any], frequency_hz: Any
) -> dict[str, Any]:
    letter, sequence, unit, per = found.groups()
    if letter in "rxc" and unit in ("ohm", "nf") and per == "km":
        return {found[0]: fields[found[0]]}
    value = _number(fields[found[0]], found[0])
    value /= {"km": 1.0, "mi": KM_PER_MILE}.get(per) or _number(bases["length_km"], "length_km")
    if unit == "pu":
        base_ohm = _number(bases["base_kv"], "base_kv") ** 2 / _number(
            bases["base_mva"], "base_mva"
        )
        value *= 1e6 / base_ohm if letter == "b" else base_ohm
    if letter == "z":
        angle = math.radians(_number(fields.get(f"z{sequence}_deg"), f"z{sequence}_deg"))
        return {
            f"r{sequence}_ohm_km": value * math.cos(angle),
            f"x{sequence}_ohm_km": value * math.sin(angle),
        }
    if letter == "b":
        return {
            f"c{sequence}_nf_km": value * 1e3 / (math.tau * _number(frequency_hz, "frequency_hz"))
        }
    if letter == "c":
        return {f"c{sequence}_nf_km": value * (1e3 if unit == "uf" else 1.0)}
    return {f"{letter}{sequence}_ohm_km": value}
