"""A researcher's own locator: what it is given, what it returns, and how it is found."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

from faultspan.grid import Grid
from faultspan.signals import Complex

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LineEnd:
    """RMS phasors of phases A, B and C, in primary V and A, with current positive into the line.

    All ends are on one angle reference, as well as their clocks and the load flow allow.
    """

    node: str
    km: float  # from the line's first node
    v: Complex
    i: Complex  # of the faulted circuit
    v_before: Complex
    i_before: Complex


@dataclass(frozen=True)
class LineEvidence:
    """One fault, and one line that it may be on."""

    grid: Grid
    line: str
    time: str | None
    fault_type: str | None
    length_km: float
    z1_ohm_km: complex  # the mean over its sections, as is z0
    z0_ohm_km: complex
    ends: list[LineEnd]  # those whose voltages and currents were recorded
    arrivals_s: dict[str, float]  # the first wavefront at each end that is on GPS


@dataclass(frozen=True)
class Location:
    distance_km: float  # from the line's first node
    sigma_km: float  # one standard deviation
    section: str | None = field(default=None, kw_only=True)  # needed only among branches
    # The ends whose measurements it used. By default they are all that the evidence has.
    ends: tuple[str, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Locator:
    """`locate` returns None where it has no answer.

    `evidence` keeps a measurement from counting twice. It is `other` for what Faultspan's own
    methods do not use, such as a lightning network or a fibre's acoustics.
    """

    method: str
    locate: Callable[[LineEvidence], Location | None]
    evidence: Literal["phasors", "waves", "other"] = field(default="phasors", kw_only=True)
    name: str = field(default="", kw_only=True)
    assumes: str = field(default="", kw_only=True)


@cache
def installed_locators() -> dict[str, Locator]:
    """From the entry points `faultspan.locators`. A broken one is logged, and stops nothing."""
    from importlib.metadata import entry_points

    found = {}
    for point in sorted(entry_points(group="faultspan.locators"), key=lambda point: point.name):
        try:
            if not isinstance(locator := point.load(), Locator):
                raise TypeError("it is no faultspan.Locator")
            found[locator.method] = locator
        except Exception as error:
            _log.error("the locator %s is left out: %r", point.value, error)
    return found
