"""What a status channel means, by the names that relay makers and utilities give it."""

import re
from functools import lru_cache

from faultspan.grid import StatusRole


def _words(*patterns: str) -> str:
    """Each stands between non-letters, so that TR is not found in TRAFO."""
    return rf"(?<![A-Z])(?:{'|'.join(patterns)})(?![A-Z])"


# Lamps, settings, supervision, the recorder's own trigger, and the state of other equipment.
_UNRELATED = re.compile(
    _words(
        r"T?LED", "ENABLED?", "READY", "HEALTHY", "ALARM", "FAIL(?:URE)?", "BF", "CBF", "TEST",
        "SUPERV[A-Z]*", "TCS", "BLOCK[A-Z]*", "BLK", "LOCKOUT", "TRIG[A-Z]*", "REC(?:ORD[A-Z]*)?",
        "DFR", "SPRING", "PROG[A-Z]*", "FALHA", "BLOQ[A-Z]*", "89[A-Z]?",
    )
    + "|闭锁|告警|异常|失灵|压板|录波|刀闸|УРОВ|НЕИСПР|БЛОК|ОСЦ"
)  # fmt: skip
# The first that fits is taken: "CB TRIP" is a trip, and "TRIP RECEIVED" is teleprotection.
_ROLES: dict[StatusRole, str] = {
    "receive": _words("RX", "RE?CV", "RECEIVED?", "RECEP[A-Z]*", r"RMB\d?[AB]?", "(?<!3)PT", "CR")
    + "|收信|ПРМ|ПРИЕМ",
    "send": _words("TX", "KEY", "SEND", "TRANSM[A-Z]*", r"TMB\d?[AB]?", "CS") + "|发信|ПРД",
    "reclose": _words("AR", "79(?:CLS?)?", "RECLOS[A-Z]*", "RELIG[A-Z]*", "CLOSE", "AWE")
    + "|重合闸|АПВ",
    "trip": _words("TRIP[ABC]?", "TRP", "TP[ABC]", "3PT", "OPERATE", "DISP(?:ARO)?", "AUS")
    + "|跳闸|跳出口|跳[ABC]|[三永]跳|动作|ОТКЛЮЧЕНИЕ|СРАБ",
    "breaker": _words("52[AB]?[ABC]?", "CB", "BKR", "BREAKER", "DJ", "DISJ[A-Z]*")
    + "|[合分跳]位|开关|断路器|РП[ОВ]",
    "pickup": _words("PICK(?:ED)? ?-?UP", "PKP", "PU", "START", "PARTIDA", "ANR(?:EGUNG)?")
    + "|[启起]动|ПУСК",
}


@lru_cache(maxsize=4096)
def status_role(name: str) -> StatusRole | None:
    if _UNRELATED.search(name := name.upper()):
        return None
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, name)), None)
