"""What a locator gives back, and how it is listed."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from faultspan.common import Finding
from faultspan.grid import Place, Tree
from faultspan.locators._likelihood import Likelihood, Physics, reach_km

Family = Literal["phasors", "waves"]
# Estimates from different kinds of measurement err independently, and multiply.
Measurement = Literal[
    "phasors",
    "currents",
    "relay's distance",
    "first arrivals",
    "echoes",
    "sheath current",
    "passage",
    "lightning",
    "other",
]

COVERAGE_SIGMAS = 2.2  # 1.96 for normal errors; real ones have longer tails
PHYSICS: dict[Measurement, Physics] = {
    "phasors": "phasors",
    "currents": "phasors",
    "relay's distance": "phasors",
    "lightning": "lightning",
    "first arrivals": "waves",
    "echoes": "waves",
    "sheath current": "sheath",
    "passage": "passage",
    "other": "other",
}


class NotApplicableError(Exception):
    """The evidence that a method needs is not there. The message says what is missing."""


@dataclass(frozen=True)
class Estimate:
    """A method's likelihood over all places, and the place on one line that it would name."""

    line: str
    place: Place
    errors_km: dict[str, float]  # one standard deviation from each kind of source
    likelihood: Likelihood
    measurement: Measurement
    sources: list[tuple[str, str]]  # the node and the recording of all that it rests on
    method: str = ""
    from_node: str | None = None  # the end that a single-ended estimate is made from
    shot: int = 1
    metallic: bool | None = None
    resistance_ohm: float | None = None
    remark: str = ""
    advice: str = ""  # what to have checked if it turns out to be wrong
    findings: list[Finding] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    failed_assumption: str = ""  # it is then shown, and does not count
    is_rough: bool = False  # its error is only the usual one of its kind, so it confirms nothing
    slip_km: float = 0.0  # how far it moves if its clock has slipped, which it cannot tell itself

    @property
    def physics(self) -> Physics:
        return PHYSICS[self.measurement]

    @property
    def sigma_km(self) -> float:
        return math.hypot(*self.errors_km.values())

    def interval_km(self, tree: Tree) -> tuple[float, float]:
        """The 95% interval around its own place."""
        return reach_km(tree, self.place, self.physics, COVERAGE_SIGMAS * self.sigma_km)
