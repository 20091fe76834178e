"""Preprocesses the power-frequency content of one set of channels."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from faultspan.common import Finding
from faultspan.preprocess._disturbances import Disturbance, find_disturbances
from faultspan.preprocess._nature import change_from_before, classify, fingerprint, first_cycle
from faultspan.preprocess._record import CURRENTS, VOLTAGES, Nature, Shot, Switching, Trace
from faultspan.preprocess._signals import Signals
from faultspan.preprocess._switching import as_labelled, overcurrent_end, switchings
from faultspan.preprocess._wiring import Wiring, repair_wiring
from faultspan.signals import (
    Mask,
    Real,
    clipped_samples,
    has_cvt_transient,
    measure_frequency_hz,
    saturated_samples,
    spread,
)

MIN_SAMPLES_PER_CYCLE = 3.5
MIN_CYCLES = 2.5
_KEPT_CYCLES_BEFORE = 4
_KEPT_CYCLES_AFTER = 2
_MAX_KEPT_CYCLES = 90
_DEVICE_FILTER_CYCLES = 1.25  # a relay's full-cycle cosine filter, and its anti-alias filter
_MEDIUM_CREST_V = (1e3, 35e3)  # where VTs are wound, and never capacitive
_LESSER_SHOT_SHARE = 0.3
_CLIPPABLE_SHARE = 0.3  # of the largest phase's swing: the phases of one quantity have one range
_DEAD_LINE_SHARE = 0.03  # of the fault current, and half the other poles' or the later voltage
_LEAST_LIVE_SHARE = 0.02  # of the whole recording's RMS, to measure a frequency on
_NOISES_SINUSOID_SHARE = 0.35  # of its RMS: one cycle of noise has no more
_NO_CURRENT_SHARE = 0.003  # of the fault current


def slow_trace(signals: Signals, nominal_hz: float, filtered: bool) -> Trace:
    rate_hz, shots = signals.rate_hz, []
    stretches = [slice(math.ceil(a * rate_hz), int(b * rate_hz)) for a, b in signals.stretches_s]
    stretches = [s for s in stretches if s.stop - s.start > MIN_CYCLES * rate_hz / nominal_hz + 2]
    # The wiring is judged on the waveforms end to end, and each stretch is then followed alone.
    whole = {
        r: np.concatenate([v[s] for s in stretches]) if stretches else v
        for r, v in signals.samples.items()
    }
    wiring, passed = repair_wiring(whole, rate_hz / nominal_hz), 0
    if all(group is None for group in _groups(wiring.samples)):
        return Trace(quiet_reason="it has no three-phase, residual or sheath channel")
    findings, switched = list(wiring.findings), list[Switching]()
    for stretch in stretches or [slice(0, len(next(iter(whole.values()))))]:
        own = slice(passed, passed := passed + stretch.stop - stretch.start)
        part = replace(
            wiring, samples={role: values[own] for role, values in wiring.samples.items()}
        )
        missing = {role: mask[stretch] for role, mask in signals.missing.items()}
        ceased_s = []
        for disturbance, nature in _disturbances(part.samples, rate_hz, nominal_hz):
            shot, remarks = _shot(part, missing, disturbance, rate_hz, nominal_hz, filtered)
            if nature == "fault":
                shot = _with_overcurrent(shot, part.samples)
            shots.append(_later(replace(shot, nature=nature), stretch.start / rate_hz))
            findings += remarks if nature == "fault" else []
            ceased_s += [(shots[-1].inception_s, shots[-1].clearing_s)] * disturbance.ceased
        if shots:
            per_cycle = rate_hz / shots[0].frequency_hz
            found = switchings(part, stretch.start / rate_hz, rate_hz, per_cycle, switched)
            switched += [
                s
                for s in found
                if not any(a <= s.time_s < b for a, b in ceased_s)
                and not _is_beside_a_gap(s, signals, wiring, per_cycle)
            ]
    # A recording that starts within a fault is unbalanced for that.
    misfits = (
        wiring.misfits
        if shots and (shots[0].nature, shots[0].prefault) == ("fault", "clean")
        else []
    )
    findings += [_misfit(quantity) for quantity in misfits]
    return Trace(
        gives_phasors="voltages" not in misfits,
        shots=_faults_among(shots) or shots[:1],
        rotation_reversed=wiring.rotation_reversed,
        quiet_reason="" if shots else "nothing changes in it, as after a manual trigger",
        findings=list(dict.fromkeys(findings)),
        switchings=switched,
    )


def _is_beside_a_gap(
    switching: Switching, signals: Signals, wiring: Wiring, per_cycle: float
) -> bool:
    """A pole that changed while its samples were missing seems to change where they resume."""
    at, half = round(switching.time_s * signals.rate_hz), math.ceil(per_cycle / 2)
    return any(
        mask[max(at - 2 * half, 0) : at + half].sum() >= half
        for role, mask in signals.missing.items()
        if role in CURRENTS and as_labelled(role, wiring.rotation_reversed) == switching.phase
    )


def _misfit(quantity: str) -> Finding:
    outcome = (
        "Its phasors give no distance" if quantity == "voltages" else "The answer may be wrong"
    )
    message = (
        f"Before the fault, the {quantity} taken for phases A, B and C are not 120° apart, so they "
        f"may not be one set. {outcome}. Name the channels in its recorder entry, or have the "
        "wiring checked."
    )
    return Finding("channels-misfit", message)


def _disturbances(
    samples: dict[str, Real], rate_hz: float, nominal_hz: float
) -> list[tuple[Disturbance, Nature]]:
    voltages, currents = _groups(samples)
    groups = [group for group in (currents, voltages) if group is not None]
    per_cycle = rate_hz / _frequency_hz(
        groups[-1], round(2 * rate_hz / nominal_hz), rate_hz, nominal_hz
    )

    @cache
    def nature(disturbance: Disturbance) -> Nature:
        return classify(voltages, currents, disturbance, per_cycle)

    found = find_disturbances(groups, currents, per_cycle, lambda d: nature(d) == "fault")
    return [(disturbance, nature(disturbance)) for disturbance in found]


def _later(shot: Shot, by_s: float) -> Shot:
    return replace(
        shot,
        start_s=shot.start_s + by_s,
        inception_s=shot.inception_s + by_s,
        clearing_s=shot.clearing_s + by_s,
        changed_s=shot.changed_s and shot.changed_s + by_s,
        overcurrent_until_s=shot.overcurrent_until_s and shot.overcurrent_until_s + by_s,
    )


def _with_overcurrent(shot: Shot, samples: dict[str, Real]) -> Shot:
    _, currents = _groups(samples)
    if currents is None or len(currents) < 3:
        return shot
    onset, per_cycle = round(shot.inception_s * shot.rate_hz), shot.rate_hz / shot.frequency_hz
    if (end := overcurrent_end(currents, onset, per_cycle)) is None:
        return shot
    outlasts = end == currents.shape[1]
    return replace(shot, overcurrent_until_s=end / shot.rate_hz, overcurrent_outlasts=outlasts)


def _faults_among(shots: list[Shot]) -> list[Shot]:
    """Leaves out the small change that poles opening and closing nearby cause after a fault."""
    faults = [shot for shot in shots if shot.nature == "fault"]
    sizes = [_severity(shot) for shot in faults]
    if max(sizes, default=0) <= 0:  # beyond a feeder's fault, the current only falls
        return faults[:1]
    return [
        shot
        for shot, size in zip(faults, sizes, strict=True)
        if size >= _LESSER_SHOT_SHARE * max(sizes)
    ]


def _severity(shot: Shot) -> float:
    voltages, currents = _groups(shot.samples)
    group = currents if currents is not None else voltages
    assert group is not None
    onset, end = shot.index(shot.inception_s), shot.index(shot.clearing_s)
    return float(
        np.ptp(group[:, onset : end + 1], axis=1).max()
        - (currents is not None) * np.ptp(group[:, :onset], axis=1).max()
    )


def _groups(samples: dict[str, Real]) -> tuple[Real | None, Real | None]:
    """The three phases of each quantity, or else its one residual or sheath channel."""

    def group(*choices: tuple[str, ...]) -> Real | None:
        roles = next((roles for roles in choices if all(role in samples for role in roles)), None)
        return np.array([samples[role] for role in roles]) if roles else None

    return group(VOLTAGES, ("v_residual",)), group(CURRENTS, ("i_residual",), ("i_sheath",))


def _frequency_hz(group: Real, until: int, rate_hz: float, nominal_hz: float) -> float:
    """Measured on the steady cycles before `until`; a residual channel has none."""
    steady = group[:, max(until - round(8 * rate_hz / nominal_hz), 0) : until]
    is_live = len(group) == 3 and spread(steady.ravel()) > _LEAST_LIVE_SHARE * spread(group.ravel())
    return measure_frequency_hz(steady, rate_hz, nominal_hz) if is_live else nominal_hz


def _shot(
    wiring: Wiring,
    missing: dict[str, Mask],
    disturbance: Disturbance,
    rate_hz: float,
    nominal_hz: float,
    filtered: bool,
) -> tuple[Shot, list[Finding]]:
    cycle = round(rate_hz / nominal_hz)
    first = max(disturbance.onset - (_KEPT_CYCLES_BEFORE * 2) * cycle, 0)
    end = min(disturbance.end, disturbance.onset + _MAX_KEPT_CYCLES * cycle)
    kept = slice(first, end + _KEPT_CYCLES_AFTER * cycle)
    samples = {role: values[kept] for role, values in wiring.samples.items()}
    onset, end = disturbance.onset - first, end - first
    voltages, currents = _groups(samples)
    reference = voltages if voltages is not None else currents
    assert reference is not None
    if len(reference) == 3:
        until = end - cycle // 4 if disturbance.already_faulted else onset - cycle // 4
        frequency_hz = _frequency_hz(reference, until, rate_hz, nominal_hz)
    else:
        frequency_hz = measure_frequency_hz(
            reference[:, onset + cycle : end - cycle][:, : 8 * cycle], rate_hz, nominal_hz
        )
    per_cycle = rate_hz / frequency_hz
    unusable, findings = _spoiled_samples(
        samples, wiring.dead_channels, onset, end, per_cycle, filtered
    )
    for role in missing.keys() & samples.keys():
        unusable[role] = unusable.get(role, np.False_) | missing[role][kept]
    cut = max(onset - _KEPT_CYCLES_BEFORE * cycle, 0)
    shot = Shot(
        start_s=(first + cut) / rate_hz,
        rate_hz=rate_hz,
        frequency_hz=frequency_hz,
        samples={role: values[cut:].astype(np.float32) for role, values in samples.items()},
        inception_s=(first + onset) / rate_hz,
        clearing_s=(first + end) / rate_hz,
        changed_s=disturbance.changed and disturbance.changed / rate_hz,
        tripped=disturbance.tripped,
        ended=disturbance.ended,
        filter_delay_s=filtered * _DEVICE_FILTER_CYCLES / frequency_hz,
        unusable={role: mask[cut:] for role, mask in unusable.items() if mask[cut:].any()},
        dead_channels=wiring.dead_channels,
    )
    if disturbance.already_faulted:
        return replace(shot, prefault="faulted"), findings
    was_dead = _was_dead(voltages, currents, onset, end, cycle)
    shot = replace(shot, prefault="dead") if was_dead else shot
    # A guessed channel would make the fault look like another.
    dead = {role[0] for role in wiring.dead_channels}
    voltages, currents = None if "v" in dead else voltages, None if "i" in dead else currents
    if filtered or not (phasors_of := first_cycle(voltages, currents, onset, end, per_cycle)):
        return shot, findings
    if voltages is not None and currents is not None and len(voltages) + len(currents) == 6:
        (before_v, change_v), (before_a, change_a) = phasors_of(voltages), phasors_of(currents)
        early = np.array([before_v + change_v, before_a + change_a, change_a])
        shot = replace(shot, first_phasors=early)
    if was_dead:
        return shot, findings
    return replace(
        shot, fingerprint=fingerprint(voltages, currents, phasors_of, onset, per_cycle)
    ), findings


def _was_dead(
    voltages: Real | None, currents: Real | None, onset: int, end: int, cycle: int
) -> bool:
    """Whether the breaker closed onto the fault: the faulted pole carried nothing at all before."""
    if currents is None or len(currents) < 3:
        return False
    before = slice(max(onset - cycle - cycle // 4, 0), onset - cycle // 4)
    during = spread(currents[:, onset:end]) if end > onset + 1 else np.zeros(3)
    pole = int(during.argmax())
    if spread(currents[pole, before]) > _DEAD_LINE_SHARE * during[pole]:
        return False
    if (
        voltages is not None
        and len(voltages) == 3
        and voltages[pole, before].std() < 0.5 * voltages[:, onset:].std(axis=1).max()
    ):
        return True
    # An energised line draws at least its charging current, which is a sinusoid, not noise.
    idle = currents[pole, before] - currents[pole, before].mean()
    fundamental = abs(idle @ np.exp(-1j * math.tau * np.arange(len(idle)) / cycle)) / len(idle)
    return bool(
        fundamental <= _NOISES_SINUSOID_SHARE * idle.std()
        and currents[pole, before].std() < _NO_CURRENT_SHARE * during[pole]
    )


def _spoiled_samples(
    samples: dict[str, Real],
    dead_channels: list[str],
    onset: int,
    end: int,
    per_cycle: float,
    filtered: bool,
) -> tuple[dict[str, Mask], list[Finding]]:
    unusable, findings = {}, []
    swings = {role: np.ptp(samples[role]) for role in (*VOLTAGES, *CURRENTS) if role in samples}
    for role, swing in swings.items():
        # An idle channel steps between a few levels, and is not clipped for that.
        is_large = swing > _CLIPPABLE_SHARE * max(
            size for other, size in swings.items() if other[0] == role[0]
        )
        if is_large and (mask := clipped_samples(samples[role], per_cycle)) is not None:
            unusable[role] = mask
            findings.append(
                Finding(
                    "clipped",
                    f"Channel {role} ran out of range; its flat tops are left out. Have the "
                    "range widened.",
                )
            )
    voltages, currents = _groups(samples)
    if (
        filtered
        or voltages is None
        or currents is None
        or len(voltages) + len(currents) < 6
        or end - onset < per_cycle
    ):
        return unusable, findings
    is_medium_voltage = _MEDIUM_CREST_V[0] < np.abs(voltages[:, :onset]).max() < _MEDIUM_CREST_V[1]
    if not is_medium_voltage and has_cvt_transient(voltages, currents, onset, end, per_cycle):
        message = (
            "The voltage swings slowly after the sag, as a capacitive VT's does. The swing is "
            "fitted out and late windows are preferred. Have the CVT's damping circuit checked."
        )
        findings.append(Finding("cvt-transient", message))
    before, _ = change_from_before(voltages, onset, onset, onset + round(per_cycle), per_cycle)
    turning = np.exp(1j * math.tau * (np.arange(voltages.shape[1]) - onset) / per_cycle)
    changes = voltages - math.sqrt(2) * (before[:, None] * turning).real
    for phase, mask in saturated_samples(currents, changes, onset, end, per_cycle).items():
        role = CURRENTS[phase]
        if role not in unusable and role not in dead_channels:
            unusable[role] = mask
            message = (
                f"The CT of {role} saturated. Its unsaturated stretches are used, and the other "
                "channels count for more. Have its burden and knee point checked."
            )
            findings.append(Finding("ct-saturation", message))
    return unusable, findings
