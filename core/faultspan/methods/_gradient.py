"""Location on a feeder from how its zero-sequence voltage changes along it."""

from collections.abc import Sequence
from statistics import fmean, linear_regression


def gradient_amplitude(
    upstream_km: Sequence[float],
    upstream_v: Sequence[complex],
    downstream_v: Sequence[complex],
    slope_v_km: float | None = None,
) -> float:
    """Distance in km to an earth fault on a feeder that is earthed through a low resistance.

    |U0| climbs from the bus to the fault, and is flat beyond it. The least-squares line
    |U0| = a + b x through the points upstream reaches the level downstream at

        d = (mean |U0| downstream - a) / b

    It needs no common clock. It assumes one kind of conductor and little charging current, and it
    reads too far where U0 turns in phase along the feeder, as on overhead line. Source: Yu, Li, Wu
    and Zhang, Voltage gradient location method for a small resistance grounding system considering
    phase offset, doi:10.19783/j.cnki.pspc.240107.

    Args:
        upstream_km: Where the points are that the fault current passes.
        upstream_v: Their zero-sequence voltages, in V.
        downstream_v: The zero-sequence voltages of the points beyond the fault.
        slope_v_km: The slope b, as |I0| |z0|. It is used only if the points upstream are all at
            one place.
    """
    sizes_v = [abs(v) for v in upstream_v]
    if len(set(upstream_km)) > 1:
        slope_v_km = linear_regression(upstream_km, sizes_v).slope
    elif slope_v_km is None:
        raise ValueError("points at one place give no slope, so slope_v_km is needed")
    return fmean(upstream_km) + (fmean(map(abs, downstream_v)) - fmean(sizes_v)) / slope_v_km


def gradient_relative(
    upstream_km: Sequence[float],
    upstream_v: Sequence[complex],
    downstream_v: Sequence[complex],
    slope_v_km: float | None = None,
) -> float:
    """Distance in km to an earth fault on such a feeder, from points with a common clock.

    It is the amplitude form applied to each voltage's difference from the first point's,

        |U0(x) - U0(0)| = |I0 z0| x

    which climbs straight even where U0 turns in phase. Source: the paper of `gradient_amplitude`.

    Args:
        upstream_km: Where the points are that the fault current passes, the bus first.
        upstream_v: Their zero-sequence voltages, in V, as synchronised phasors.
        downstream_v: The zero-sequence voltages of the points beyond the fault.
        slope_v_km: |I0| |z0|. It is used only if the points upstream are all at one place.
    """
    upstream, downstream = ([v - upstream_v[0] for v in vs] for vs in (upstream_v, downstream_v))
    return gradient_amplitude(upstream_km, upstream, downstream, slope_v_km)
