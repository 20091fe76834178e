"""What an event keeps of its terminals, to show them."""

from typing import Any

import numpy as np

from faultspan.identify import Region
from faultspan.network import Arrival, PhasorSet
from faultspan.preprocess import CURRENTS, VOLTAGES


def evidence_of(
    region: Region, arrivals: list[Arrival], line: str | None, angles_deg: dict[str, float]
) -> dict[str, Any]:
    windows_s = {
        key: window
        for phasor_set in region.phasor_sets[::-1]
        for key, window in phasor_set.windows_s.items()
    }
    fronts = {arrival.recording: arrival for arrival in arrivals}
    return {
        "recordings": [
            {
                "id": s.id,
                "name": s.name,
                "positions": [list(position) for position in s.positions],
                "is_wave": s.is_wave,
                "excluded": s.clock is None,
                "synchronised": bool(s.clock and s.clock.synchronised),
                "origin_s": s.clock.origin_s if s.clock else None,
                "clock_offset_s": s.clock.offset_s if s.clock else None,
                "window_s": list(windows_s[s.id]) if s.id in windows_s else None,
                "wavefront_s": fronts[s.id].front.onset_s if s.id in fronts else None,
            }
            for s in region.sources
        ],
        "phasors": _phasors(region.phasor_sets[0].on_line(line))
        if line and region.phasor_sets
        else [],
        "arrivals": [
            {
                "node": a.node,
                "time_us": round(a.time_s * 1e6, 3),
                "synchronised": a.synchronised,
                "echoes": [[round(e.delay_s * 1e6, 2), round(e.height, 3)] for e in a.front.echoes],
            }
            for a in arrivals
        ],
        "time_doubt_s": region.time_doubt_s,
        "region_function_deg": {joint: round(angle, 1) for joint, angle in angles_deg.items()},
    }


def _phasors(phasor_set: PhasorSet) -> list[dict[str, Any]]:
    """Magnitude and angle, before and during, of each channel that was recorded."""
    listed = []
    for terminal in phasor_set.terminals:
        for row in [0] * terminal.has_voltage + terminal.circuits:
            roles = (
                (CURRENTS if row else VOLTAGES)
                if terminal.has_phases
                else ("i_residual" if row else "v_residual",)
            )
            for phase, role in enumerate(roles):
                before, during = terminal.phasors[:, row, phase] * (1 if terminal.has_phases else 3)
                polar = [
                    [round(float(abs(value)), 1), round(float(np.angle(value, deg=True)), 1)]
                    for value in (before, during)
                ]
                listed.append(
                    {
                        "node": terminal.node,
                        "channel": role,
                        "circuit": row or None,
                        "before": polar[0],
                        "during": polar[1],
                    }
                )
    return listed
