"""A small simulated grid on which every method has something to do, and faults for each."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from faultspan.common import NS_PER_S
from faultspan.grid import Grid, SheathCurve, Tower, grid_as_plain, load_grid
from faultspan.simulate._chance import random_fault, with_instrument_errors
from faultspan.simulate._record import capture_fault
from faultspan.simulate._transient import CYCLES_BEFORE
from faultspan.simulate._world import Fault, Flaws, Infeed, World

_SPAN_KM = 0.35
_INFEEDS = {
    "Northgate": Infeed(0.8 + 11j, 1.5 + 14j, 0, 1.03),
    "Eastmoor": Infeed(1.6 + 19j, 2.5 + 22j, -9, 1.02),
    "Southfell": Infeed(2 + 26j, 3 + 30j, -15),
    "Westmere": Infeed(1.5 + 17j, 2 + 19j, -8, 1.01),
    "Harbour": Infeed(4 + 38j, 5 + 33j, -11),
    "Quarry": Infeed(6 + 60j, 5 + 45j, -17),
    "Summit": Infeed(5 + 55j, 6 + 42j, -19),
    "Mill": Infeed(0.1 + 1.6j, 60 + 2j),  # earthed through 20 ohms
    "Market": Infeed(0.1 + 1.8j, 60 + 1400j),  # its coil is a tenth over-tuned
    "Depot": Infeed(0.3 + 3j, 0.3 + 3j),
}
_LOADS_MVA = {"Orchard": 2 + 0.6j, "Dairy": 1 + 0.3j, "Docks": 25 + 8j}
_SECTION_LOADS_MVA = {("Hills", key): 0.45 + 0.12j for key in "bcde"} | {
    ("Hills", "f"): 0.1 + 0.03j,
    ("Town", "a"): 3 + 1j,
}
_YEAR_START_NS = 1_767_225_600 * NS_PER_S
_DAY_NS = 86_400 * NS_PER_S


@cache
def demo_world() -> World:
    """With exact line data and flawless instruments."""
    grid = load_grid(Path(__file__).with_name("demo_grid.yaml"))
    world = World(
        grid,
        _INFEEDS,
        _LOADS_MVA,
        frozenset({"Ridge-TW", "Lake-TW"}),
        section_loads_mva=_SECTION_LOADS_MVA,
    )
    plain = grid_as_plain(grid)
    for line in plain["lines"]:
        number = 1
        for section in line["sections"]:
            if grid.line_types[section["type"]].kind == "overhead" and line["kv"] > 100:
                section["towers"] = towers_along(section["length_km"], number)
                number += len(section["towers"])
    plain["lines"][-1]["sections"][0]["sheath_curve"] = _sheath_curve(world)
    return replace(world, grid=Grid.model_validate(plain))


def example_grid() -> Grid:
    """Ten invented lines: plain, double, tapped, with cable, and feeders."""
    return demo_world().grid


def towers_along(length_km: float, first_number: int) -> list[Tower]:
    positions_km = np.linspace(0, length_km, round(length_km / _SPAN_KM) + 1).round(3)
    return [Tower(name=str(n), km=km) for n, km in enumerate(positions_km, first_number)]


def _sheath_curve(world: World) -> SheathCurve:
    """Calibrated as a utility would: by simulating solid faults along the cable."""
    positions_km, peaks_ka = [0.1, 1.0, 2.0, 3.5, 5.0, 6.5, 7.9], []
    for km in positions_km:
        (capture,) = capture_fault(
            world, Fault("Quay", "s1", km, resistance_ohm=0.01, inception_deg=0)
        )
        cycle = round(capture.rate_hz / capture.frequency_hz)
        first_lobe = capture.analog[0][2][CYCLES_BEFORE * cycle :][: cycle // 2]
        peaks_ka.append(round(float(-first_lobe.min()) / 1e3, 3))
    return SheathCurve(km=positions_km, first_peak_ka=peaks_ka)


def demo_faults() -> list[tuple[World, Fault]]:
    """Each with the world of its day: now and then a device is at fault."""
    random = np.random.default_rng(7)
    world = with_instrument_errors(demo_world(), random)

    def flawed(device: str, flaws: Flaws) -> World:
        return replace(world, flaws=world.flaws | {device: flaws})

    reversed_cts = Flaws(gains=dict.fromkeys(("ia", "ib", "ic"), -1))
    silent = Flaws(silent=True)
    # With no phasors to outvote it, a wrong wave clock leaves a dispute.
    waves_alone = {"Eastmoor/Ridge-TW": Flaws(90e-6)} | dict.fromkeys(
        ("Northgate/Ridge-DFR", "Eastmoor/Ridge-DFR"), silent
    )
    one_of_three_ends = dict.fromkeys(("Westmere/Valley-Relay", "Quarry/Valley-Relay"), silent)
    chosen = [
        (world, Fault("Ridge", "s1", 61.3, "A", resistance_ohm=8)),
        (world, Fault("Ridge", "s1", 61.5, "C", resistance_ohm=14, reclose_after_s=0.9)),
        (world, Fault("Ridge", "s1", 61.2, "A", resistance_ohm=3, spreads_to="B", cycles=6)),
        (world, Fault("Lake", "cable", 28.4, "B", resistance_ohm=0.5)),
        (world, Fault("Lake", "south", 47.0, "BC", earthed=False)),
        (world, Fault("Twin", "s1", 22.7, "A", second_circuit_phases="B")),
        (world, Fault("Valley", "spur", 45.5, "C", resistance_ohm=20)),
        (world, Fault("Pass", "s1", 18.9, "B", resistance_ohm=0.1)),
        (world, Fault("Farms", "c", 7.4, "A", resistance_ohm=30)),
        (world, Fault("Hills", "f", 6.8, "BC", earthed=False)),
        (
            world,
            Fault("Hills", "c", 8.1, "A", resistance_ohm=20, restrikes_every_cycles=3, cycles=12),
        ),
        (world, Fault("Quay", "s1", 4.2, "A", resistance_ohm=0.01, inception_deg=0)),
        (world, Fault("Valley", "west", 69, "A", bus="Westmere")),
        (flawed("Harbour/Coast-Relay", reversed_cts), Fault("Coast", "s1", 30.2, "B")),
        (flawed("Harbour/Coast-Relay", Flaws(3600.4)), Fault("Coast", "s1", 12.6, "CA")),
        (
            flawed("Northgate/Ridge-DFR", Flaws(ct_knee_ka=9)),
            Fault("Ridge", "s1", 9.8, inception_deg=65),
        ),
        (flawed("Eastmoor/Ridge-TW", Flaws(60e-6)), Fault("Ridge", "s1", 35.0, "B")),
        (replace(world, flaws=world.flaws | waves_alone), Fault("Ridge", "s1", 72.0, "C")),
        (replace(world, flaws=world.flaws | one_of_three_ends), Fault("Valley", "spur", 48.0, "A")),
        (flawed("Quarry/Valley-Relay", Flaws(silent=True)), Fault("Valley", "east", 15.1, "AB")),
    ]
    lines = ["Ridge", "Twin", "Valley", "Lake", "Coast", "Pass", "Ridge", "Farms"] * 2
    chosen += [(world, random_fault(world, random, line)) for line in lines]
    days = random.permutation(np.linspace(3, 330, len(chosen)) + random.uniform(0, 5, len(chosen)))
    return [
        (its_world, replace(fault, time_ns=_YEAR_START_NS + round(day * _DAY_NS)))
        for (its_world, fault), day in zip(chosen, days, strict=True)
    ]
