"""What a locator is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from faultspan.grid import Place, Tree
from faultspan.identify import Region, Sectioning, Stage
from faultspan.physics import Errors, Reading, System, nominal_system, sigma_km

Physics = Literal["phasors", "waves", "sheath"]
Family = Literal["two-ended", "single-ended", "other"]


class NotApplicableError(Exception):
    """The evidence that a method needs is not there. The message says what is missing."""


@dataclass(frozen=True)
class Estimate:
    place: Place
    errors: Errors
    physics: Physics
    witnesses: list[str]  # the shots of recordings that it rests on
    method: str = ""
    from_node: str | None = None  # the end that a single-ended estimate is made from
    shot: int = 1
    # A tentative estimate counts only where it agrees with the rest; an advisory one, only alone.
    standing: Literal["firm", "tentative", "advisory"] = "firm"
    metallic: bool | None = None
    remark: str = ""
    # Stretches that it cannot rule out.
    also_possible: list[tuple[Place, Place]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def sigma_km(self) -> float:
        return sigma_km(self.errors)


@dataclass(frozen=True)
class Evidence:
    """An event on its line. Phasor methods see one reading at a time."""

    tree: Tree
    region: Region
    sectioning: Sectioning
    reading_index: int = 0
    shared: dict[Any, Any] = field(default_factory=dict)  # work that several locators need

    @property
    def reading(self) -> Reading:
        if not self.region.readings:
            raise NotApplicableError("needs a recording of power-frequency voltages and currents")
        return self.region.readings[self.reading_index]

    @property
    def stage(self) -> Stage:
        return self.sectioning.stages[self.reading_index]

    @cached_property
    def nominal(self) -> System:
        return nominal_system(self.tree, self.reading)

    @cached_property
    def varied(self) -> System:
        return self.nominal.varied()


@dataclass(frozen=True)
class Locator:
    method: str
    family: Family  # locators of one family run in one task
    locate: Callable[[Evidence], list[Estimate]]
    per_reading: bool = True
