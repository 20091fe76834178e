"""The neutral's displacement, by which an earth fault shows where it draws little current."""

import math

import numpy as np

from faultspan.signals._phasors import Real, moving_mean, phasors_only

_LEAST_DISPLACEMENT = 0.08  # of the phase voltage; switching moves the neutral by less
_MOST_SAG_SHARE = 0.2  # of the displacement, between the phases
_LASTING_SHARE = 0.2  # of its peak: between two strikes it falls this far
_LONGEST_PAUSE_CYCLES = 25


def added(group: Real, onset: int, per_cycle: float) -> Real:
    """The samples from the onset on, less the steady wave from before it."""
    cycle = round(per_cycle)
    start = max(onset - 2 * cycle - cycle // 4, 0)
    before = group[:, start : max(onset - cycle // 4, start + cycle)]
    phasors = phasors_only(before, per_cycle, steady=True)
    turns = np.exp(1j * math.tau * np.arange(onset - start, group.shape[1] - start) / per_cycle)
    steady = math.sqrt(2) * np.outer(phasors, turns).real
    offsets = before[:, :cycle].mean(axis=1, keepdims=True)
    return np.asarray(group[:, onset:] - steady - offsets)


def displaced_until(voltages: Real, onset: int, per_cycle: float) -> int | None:
    """The sample at which a displacement of the neutral has died away, or has turned into a short
    circuit. None if the disturbance is none: it then moves the voltages between the phases."""
    cycle = round(per_cycle)
    if len(voltages) < 3 or onset < cycle or voltages.shape[1] < onset + 2 * cycle:
        return None
    if _sags_at_once(voltages[:, onset - cycle : onset + cycle]):
        return None
    neutral = voltages.mean(axis=0, keepdims=True)
    displacement = np.sqrt(moving_mean(added(neutral, onset, per_cycle)[0] ** 2, cycle).clip(0))
    # The RMS between each two phases does not mind a frequency that is a little off.
    between = (voltages - np.roll(voltages, 1, axis=0))[:, onset - cycle :] / math.sqrt(3)
    rms = np.sqrt(moving_mean(between**2, cycle).clip(0))
    phase_v, sag = rms[:, 0].mean(), np.abs(rms[:, cycle:] - rms[:, :1]).max(axis=0)
    peak = np.maximum.accumulate(displacement)
    least_v = _LEAST_DISPLACEMENT * phase_v
    sagged = np.flatnonzero(sag > _MOST_SAG_SHARE * np.maximum(peak, least_v))
    own = displacement[: sagged[0]] if len(sagged) else displacement
    if not len(own) or own[: 3 * cycle].max() < least_v / 2 or own.max() < least_v:
        return None
    lasting = np.flatnonzero(own > _LASTING_SHARE * own.max())
    pauses = np.flatnonzero(np.diff(lasting) > _LONGEST_PAUSE_CYCLES * cycle)
    last = int(lasting[pauses[0] if len(pauses) else -1])
    return onset + last + (cycle if last == len(displacement) - 1 else cycle // 2)


def _sags_at_once(two_cycles: Real) -> bool:
    """Most disturbances do, and need no closer look."""
    by_cycle = two_cycles.reshape(3, 2, -1)
    between = np.sqrt(np.square(by_cycle - by_cycle[[2, 0, 1]]).mean(axis=2) / 3)
    most_displacement_v = np.sqrt(np.square(by_cycle.mean(axis=0)).mean(axis=1)).sum()
    level_v = max(most_displacement_v, _LEAST_DISPLACEMENT * between[:, 0].mean())
    return bool(np.abs(between[:, 1] - between[:, 0]).max() > _MOST_SAG_SHARE * level_v)
