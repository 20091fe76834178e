"""The first peak of the current in a cable sheath's earth lead."""

import numpy as np

from faultspan.identify._bays import BayRecord
from faultspan.network import SheathPeak

_LOBE_SHARE = 0.3  # of the first cycle's crest


def sheath_peaks(bays: list[BayRecord]) -> list[SheathPeak]:
    peaks = []
    for bay in bays:
        if bay.shot and "i_sheath" in bay.shot.samples:
            cycle = round(bay.shot.rate_hz / bay.shot.frequency_hz)
            onset = bay.shot.index(bay.shot.inception_s)
            current = bay.shot.samples["i_sheath"].astype(np.float64)
            current = current[onset : onset + cycle] - current[:onset].mean()
            # The first lobe ends where the current first swings well the other way.
            size = np.abs(current)
            sign = np.sign(current[np.argmax(size > _LOBE_SHARE * size.max())])
            reversed_at = np.flatnonzero(sign * current < -_LOBE_SHARE * size.max())
            top = int(np.argmax(sign * current[: reversed_at[0] if len(reversed_at) else cycle]))
            crest = np.arange(
                max(top - cycle // 16 - 1, 0), min(top + cycle // 16 + 2, len(current))
            )
            smooth = np.polyval(
                np.polyfit(crest - top, sign * current[crest], min(2, len(crest) - 1)),
                np.linspace(crest[0], crest[-1], 50) - top,
            )
            peaks.append(
                SheathPeak(
                    bay.line,
                    bay.recorder.node,
                    bay.recorder.ratio_sigma,
                    float(smooth.max()) / 1e3,
                )
            )
    return peaks
