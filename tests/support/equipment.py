"""Simulated lines with capacitors, reactors, tapped transformers and coupled neighbours."""

from dataclasses import replace

from faultspan import Grid
from faultspan.simulate import Infeed, World
from support.faults import changed

_TYPES = {
    "ehv": {
        "kind": "overhead",
        "r1_ohm_km": 0.025,
        "x1_ohm_km": 0.3,
        "r0_ohm_km": 0.25,
        "x0_ohm_km": 1.0,
        "c1_nf_km": 12.2,
        "c0_nf_km": 8.0,
    },
    "hv": {
        "kind": "overhead",
        "r1_ohm_km": 0.1,
        "x1_ohm_km": 0.4,
        "r0_ohm_km": 0.3,
        "x0_ohm_km": 1.25,
        "c1_nf_km": 9.1,
        "c0_nf_km": 5.8,
    },
}


def line(name, kv, nodes, lengths_km, equipment=(), recorded=None):
    return {
        "id": name,
        "kv": kv,
        "sections": [
            {
                "id": f"s{n + 1}",
                "from": nodes[n],
                "to": nodes[n + 1],
                "type": "ehv" if kv > 300 else "hv",
                "length_km": km,
            }
            for n, km in enumerate(lengths_km)
        ],
        "recorders": [
            {"station": end, "device": name, "node": end, "clock": "gps", "ratio_error_percent": 1}
            for end in ((nodes[0], nodes[-1]) if recorded is None else recorded)
        ],
        "equipment": list(equipment),
    }


def grid_of(*lines, **fields):
    return Grid.model_validate(
        {"frequency_hz": 50, "line_types": _TYPES, "lines": list(lines), **fields}
    )


def capacitor(node, x_ohm=32):
    return {"kind": "series-capacitor", "node": node, "x_ohm": x_ohm}


def reactor(node):
    return {"kind": "shunt-reactor", "node": node, "mvar": 60, "neutral_x_ohm": 800}


def long_world(*equipment):
    """280 km at 400 kV from West to East, with a joint called Mid at 120 km."""
    grid = grid_of(line("Long", 400, ["West", "Mid", "East"], [120, 160], equipment))
    return World(
        grid, {"West": Infeed(1.5 + 24j, 2 + 20j, 0, 1.03), "East": Infeed(3 + 35j, 5 + 42j, -17)}
    )


def tapped_world():
    """60 km at 132 kV, with transformers at 20 and 45 km."""
    taps = [
        {"kind": "transformer", "node": node, "mva": mva, "x_percent": 11, "earthed": True}
        for node, mva in (("Mine", 50), ("Town", 30))
    ]
    grid = grid_of(line("Tapped", 132, ["West", "Mine", "Town", "East"], [20, 25, 15], taps))
    infeeds = {"West": Infeed(1 + 9j, 1.5 + 13j, 0, 1.03), "East": Infeed(2 + 16j, 3 + 25j, -7)}
    return World(grid, infeeds, {"Mine": 38 + 12j, "Town": 9 + 3j})


def coupled_world():
    """Two lines between four buses, which share towers from 10 to 55 km of the line Upper."""
    coupling = {
        "sections": [{"line": name, "section": "s2"} for name in ("Upper", "Lower")],
        "rm0_ohm_km": 0.2,
        "xm0_ohm_km": 0.72,
    }
    grid = grid_of(
        line("Upper", 220, ["West", "In", "Out", "East"], [10, 45, 12]),
        line("Lower", 220, ["North", "In", "Out", "South"], [4, 45, 20]),
        couplings=[coupling],
    )
    infeeds = {
        "West": Infeed(1 + 14j, 1.5 + 12j, 0, 1.03),
        "East": Infeed(3 + 30j, 3 + 34j, -9),
        "North": Infeed(1 + 12j, 1 + 8j, -2),
        "South": Infeed(2 + 20j, 1 + 11j, -8),
    }
    return World(grid, infeeds)


def mesh_world():
    """A ring of four lines, recorded at buses A and C alone, and a line across with no recorder."""
    lengths_km = {"AB": 50, "BC": 40, "CD": 65, "DA": 45, "BD": 55}
    lines = [
        line(name, 220, list(name), [km], recorded=[bus for bus in name if bus in "AC"])
        for name, km in lengths_km.items()
    ]
    infeeds = {
        "A": Infeed(1.5 + 20j, 2 + 24j, 0, 1.03),
        "B": Infeed(9 + 110j, 9 + 90j, -6),
        "C": Infeed(2.5 + 32j, 2 + 25j, -11),
        "D": Infeed(6 + 70j, 8 + 100j, -9),
    }
    stated = {
        bus: {
            "r1_ohm": i.z1_ohm.real,
            "x1_ohm": i.z1_ohm.imag,
            "r0_ohm": i.z0_ohm.real,
            "x0_ohm": i.z0_ohm.imag,
        }
        for bus, i in infeeds.items()
    }
    return World(grid_of(*lines, infeeds=stated), infeeds)


def unlisted(grid):
    """The grid as someone would write it who knew nothing of its equipment."""

    def forget(plain):
        plain.pop("couplings", None)
        for listed in plain["lines"]:
            listed.pop("equipment", None)

    return changed(grid, forget)


def with_recorder(world, index, **fields):
    grid = changed(world.grid, lambda plain: plain["lines"][0]["recorders"][index].update(fields))
    return replace(world, grid=grid)
