"""Location by travelling waves, on a line of one section or several."""

from collections.abc import Sequence
from itertools import accumulate


def _crossing_s(lengths_km: Sequence[float], speeds_km_s: Sequence[float]) -> list[float]:
    return [km / speed for km, speed in zip(lengths_km, speeds_km_s, strict=True)]


def _reach_km(lengths_km: Sequence[float], speeds_km_s: Sequence[float], seconds: float) -> float:
    """How far a wave gets. Before the first section and past the last, it runs straight on."""
    passed = 0
    for crossing_s in _crossing_s(lengths_km, speeds_km_s)[:-1]:
        if seconds <= crossing_s:
            break
        passed, seconds = passed + 1, seconds - crossing_s
    return sum(lengths_km[:passed]) + seconds * speeds_km_s[passed]


def wave_double_ended(
    near_s: float, far_s: float, lengths_km: Sequence[float], speeds_km_s: Sequence[float]
) -> float:
    """Distance to the fault in km, from when its first wave reached both ends.

    With T as the travel time of the whole line, the wave ran for

        t = (T + tm - tn) / 2

    to reach the near end. On a uniform line that makes d = (L + v (tm - tn)) / 2. The ends need a
    common clock, and each microsecond of error moves the answer by 150 m overhead. Source: the
    double-ended method, as the paper of `wave_combined` states it.

    Args:
        near_s: When the first front reached the near end.
        far_s: When it reached the far end.
        lengths_km: The sections' lengths, in order from the near end.
        speeds_km_s: The wave's speed in each.
    """
    whole_s = sum(_crossing_s(lengths_km, speeds_km_s))
    return _reach_km(lengths_km, speeds_km_s, (whole_s + near_s - far_s) / 2)


def wave_single_ended(
    echo_delay_s: float, lengths_km: Sequence[float], speeds_km_s: Sequence[float]
) -> float:
    """Distance in km to the fault from a bus or joint, given an echo between the two.

    The echo has been to the fault and back, so the one-way travel time is

        t = (t2 - t1) / 2

    On a uniform line that makes d = v (t2 - t1) / 2. It needs no clock, but the echo must be known
    to be this one, and no other bus's or joint's. Source: the single-ended method, as the paper of
    `wave_combined` states it.

    Args:
        echo_delay_s: How long after the first front the echo came.
        lengths_km: The sections' lengths, in order from the bus or joint that sent the wave back.
        speeds_km_s: The wave's speed in each.
    """
    return _reach_km(lengths_km, speeds_km_s, echo_delay_s / 2)


def wave_combined(
    near_s: float,
    echo_s: float,
    far_s: float,
    lengths_km: Sequence[float],
    speeds_km_s: Sequence[float],
) -> float:
    """Distance to the fault in km on a line of several sections, free of a small clock error.

    The first arrivals only name the section, and the half of it that holds the fault. The second
    front at the near end has bounced between the fault and the nearer end of that section, so the
    fault lies

        v (tm2 - tm1) / 2

    from there. It assumes that no echo from another section comes sooner. Source: Huang and others,
    Research on combined traveling wave fault location method of overhead line-cable hybrid line
    and influencing factors, doi:10.7667/PSPC170248.

    Args:
        near_s: When the first front reached the near end, tm1.
        echo_s: When the second front reached it, tm2.
        far_s: When the first front reached the far end.
        lengths_km: The sections' lengths, in order from the near end.
        speeds_km_s: The wave's speed in each.
    """
    rough_km = wave_double_ended(near_s, far_s, lengths_km, speeds_km_s)
    ends_km = list(accumulate(lengths_km))
    section = sum(end_km < rough_km for end_km in ends_km[:-1])
    start_km, end_km = ends_km[section] - lengths_km[section], ends_km[section]
    bounce_km = speeds_km_s[section] * (echo_s - near_s) / 2
    return start_km + bounce_km if rough_km < (start_km + end_km) / 2 else end_km - bounce_km
