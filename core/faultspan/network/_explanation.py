"""A place that explains the phasors, and how likely an error of some size is."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from faultspan import allowances
from faultspan.grid import Place
from faultspan.network._alternatives import AlternativeModel
from faultspan.network._fit import Fit
from faultspan.signals import Real

_Number = TypeVar("_Number", float, Real)


@dataclass(frozen=True)
class Branches:
    """The sections of a feeder that explain the phasors about as well, with a bell on each."""

    sections: list[str]
    centres_km: Real  # they may lie past a section's ends
    sigma_shares: Real  # of the standard deviation at the explanation's own place
    heights: Real


@dataclass(frozen=True)
class Explanation:
    """A place that explains the phasors, under one model of its line."""

    fit: Fit
    alternative: AlternativeModel
    place: Place  # on the line as the grid has it; it may lie past the ends of its branch
    sections: list[str]  # of its branch
    bounds_km: tuple[float, float]
    height: float  # the likelihood at its place, against the others'
    branches: Branches | None = None  # of a large feeder, its own among them

    @property
    def beyond_km(self) -> float:
        """How far past its branch it lies; negative inside."""
        return max(
            self.bounds_km[0] - self.place.distance_km, self.place.distance_km - self.bounds_km[1]
        )

    @property
    def nearer_node(self) -> str:
        """The end of its branch that it is nearer to."""
        is_far = self.place.distance_km > sum(self.bounds_km) / 2
        return self.fit.branch[-1].to_node if is_far else self.fit.branch[0].from_node

    @cached_property
    def weight(self) -> float:
        """About its share of the likelihood."""
        width_km = min(
            self.fit.sigma_km, (self.bounds_km[1] - self.bounds_km[0]) / allowances.WIDTH_IN_SIGMAS
        )
        return self.height * width_km * tail((max(self.beyond_km, 0) / self.fit.sigma_km) ** 2)


def tail(chi_square: _Number) -> _Number:
    """The likelihood of an error of so many squared standard deviations, against that of none."""
    likelihood: _Number = (1 + chi_square / allowances.TAIL_DEGREES) ** (
        -(allowances.TAIL_DEGREES + 1) / 2
    )
    return likelihood
