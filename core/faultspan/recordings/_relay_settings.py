"""A line's data, as a relay's settings hold them in its header or report."""

import cmath
import math
import re

from faultspan.recordings._model import RelaySettings, RelayZone

# SEL writes `"Z1MAG",47.83`, `Z1MAG,"47.83"`, `Z1MAG := 47.83` or `Z1MAG = 47.83`.
_SEL_SETTING = re.compile(
    r"(?<![\w])(Z[01](?:MAG|ANG)|LL|TWLL|LLUNIT|[CP]TR[WXY]?|VNOMY?|LINEI|[RST]ID"
    r"|Z[1-5](?:M?P|MG)|[XR]G[1-5]|DIR[1-5])"
    r'"?[ \t]{0,20}(?::=|=|,)[ \t]{0,20}(?:"+([^"\n]{0,80})"|([^\s",]{1,40}))'
)
# The XML header that Chinese relays share.
_XML_SETTING = re.compile(r"<name>([^<]{1,40})</name>\s{0,40}<value>([^<]{1,40})</value>")
_XML_NAMES = {
    "线路正序阻抗定值": "Z1MAG",
    "线路正序灵敏角": "Z1ANG",
    "线路零序阻抗定值": "Z0MAG",
    "线路零序灵敏角": "Z0ANG",
    "线路总长度": "LL",
    **{
        f"{loop}距离{numeral}段定值": f"Z{number}{code}"
        for loop, code in (("相间", "P"), ("接地", "MG"))
        for number, numerals in enumerate((("Ⅰ", "I"), ("Ⅱ", "II"), ("Ⅲ", "III")), 1)
        for numeral in numerals
    },
}
_XML_SECONDARY_KV = 0.1
_ON_GPS = re.compile(r'Time[ _]Source"?[:,][ "]{0,9}(HIRIG|HPTP)')
_LINE_TERMINALS = {"IW": "W", "IX": "X", "COMB": "WX"}


def settings_in_header(text: str) -> RelaySettings:
    """Of several setting groups, the first is taken: a report lists the active one."""
    found: dict[str, str] = {}
    for name, quoted, bare in _SEL_SETTING.findall(text):
        if (value := (quoted or bare).strip()) not in ("SID", "RID", "TID"):  # a row of labels
            found.setdefault(name, value)
    found = found or _from_xml(text)
    terminals = _LINE_TERMINALS.get(found.get("LINEI", ""), "")
    ct_ratio = _number(found, f"CTR{terminals[:1]}", "CTR", "CTRW")
    if terminals == "WX":  # the sum is referred to the larger ratio
        ct_ratio = max(ct_ratio or 0, _number(found, "CTRX") or 0)
    vt_ratio = _number(found, "PTRY", "PTR")

    def primary_ohm(name: str) -> complex | None:
        ohm, degrees = _number(found, f"{name}MAG"), _number(found, f"{name}ANG")
        if not (ohm and degrees and degrees <= 90 and ct_ratio and vt_ratio):
            return None
        return cmath.rect(ohm * vt_ratio / ct_ratio, math.radians(degrees))

    secondary_v = _number(found, "VNOMY", "VNOM")
    return RelaySettings(
        z1_ohm=primary_ohm("Z1"),
        z0_ohm=primary_ohm("Z0"),
        length=_number(found, "LL", "TWLL"),
        length_unit={"km": "km", "mi": "mi"}.get(found.get("LLUNIT", "")[:2].lower()),
        kv=_line_volts(secondary_v) * vt_ratio / 1e3 if secondary_v and vt_ratio else None,
        station=found.get("SID", found.get("TID", "")),
        bay=found.get("RID", ""),
        line_terminals=terminals,
        on_gps=bool(_ON_GPS.search(text)),
        zones=_zones(found, vt_ratio / ct_ratio) if vt_ratio and ct_ratio else (),
    )


def _zones(found: dict[str, str], to_primary: float) -> tuple[RelayZone, ...]:
    zones = []
    for n in range(1, 6):
        for name, reach, resistance in (
            (f"Z{n} phase", _number(found, f"Z{n}P", f"Z{n}MP"), None),
            (f"Z{n} earth", _number(found, f"Z{n}MG"), None),
            (f"Z{n} earth, quadrilateral", _number(found, f"XG{n}"), _number(found, f"RG{n}")),
        ):
            if reach:
                primary = reach * to_primary, resistance and resistance * to_primary
                zones.append(RelayZone(name, *primary, found.get(f"DIR{n}") == "R"))
    return tuple(zones)


def _line_volts(secondary_v: float) -> float:
    """Some relays take the nominal voltage from phase to earth, which is 57 to 70 V."""
    return secondary_v * math.sqrt(3) if secondary_v < 80 else secondary_v


def _from_xml(text: str) -> dict[str, str]:
    stated = dict(reversed(_XML_SETTING.findall(text)))
    found = {name: stated[label] for label, name in _XML_NAMES.items() if label in stated}
    rated = [_number(stated, label) for label in ("CT一次额定值", "CT二次额定值", "PT一次额定值")]
    primary_a, secondary_a, primary_kv = rated
    if not (primary_a and secondary_a and primary_kv):
        return {}
    ratios = {"CTR": primary_a / secondary_a, "PTR": primary_kv / _XML_SECONDARY_KV, "VNOM": 100}
    return found | {name: f"{value:f}" for name, value in ratios.items()} | {"LLUNIT": "km"}


def _number(found: dict[str, str], *names: str) -> float | None:
    """The first of them that is a positive number."""
    numbers = (found.get(name, "").strip() for name in names)
    return next(
        (float(n) for n in numbers if re.fullmatch(r"\d{1,7}(\.\d{0,9})?", n) and float(n)), None
    )
