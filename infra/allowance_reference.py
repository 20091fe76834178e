"""Prints docs/allowances.md, from the allowances themselves."""

import inspect
import math
import re

from faultspan import allowances
from faultspan.allowances import Allowance

_INTRODUCTION = """# Allowances

`make docs` writes this page from `core/faultspan/allowances.py`, which the analysis reads.

Every interval comes from these numbers. A size is one standard deviation, unless it is a chance or
odds. One that was set on faults was chosen with those faults in view, so they do not test it.
[Accuracy](accuracy.md#how-often-the-interval-holds) tests all of them together, on fresh faults.
"""
_HEADING_OR_NAME = re.compile(r"^# (.+)$|^([A-Z_0-9]+) = Allowance", re.MULTILINE)


def _size(allowance: Allowance) -> str:
    match allowance.unit.partition(" "):
        case ("share", _, rest):
            return f"{100 * allowance:.3g}% {rest}".strip()
        case ("chance", _, _):
            return f"A chance of {100 * allowance:.3g}%"
        case ("odds", _, _):
            return f"Odds of {allowance:,.9g}"
        case ("logarithm", _, _):
            return f"A factor of {math.exp(allowance):.3g}"
        case ("rad", _, _):
            return f"{math.degrees(allowance):.3g}°"
        case ("s", _, _):
            return f"{1e6 * allowance:.3g} µs"
        case ("ratio", _, _):
            return f"{allowance:.3g} times"
    return f"{allowance:.3g} {allowance.unit}"


def _rows(heading: str, name: str) -> str:
    if heading:
        return f"\n## {heading}\n\n| Name | Size | Cause | Source |\n|---|---|---|---|"
    allowance = getattr(allowances, name)
    return f"| `{name}` | {_size(allowance)} | {allowance.cause} | {allowance.source} |"


if __name__ == "__main__":
    found = _HEADING_OR_NAME.findall(inspect.getsource(allowances))
    print(_INTRODUCTION + "\n".join(_rows(heading, name) for heading, name in found))
