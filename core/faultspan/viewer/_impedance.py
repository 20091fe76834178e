"""The impedance plane of one end: each loop's path, the line, and the relay's zones."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from faultspan.grid import Grid, has_line_data, length_km, trees
from faultspan.network import z0_ohm_km, z1_ohm_km
from faultspan.preprocess import CURRENTS, VOLTAGES
from faultspan.recordings import RelayZone
from faultspan.signals import Complex
from faultspan.viewer._cursor import phasors_at
from faultspan.viewer._opened import Bay, Opened

LOOPS = ("AG", "BG", "CG", "AB", "BC", "CA")
_MOST_POINTS = 160
_LEAST_CURRENT_SHARE = 0.02  # of the largest loop's; below it a pole is open


@dataclass(frozen=True)
class Reach:
    """What a distance relay at this end is set by. All ohms are primary."""

    line_ohm: list[complex]  # to each joint, and to the far end
    residual_factor: complex  # k0 = (Z0 - Z1) / 3 Z1; zero where the line's data are unknown
    zones: list[RelayZone]


def reach_of(opened: Opened, bay: Bay, grid: Grid | None) -> Reach:
    """From the grid, or else from the recording's header."""
    settings, tree = opened.recording.settings, trees(grid).get(bay.line or "") if grid else None
    own = [z for z in tree.line.zones if z.node == bay.node] if tree else []
    zones = [RelayZone(z.zone, z.reach_ohm, z.resistance_ohm, z.reverse) for z in own] or list(
        settings.zones
    )
    z1, z0 = ([z] if z else [] for z in (settings.z1_ohm, settings.z0_ohm))
    if grid and tree and bay.node and has_line_data(grid, tree.line):
        ways = (tree.legs(bay.node, end) for end in tree.ends if end != bay.node)
        sections = [leg.section for leg in max(ways, key=length_km)]
        z1, z0 = (
            [per_km(tree.type_of(s)) * s.length_km for s in sections]
            for per_km in (z1_ohm_km, z0_ohm_km)
        )
    factor = (sum(z0) - sum(z1)) / (3 * sum(z1)) if z1 and z0 else 0j
    return Reach(list(accumulate(z1)), factor, zones)


def loop_impedances(
    opened: Opened, bay: Bay, residual_factor: complex, start_s: float, end_s: float
) -> tuple[list[float], Complex]:
    """Times, and each loop's ohms at them: V / (I + k0 3I0) to earth, and ΔV / ΔI between phases.

    A loop that carries next to nothing has NaN.
    """
    roles, times_s, rows = (*VOLTAGES, *CURRENTS), [], []
    end_s = min(end_s, float(opened.recording.time_s[-1]))
    if all(role in bay.channels for role in roles):
        for time_s in np.linspace(max(start_s, 0.0), end_s, _MOST_POINTS).tolist():
            if (found := phasors_at(opened, [bay.channels[r] for r in roles], time_s)) is not None:
                times_s.append(time_s)
                rows.append(found)
    volts, amperes = np.split(np.array(rows, dtype=complex).reshape(-1, 6).T, 2)
    loop_v = np.vstack([volts, volts - np.roll(volts, -1, axis=0)])
    loop_a = np.vstack(
        [amperes + residual_factor * amperes.sum(axis=0), amperes - np.roll(amperes, -1, axis=0)]
    )
    flows = np.abs(loop_a) > _LEAST_CURRENT_SHARE * np.abs(loop_a).max(initial=0)
    return times_s, np.where(flows, loop_v / np.where(flows, loop_a, 1), np.nan)
