"""Sections of different lines that run side by side, coupled in the zero sequence."""

from dataclasses import dataclass

import numpy as np

from faultspan.network._line_constants import DATA_SIGMA
from faultspan.network._section import Deviation, DistributedSection
from faultspan.signals import Complex


@dataclass(frozen=True)
class Mutual:
    name: str
    members: list[int]  # which of the sections it couples, each with every other
    zm0_ohm: complex  # over their whole length


def coupled_sections(
    sections: list[DistributedSection], mutuals: list[Mutual]
) -> DistributedSection:
    """One element with the conductors of all the sections, in their order."""
    owners = np.repeat(np.arange(len(sections)), [len(section.z_ohm) for section in sections])
    nothing = np.zeros((len(owners),) * 2, complex)

    def placed(number: int, matrix: Complex) -> Complex:
        whole = nothing.copy()
        whole[np.ix_(owners == number, owners == number)] = matrix
        return whole

    z_ohm = sum((placed(n, section.z_ohm) for n, section in enumerate(sections)), nothing)
    y_siemens = sum((placed(n, section.y_siemens) for n, section in enumerate(sections)), nothing)
    deviations = [
        Deviation(deviation.name, placed(n, deviation.z_ohm), placed(n, deviation.y_siemens))
        for n, section in enumerate(sections)
        for deviation in section.deviations
    ]
    for mutual in mutuals:
        inside = np.isin(owners, mutual.members)
        across = np.outer(inside, inside) * (owners[:, None] != owners) / 3
        z_ohm = z_ohm + mutual.zm0_ohm * across
        deviations += [
            Deviation(f"coupling|{mutual.name}|{part}", DATA_SIGMA[part] * ohm * across, nothing)
            for part, ohm in (("rm0", mutual.zm0_ohm.real), ("xm0", 1j * mutual.zm0_ohm.imag))
        ]
    return DistributedSection(z_ohm, y_siemens, deviations)
