"""Finds what makes a recording's values primary volts and amperes.

The file and the grid say so, and are believed if the voltage before the fault then matches the
line's rating. If it does not, one of the usual mistakes may explain it exactly.
"""

import math
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Literal

import numpy as np

from faultspan import allowances
from faultspan.common import Finding
from faultspan.preprocess._matching import Binding
from faultspan.preprocess._record import CURRENTS, LINE_VOLTAGES, VOLTAGES
from faultspan.preprocess._waves import MIN_WAVE_RATE_HZ
from faultspan.recordings import AnalogChannel, Recording, unit_of
from faultspan.signals import BLOCK_SAMPLES, Real, cycle_phasors, moving_mean

_Chosen = dict[str, list[AnalogChannel]]
_SERVICE_LEVELS = (0.85, 1.15)  # of the rated voltage
_RMS_LEVELS = (0.92, 1.1)  # narrower, as a wrong tap or a wrong kv can come near 1 / √2
_CREDIBLE_LEVELS = (0.2, 5.0)  # a wrong tap lies within these, and the fit allows for that
_SECONDARY_CREST_V = (20.0, 400.0)  # a VT gives 57 to 120 V RMS
_LOW_VOLTAGE_KV = 1.0
_EVEN_PHASES = 0.8  # the smallest of three healthy voltages, against the largest
_TELLING_SAG = 0.05
# A fault that sags the voltage draws more amperes than the first, and fewer kA than the second.
_LEAST_FAULT_CREST_A, _MOST_FAULT_CREST_KA = 200.0, 60.0
_KILOVOLT_LEVELS = (0.7, 1.3)  # of the rating, for volts that were meant as kilovolts


@dataclass(frozen=True)
class Scale:
    # Whether the file's ratios are applied as it says, always or never.
    file_ratios: Literal["stated", "applied", "ignored"] = "stated"
    given_ratios: dict[str, float | None] = field(default_factory=dict)  # by `v` and `i`
    factors: dict[str, float] = field(default_factory=dict)
    filtered: bool = False
    is_known: bool = True
    current_sigma: float = 0.0
    findings: list[Finding] = field(default_factory=list)

    def factor(self, role: str, channel: AnalogChannel) -> float:
        unit, given = unit_of(channel.unit), self.given_ratios.get(role[0])
        by_file = {"stated": channel.to_primary, "applied": channel.ratio, "ignored": 1.0}
        replacing = given / channel.ratio if given else 1.0
        return (
            by_file[self.file_ratios]
            * replacing
            * (unit.scale if unit else 1.0)
            * self.factors.get(role[0], 1.0)
        )

    @np.errstate(all="ignore")
    def primary(self, role: str, channel: AnalogChannel) -> Real:
        """Read-only where they are the recording's own, which saves a large file a copy."""
        if (factor := self.factor(role, channel)) != 1 or len(channel.values) < BLOCK_SAMPLES:
            return channel.values * factor
        own = channel.values.view()
        own.flags.writeable = False
        return own

    def noting(self, code: str, message: str, is_known: bool = True) -> "Scale":
        findings = [*self.findings, Finding(code, message)]
        return replace(self, findings=findings, is_known=self.is_known and is_known)


def find_scale(
    recording: Recording, chosen: _Chosen, binding: Binding, frequency_hz: float
) -> Scale:
    voltages = {role: chosen[role] for role in (*VOLTAGES, *LINE_VOLTAGES) if role in chosen}
    listed = [channel for channels in voltages.values() for channel in channels]
    scale, recorder = Scale(filtered=recording.filtered), binding.recorder
    is_secondary = _are_secondary(voltages) and binding.kv > _LOW_VOLTAGE_KV
    # A file in primary units that names no ratios has none to replace.
    if is_secondary or not listed or any(channel.ratio != 1 for channel in listed):
        scale = replace(scale, given_ratios={"v": recorder.vt_ratio, "i": recorder.ct_ratio})
    if len(recording.time_s) >= MIN_WAVE_RATE_HZ * recording.time_s[-1] and is_secondary:
        return scale  # a coupler's output is small, and waves need no ratio
    first_cycle = cycle_phasors(recording.time_s, [c.values for c in listed], frequency_hz)

    def level(scale: Scale) -> float | None:
        """Of the voltage at the start, against the rating; None unless it is live and balanced."""
        if first_cycle is None or len(voltages) < 2:
            return None
        phasors = iter(first_cycle)
        levels = [
            abs(sum(next(phasors) * scale.factor(role, channel) for channel in channels))
            / (binding.kv * 1e3 / (1 if role in LINE_VOLTAGES else math.sqrt(3)))
            for role, channels in voltages.items()
        ]
        is_even = max(levels) * _EVEN_PHASES < min(levels) < math.inf
        return float(median(levels)) if is_even else None

    stated = level(scale)
    if is_secondary and not (recorder.vt_ratio and recorder.ct_ratio):
        return _of_secondary_values(
            scale, chosen, level(replace(scale, file_ratios="applied")), stated
        )
    if stated is not None and not _fits(stated):
        scale = _mended(scale, recording, stated, level(replace(scale, file_ratios="ignored")))
    elif stated is None and _is_in_unstated_kilovolts(voltages, binding.kv):
        scale = replace(scale, factors={"v": 1e3})
    currents = [channel for role in CURRENTS for channel in chosen.get(role, [])]
    if listed and currents and not any(unit_of(channel.unit) for channel in currents):
        return _with_current_unit(scale, recording, listed, currents, frequency_hz)
    return scale


def _fits(level: float | None, bounds: tuple[float, float] = _SERVICE_LEVELS) -> bool:
    return level is not None and bounds[0] < level < bounds[1]


def _crest(channels: list[AnalogChannel]) -> float:
    return max((float(np.fmax.reduce(np.abs(c.values), initial=0)) for c in channels), default=0.0)


def _are_secondary(voltages: _Chosen) -> bool:
    """By the file's own scaling. A table with no units is more likely to be in kilovolts."""
    crests_v = [
        _crest([channel]) * abs(Scale().factor(role, channel))
        for role, channels in voltages.items()
        for channel in channels
        if unit_of(channel.unit)
    ]
    return _SECONDARY_CREST_V[0] < max(crests_v, default=0) < _SECONDARY_CREST_V[1]


def _is_in_unstated_kilovolts(voltages: _Chosen, kv: float) -> bool:
    """For a recording that starts with its line dead or faulted."""
    unitless = [c for channels in voltages.values() for c in channels if not unit_of(c.unit)]
    return kv / 2 < _crest(unitless) < 2 * kv


def _of_secondary_values(
    scale: Scale, chosen: _Chosen, with_ratios: float | None, stated: float | None
) -> Scale:
    currents = [channel for role in CURRENTS for channel in chosen.get(role, [])]
    if all(channel.ratio != 1 for channel in currents):
        if _fits(with_ratios):
            message = (
                "It holds secondary values but calls them primary. Its own ratios were applied."
            )
            return replace(scale, file_ratios="applied").noting("rescaled", message)
        if currents and stated and _fits(stated * 1e3):
            message = "Its VT's primary rating is in kilovolts, which was allowed for."
            return replace(scale, factors={"v": 1e3}).noting("rescaled", message)
    message = (
        "Its voltages are those of a VT's secondary, and no ratios are known, so its "
        "phasors give no "
        "distance. Add vt_ratio and ct_ratio to its recorder entry."
    )
    return scale.noting("secondary-values", message, False)


def _mended(
    scale: Scale, recording: Recording, stated: float, without_ratios: float | None
) -> Scale:
    if _fits(stated * math.sqrt(2), _RMS_LEVELS) and not recording.filtered:
        is_report = recording.is_from_sel
        rescaled = replace(
            scale,
            factors=dict.fromkeys("vi", math.sqrt(2)),
            filtered=is_report,
            current_sigma=0.0 if is_report else allowances.GUESSED_SCALE,
        )
        message = (
            "Its waveforms peak at the RMS value, as a relay's filtered report does. Voltages and "
            "currents were multiplied by √2."
        )
        return rescaled.noting("rescaled", message)
    if _fits(stated / math.sqrt(2), _RMS_LEVELS) and recording.filtered:
        return replace(scale, factors=dict.fromkeys("vi", 1 / math.sqrt(2)), filtered=False)
    if _fits(stated * 1e3, _KILOVOLT_LEVELS):
        return replace(scale, factors={"v": 1e3})
    if _fits(without_ratios):
        message = "It holds primary values but calls them secondary. Its ratios were left out."
        return replace(scale, file_ratios="ignored").noting("rescaled", message)
    if _fits(stated, _CREDIBLE_LEVELS):
        return scale
    message = (
        f"Its voltage before the fault is {stated:.3g} times the line's rating, which no usual "
        "mistake explains, so its phasors give no distance. Have its units and ratios checked, and "
        "the line's kv."
    )
    return scale.noting("unknown-scale", message, False)


def _with_current_unit(
    scale: Scale,
    recording: Recording,
    voltages: list[AnalogChannel],
    currents: list[AnalogChannel],
    frequency_hz: float,
) -> Scale:
    """Currents of no stated unit are in A or in kA. The size of a fault's current tells which."""
    crest = _crest(currents) * abs(scale.factor("ia", currents[0]))
    if (
        crest > _LEAST_FAULT_CREST_A
        or _deepest_sag(recording, voltages, frequency_hz) < _TELLING_SAG
    ):
        return scale
    if crest < _MOST_FAULT_CREST_KA and scale.factors.get("v") == 1e3:
        message = "It states no units. By their size, its values were taken as kV and kA."
        factors = scale.factors | {"i": 1e3}
        return replace(scale, factors=factors).noting("rescaled", message)
    message = (
        f"Its currents have no unit and peak at {crest:.3g}, which may be A or kA, so its phasors "
        "give no distance. Write the unit in the heading, as in IA (kA)."
    )
    return scale.noting("unknown-scale", message, False)


def _deepest_sag(recording: Recording, voltages: list[AnalogChannel], frequency_hz: float) -> float:
    """Between phases, so that an earth fault which only moves the neutral shows none."""
    cycle = int(np.searchsorted(recording.time_s, 1 / frequency_hz))
    phases = np.nan_to_num([channel.values for channel in voltages[:3]])
    between = phases - np.roll(phases, 1, axis=0)
    power = moving_mean(between**2, max(min(cycle, between.shape[1]), 1))
    return float(1 - np.sqrt(np.maximum(power.min(axis=1), 0) / (power[:, 0] + 1e-30)).min())
