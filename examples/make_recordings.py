"""Writes the example's recordings: a fault from phase B to earth, 23.2 km from Alder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from faultspan import load_grid
from faultspan.simulate import Fault, Infeed, World, capture_fault, comtrade_pair, save

HERE = Path(__file__).parent
infeeds = {"Alder": Infeed(1 + 14j, 2 + 17j), "Birch": Infeed(2 + 25j, 3 + 28j, -7)}
fault = Fault(
    "Alder-Birch", "s1", 23.2, "B", resistance_ohm=6, time_ns=1_773_585_127 * 10**9, cycles=3
)
for capture in capture_fault(World(load_grid(HERE / "grid.yaml"), infeeds), fault):
    after_s = (np.arange(len(capture.analog[0][2])) / capture.rate_hz) - (
        capture.trigger_ns - capture.start_ns
    ) / 1e9
    status = [("PICKUP", after_s > 0.008), ("TRIP", after_s > 0.022), *capture.status]
    cfg, dat = comtrade_pair(replace(capture, status=status))
    name = capture.station.lower()
    save({f"{name}.cfg": cfg, f"{name}.dat": dat}, HERE / "recordings")
