"""How `locate` grows with the size of a feeder."""

import time

import faultspan
from benchmarks.measure import show
from faultspan.simulate import Fault, save
from support.faults import files_of, write_grid
from support.feeders import feeder_world, finely_drawn

_DAY_NS = 86_400 * 10**9


def large_feeder(folder, _):
    """Reading the grid file counts. Half the faults are between phases, and half to earth."""
    world = feeder_world()
    places = [("b", 3.1), ("c", 8.0), ("d", 12.5), ("e", 5.0)] * 3
    faults = [
        Fault(
            "Hills",
            *place,
            *(("A", True), ("BC", False))[n // 2 % 2],
            time_ns=(20_500 + n) * _DAY_NS,
        )
        for n, place in enumerate(places)
    ]
    recordings, times_s = save(files_of(world, faults), folder / "recordings"), {}
    for count in (20, 2000):
        write_grid(finely_drawn(world.grid, count), folder / f"{count}.yaml")
    for count in (20, 2000) * 2:
        start = time.perf_counter()
        events = faultspan.locate(
            faultspan.load_grid(folder / f"{count}.yaml"), [recordings]
        ).events
        times_s[count] = time.perf_counter() - start
        assert [event.line for event in events] == ["Hills"] * len(faults)
    basis = f"{times_s[2000]:.2f} s against {times_s[20]:.2f} s"
    show("2,000 sections over 20", times_s[2000] / times_s[20], at_most=5, basis=basis)
