"""Simulated lines that end at a plant of inverters, or have one on a tap."""

from faultspan.simulate import Infeed, InverterPlant, World
from support.equipment import grid_of, line

GRID = Infeed(1 + 10j, 1.5 + 13j, 0, 1.02)


def plant_world(response="positive-sequence", output=0.7, **fields):
    """45 km at 132 kV, from the grid at West to 110 MVA of inverters at Solar."""
    grid = grid_of(line("Spur", 132, ["West", "Solar"], [45]), **fields)
    return World(grid, {"West": GRID}, plants={"Solar": InverterPlant(110, output, response)})


def tapped_plant_world(response="positive-sequence", **stated):
    """60 km at 132 kV, with 80 MVA of inverters on a tap at 25 km."""
    tap = {"kind": "transformer", "node": "Tap", "mva": 80, "x_percent": 11, "earthed": True}
    grid = grid_of(line("Tapped", 132, ["West", "Tap", "East"], [25, 35], [tap | stated]))
    infeeds = {"West": GRID, "East": Infeed(2 + 19j, 3 + 25j, -6)}
    return World(grid, infeeds, plants={"Tap": InverterPlant(80, 0.8, response)})
