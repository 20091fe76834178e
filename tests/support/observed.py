"""Simulated faults as they are known with no voltages: currents, summaries, and breakers' logs."""

from dataclasses import replace

import numpy as np

from faultspan.common import to_iso
from faultspan.grid import lines_at_bus
from support.faults import START_NS, as_files, changed

_PLANNING_SIGMA = 0.1


def with_infeeds(world, random=None):
    """Its grid lists its sources, as a planning model would if `random` is given."""

    def listed(infeed):
        z1, z0 = (
            ohm * (np.exp(random.normal(0, _PLANNING_SIGMA)) if random else 1)
            for ohm in (infeed.z1_ohm, infeed.z0_ohm)
        )
        return {"r1_ohm": z1.real, "x1_ohm": z1.imag, "r0_ohm": z0.real, "x0_ohm": z0.imag}

    buses = lines_at_bus(world.grid)
    infeeds = {bus: listed(infeed) for bus, infeed in world.infeeds.items() if bus in buses}
    return replace(world, grid=changed(world.grid, lambda plain: plain.update(infeeds=infeeds)))


def currents_only(captures):
    kept = (replace(c, analog=[each for each in c.analog if each[1] == "A"]) for c in captures)
    return as_files(list(kept))


def without_voltages(grid):
    """For `currents_only`, where recorder entries name their channels."""

    def drop(plain):
        for recorder in (r for line in plain["lines"] for r in line.get("recorders", [])):
            named = recorder.get("channels") or {}
            recorder["channels"] = {role: n for role, n in named.items() if role[0] == "i"} or None

    return changed(grid, drop)


def at(seconds):
    """So long after the simulator's usual fault."""
    return to_iso(START_NS + round(seconds * 1e9))


def change(seconds, state, station="Northgate", line="Coast", **more):
    return {"time": at(seconds), "station": station, "line": line, "state": state, **more}


def table(*rows):
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *([str(row.get(name, "")) for name in columns] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines).encode()
