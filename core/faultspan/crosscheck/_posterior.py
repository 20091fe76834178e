"""Multiplies likelihoods into the probability of every place."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from faultspan.grid import Tree
from faultspan.locators import Likelihood, Peak
from faultspan.signals import Real

# Where a peak is sampled, in its standard deviations.
_SAMPLES = np.concatenate([np.arange(0, 4, 0.1), 4 * 1.3 ** np.arange(14)])
_SAMPLES = np.concatenate([-_SAMPLES[:0:-1], _SAMPLES])
_EDGE_KM = 1e-7  # a stretch's ends are sampled on both sides
_EVEN_SAMPLES = np.linspace(0, 1, 17)

SectionKey = tuple[str, str]  # line and section


@dataclass(frozen=True)
class Possible:
    """The places in question before any is located."""

    trees: Mapping[str, Tree]
    odds: dict[SectionKey, float]  # for each km of a section
    # Buses at the ends of lines, by line and node, each with the km of that line that is as likely.
    buses_km: dict[tuple[str, str], float] = field(default_factory=dict)


def _widths_km(km: Real) -> Real:
    halves, widths = (km[1:] - km[:-1]) / 2, np.zeros(len(km))
    widths[1:] += halves
    widths[:-1] += halves
    return widths


class Posterior:
    """The product of likelihoods, each raised to a power that says how fully it counts."""

    def __init__(self, possible: Possible, factors: list[tuple[Likelihood, float]]) -> None:
        self.trees, self._odds, self._factors = possible.trees, possible.odds, factors
        self.buses_km = possible.buses_km
        self._peaks: list[dict[SectionKey, list[Peak]]] = [defaultdict(list) for _ in factors]
        for by_section, (likelihood, _) in zip(self._peaks, factors, strict=True):
            for peak in likelihood.peaks:
                by_section[peak.line, peak.section].append(peak)
        self.km = {key: self._samples_km(key) for key in self._odds}
        # The length that each sample stands for.
        self.widths_km = {key: _widths_km(km) for key, km in self.km.items()}
        bells = {key: self._bells(key, km) for key, km in self.km.items()}
        self._scales = [self._scale(n, bells) for n in range(len(factors))]
        product = {key: self._product(key, bells[key]) for key in bells}
        self._total = sum(float(product[key] @ self.widths_km[key]) for key in product)
        self.density = {key: values / self._total for key, values in product.items()}

    def density_at(self, key: SectionKey, km: Real) -> Real:
        return self._product(key, self._bells(key, km)) / self._total

    def density_beyond(self, key: SectionKey, end_km: float) -> float:
        """That a km would have which lies beyond this end of its line."""
        density, bells = self._odds[key] / self._total, self._bells(key, np.array([end_km]))
        for (each, power), scale, bell in zip(self._factors, self._scales, bells, strict=True):
            if key[0] in each.lines:
                density *= (each.beyond or scale * float(bell[0]) + each.floor) ** power
        return density

    @property
    def unexplained(self) -> float:
        """The probability that all the evidence is wrong."""
        floors = {
            line: math.prod(
                each.floor**power for each, power in self._factors if line in each.lines
            )
            for line in {line for line, _ in self._odds}
        }
        return (
            sum(
                self._odds[key] * floors[key[0]] * float(km[-1] - km[0])
                for key, km in self.km.items()
            )
            / self._total
        )

    def _samples_km(self, key: SectionKey) -> Real:
        start_km, end_km = self.trees[key[0]].span_km(key[1])
        parts, span_km = [start_km + _EVEN_SAMPLES * (end_km - start_km)], (start_km, end_km)
        # The even samples do for a peak that is wider than the section, as a feeder's mostly are.
        sharp = [
            peak
            for by_section in self._peaks
            for peak in by_section.get(key, ())
            if peak.sigma_km < end_km - start_km or peak.stretch_km != span_km
        ]
        if not sharp:
            return parts[0]
        for peak in sharp:
            parts.append(peak.centre_km + peak.sigma_km * _SAMPLES)
            parts.append(np.add.outer(peak.stretch_km, [-_EDGE_KM, _EDGE_KM]).ravel())
        return np.unique(np.concatenate(parts).clip(start_km, end_km))

    def _bells(self, key: SectionKey, km: Real) -> list[Real]:
        return [
            sum((peak.at(km) for peak in peaks[key]), np.zeros(len(km))) for peaks in self._peaks
        ]

    def _scale(self, number: int, bells: dict[SectionKey, list[Real]]) -> float:
        """What makes a likelihood's mean 1 over its lines, with its floor."""
        likelihood = self._factors[number][0]
        own = [key for key in bells if key[0] in likelihood.lines]
        area_km = sum(float(bells[key][number] @ self.widths_km[key]) for key in own)
        whole_km = sum(float(self.widths_km[key].sum()) for key in own)
        return (1 - likelihood.floor) * whole_km / area_km if area_km > 1e-200 else 0.0

    def _product(self, key: SectionKey, bells: list[Real]) -> Real:
        product = np.full(len(bells[0]), self._odds[key])
        for (likelihood, power), scale, bell in zip(
            self._factors, self._scales, bells, strict=True
        ):
            if key[0] in likelihood.lines:
                product *= (scale * bell + likelihood.floor) ** power
        return product
