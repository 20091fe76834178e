"""The grid: its file formats, its checks, and the shape of its lines."""

from faultspan.grid._checks import grid_warnings
from faultspan.grid._geography import (
    Point,
    coordinates,
    ground_km,
    node_points,
    section_routes,
    towers_around,
)
from faultspan.grid._load import grid_as_plain, grid_from_files, load_grid
from faultspan.grid._schema import (
    DEFAULT_RATIO_SIGMA,
    REACTOR_CURRENTS,
    Grid,
    Line,
    LineType,
    Recorder,
    Section,
    SeriesCapacitor,
    SheathCurve,
    ShuntReactor,
    TappedTransformer,
    Tower,
)
from faultspan.grid._schematic import schematic
from faultspan.grid._template import write_template
from faultspan.grid._tree import (
    Leg,
    Place,
    Tree,
    coupled_lines,
    lines_at_bus,
    lines_within,
    once_per_grid,
    place_on,
    trees,
)
from faultspan.grid._units import KM_PER_MILE

__all__ = [
    "DEFAULT_RATIO_SIGMA",
    "KM_PER_MILE",
    "REACTOR_CURRENTS",
    "Grid",
    "Leg",
    "Line",
    "LineType",
    "Place",
    "Point",
    "Recorder",
    "Section",
    "SeriesCapacitor",
    "SheathCurve",
    "ShuntReactor",
    "TappedTransformer",
    "Tower",
    "Tree",
    "coordinates",
    "coupled_lines",
    "grid_as_plain",
    "grid_from_files",
    "grid_warnings",
    "ground_km",
    "lines_at_bus",
    "lines_within",
    "load_grid",
    "node_points",
    "once_per_grid",
    "place_on",
    "schematic",
    "section_routes",
    "towers_around",
    "trees",
    "write_template",
]
