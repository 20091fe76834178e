"""Section identification: the fault's type, and roughly where on its line it is."""

from dataclasses import dataclass, field

from faultspan.grid import Grid, Place, trees
from faultspan.identify._fault_type import circuits_of, faulted_conductors, type_name
from faultspan.identify._region import Region
from faultspan.physics import (
    Conductors,
    Fit,
    faulted_index,
    feeding_points,
    fit_line,
    nominal_system,
    origins,
    region_function_deg,
)


@dataclass(frozen=True)
class Stage:
    """What one reading shows of the fault."""

    conductors: Conductors | None  # None where only residual quantities were recorded
    fits: list[Fit] = field(default_factory=list)  # the likeliest first


@dataclass(frozen=True)
class Sectioning:
    section: str | None = None
    fault_type: str | None = None
    circuits: list[int] | None = None
    resistance_ohm: float | None = None
    region_function_deg: dict[str, float] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)  # one for each of the region's readings

    @property
    def rough_fit(self) -> Fit | None:
        return next((stage.fits[0] for stage in self.stages if stage.fits), None)


def identify_section(grid: Grid, region: Region) -> Sectioning:
    if region.line is None:
        return Sectioning(fault_type=region.fault_type)
    tree = trees(grid)[region.line]
    systems = [nominal_system(tree, reading) for reading in region.readings]
    stages = []
    for system in systems:
        conductors = faulted_conductors(system) if system.complete else None
        stages.append(Stage(conductors, fit_line(system, conductors) if conductors else []))
    one_circuit = [1] if tree.line.circuits == 1 else None
    if not stages or stages[0].conductors is None:
        by_waves: list[Place] = [origin.place for origin in origins(tree, region.arrivals)]
        is_earth_fault = region.sheath_peaks or (systems and feeding_points(systems[0]))
        return Sectioning(
            by_waves[0].section if by_waves else None,
            "G" if is_earth_fault else None,
            one_circuit,
            stages=stages,
        )
    system, conductors, fit = systems[0], stages[0].conductors, stages[0].fits[0]
    section, angles_deg = fit.place.section, {}
    if len(system.complete) == len(tree.ends) == 2 and len(tree.sections) > 1:
        legs = tree.legs(*tree.ends)
        angles_deg = region_function_deg(system, legs)
        section = legs[faulted_index(angles_deg)].section.id
    fault_type = type_name(conductors, system.reading.phases_exchanged)
    return Sectioning(
        section, fault_type, circuits_of(conductors), fit.resistance_ohm, angles_deg, stages
    )
