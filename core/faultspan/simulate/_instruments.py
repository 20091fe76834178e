"""What instrument transformers and a recorder's front end do to a primary waveform."""

import math

import numpy as np
from scipy import signal

from faultspan.simulate._circuit import Matrix
from faultspan.simulate._transient import STEPS_PER_CYCLE
from faultspan.simulate._world import Flaws

_STEP_RAD = math.tau / STEPS_PER_CYCLE
_CVT_QUALITY = 0.35  # of its tuned circuit, with a usual burden
_CT_CORE_EXPONENT = 21


def measured(role: str, primary: Matrix, flaws: Flaws, stride: int) -> Matrix:
    """Every `stride`-th step. The first cycle is repeated in front, for the filters to settle."""
    lead = 8 * STEPS_PER_CYCLE
    values = np.concatenate([np.tile(primary[:STEPS_PER_CYCLE], 8), primary])
    if flaws.ct_knee_ka and role in ("ia", "ib", "ic"):
        values[lead:] = _saturated(primary, flaws.ct_knee_ka)
    if flaws.has_cvt and role in ("va", "vb", "vc"):
        values = signal.lfilter(*signal.iirpeak(1, _CVT_QUALITY, STEPS_PER_CYCLE), values)
    gain = complex(flaws.gains.get(role, 1))
    values = gain.real * values + gain.imag * np.gradient(values) / _STEP_RAD
    anti_alias = signal.butter(2, 0.6 / stride)
    return np.asarray(signal.lfilter(*anti_alias, values)[lead::stride])


def _saturated(primary: Matrix, knee_ka: float) -> Matrix:
    """The burden's voltage builds flux, and past the knee the core takes the current instead."""
    knee_a = math.sqrt(2) * knee_ka * 1e3
    flux, secondary = 0.0, np.empty(len(primary))
    for step, amperes in enumerate((primary / knee_a).tolist()):
        free = flux + _STEP_RAD * amperes
        flux = min(max(free, -1.5), 1.5)
        for _ in range(12):
            taken = _STEP_RAD * 0.1 * flux ** (_CT_CORE_EXPONENT - 1)
            flux -= (flux * (1 + taken) - free) / (1 + _CT_CORE_EXPONENT * taken)
        secondary[step] = (amperes - 0.1 * flux**_CT_CORE_EXPONENT) * knee_a
    return secondary
