"""What a relay's summary would say of a simulated fault."""

import numpy as np

from faultspan.common import to_iso
from faultspan.recordings import Capture
from faultspan.simulate._world import Fault

_SETTLED_CYCLES = 1.2


def summary_of(capture: Capture, fault: Fault) -> dict[str, object]:
    """As a row of a table. The relay reads its currents with a filter of one cycle."""
    cycle = round(capture.rate_hz / capture.frequency_hz)
    inception = (capture.trigger_ns - capture.start_ns) / 1e9 * capture.rate_hz
    first = round(inception + _SETTLED_CYCLES * cycle)
    turn = np.exp(-2j * np.pi * np.arange(cycle) / cycle) * 2**0.5 / cycle
    currents = [values for _, unit, values in capture.analog if unit == "A"]
    ia, ib, ic = (values[first : first + cycle] @ turn for values in currents[:3])
    phasors = {"ia_a": ia, "ib_a": ib, "ic_a": ic, "i_residual_a": ia + ib + ic}
    phases = "CA" if set(fault.phases) == set("AC") else "".join(sorted(fault.phases))
    return {
        "time": to_iso(capture.trigger_ns // 10**6 * 10**6),
        "station": capture.station,
        "device": capture.device,
        "fault_type": f"{phases}G" if fault.earthed and len(phases) < 3 else phases,
        **{column: round(abs(amperes)) for column, amperes in phasors.items()},
    }
