"""A recording's own plot."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from faultspan.common import literal, panels
from faultspan.recordings._channels import AnalogChannel, StatusChannel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_UNITS, _MOST_CURVES, _MOST_STATUS = 6, 12, 16


def plot_channels(
    title: str,
    time_s: NDArray[np.float64],
    analog: list[AnalogChannel],
    status: list[StatusChannel],
) -> "Figure":
    units, status = list(dict.fromkeys(c.unit for c in analog))[:_MOST_UNITS], status[:_MOST_STATUS]
    count = max(len(units) + bool(status), 1)
    figure, axes = panels(count, 0.6 + 2 * count)
    time_ms = time_s * 1e3
    for panel, unit in zip(axes, units, strict=False):
        own = [c for c in analog if c.unit == unit]
        for c in own[:_MOST_CURVES]:
            panel.plot(time_ms, c.values * c.to_primary, linewidth=0.9, label=literal(c.name))
        shown = f"{_MOST_CURVES} of {len(own)}" if len(own) > _MOST_CURVES else None
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", title=shown)
        panel.set_ylabel(literal(unit))
    for row, signal in enumerate(status):
        axes[-1].fill_between(
            time_ms, row - 0.3, row + 0.3, where=signal.values.tolist(), color="C2"
        )
    if status:
        axes[-1].set_yticks(range(len(status)), [literal(c.name) for c in status])
    axes[0].set_title(literal(title))
    axes[-1].set_xlabel("ms from the first sample")
    return figure
