"""Reads a recording once, and keeps what the later stages need."""

import math
from dataclasses import replace

import numpy as np

from faultspan.common import NS_PER_S, Finding
from faultspan.errors import InputError
from faultspan.grid import Grid
from faultspan.preprocess._matching import as_the_grid_reads, require_bindings
from faultspan.preprocess._record import CURRENTS, Header, PreprocessedRecord, Trace
from faultspan.preprocess._signals import Signals, select_signals
from faultspan.preprocess._slow import MIN_CYCLES, MIN_SAMPLES_PER_CYCLE, slow_trace
from faultspan.preprocess._switching import ends_in_service, status_changes, steady_status
from faultspan.preprocess._utc import start_in_utc
from faultspan.preprocess._waves import MIN_WAVE_RATE_HZ, wave_trace
from faultspan.recordings import Recording
from faultspan.signals import Real, may_be_cosine_filtered, moving_mean

_MAX_SAMPLES_PER_CYCLE = 200  # more adds nothing to a phasor
_MIN_POWER_FREQUENCY_SHARE = 0.3  # of the variance, in at least one channel
_TRACE_SHARE = 0.01  # of a channel's power: a smaller sinusoid is only a trace


def preprocess(grid: Grid, recording: Recording, recording_id: str) -> PreprocessedRecord:
    """Raises InputError if no recorder fits, or if the channels cannot be told apart."""
    recording = as_the_grid_reads(grid, recording)
    if recording.assumed_hz:
        recording = replace(
            recording, time_s=recording.time_s * (recording.assumed_hz / grid.frequency_hz)
        )
    header = Header.of(recording)
    bindings = require_bindings(grid, header)
    selections = {binding.selection: binding for binding in bindings}
    start = start_in_utc(grid, bindings, recording)
    traces, errors, findings = {}, [], recording.findings + start.findings
    for selection, binding in selections.items():
        try:
            signals = select_signals(recording, binding, grid.frequency_hz)
            traces[selection] = _trace(signals, grid.frequency_hz, recording)
            findings += [
                Finding(
                    "missing-samples",
                    f"{gaps.sum()} samples of {role} are missing, and left out.",
                    recording.name,
                )
                for role, gaps in signals.missing.items()
            ]
        except InputError as error:
            errors.append(error)
    # An entry without channels may fit a device's other files, whose channels another entry names.
    if not traces:
        raise errors[0]
    start_ns = recording.start_ns
    trigger_ns = recording.trigger_ns
    duration_s = float(recording.time_s[-1])
    trigger_s = (
        0.0 if start_ns is None or trigger_ns is None else (trigger_ns - start_ns) / NS_PER_S
    )
    return PreprocessedRecord(
        id=recording_id,
        header=header,
        start_ns=start.utc_ns,
        other_start_ns=start.other_utc_ns,
        date_is_doubtful=recording.date_is_doubtful,
        trigger_s=trigger_s if 0 <= trigger_s <= duration_s else 0.0,
        duration_s=duration_s,
        clock_is_precise=recording.clock_is_precise and start_ns is not None,
        traces=traces,
        relay_locations=recording.relay_locations,
        findings=list(dict.fromkeys(findings)),
        status=status_changes(recording),
        steady_status=steady_status(recording),
    )


def _trace(signals: Signals, frequency_hz: float, recording: Recording) -> Trace:
    if not signals.samples:
        return Trace(quiet_reason="it holds magnitudes and angles, not waveforms")
    is_wave = signals.rate_hz >= MIN_WAVE_RATE_HZ
    waves = wave_trace(signals.samples, signals.rate_hz) if is_wave else None
    per_cycle, count = signals.rate_hz / frequency_hz, len(next(iter(signals.samples.values())))
    if per_cycle < MIN_SAMPLES_PER_CYCLE:
        return Trace(
            quiet_reason=f"at {signals.rate_hz:.3g} samples a second it is a trend, not a waveform"
        )
    if count < MIN_CYCLES * per_cycle + 2:
        return waves or Trace(quiet_reason="it is too short for phasors and too slow for waves")
    if not _alternates(signals, frequency_hz):
        return waves or Trace(quiet_reason=f"it holds no waveform at {frequency_hz:g} Hz")
    slow = _slowed(signals, frequency_hz)
    trace = slow_trace(slow, frequency_hz, _is_filtered(slow, frequency_hz))
    findings = signals.scale.findings + trace.findings
    return replace(
        trace,
        fronts=waves.fronts if waves else [],
        is_wave=is_wave,
        ends_in_service=ends_in_service(slow, frequency_hz),
        findings=[replace(finding, recording=recording.name) for finding in findings],
        gives_phasors=trace.gives_phasors and signals.scale.is_known,
        current_scale_sigma=signals.scale.current_sigma,
        lacks_zero_sequence=signals.lacks_zero_sequence,
    )


def _is_filtered(signals: Signals, frequency_hz: float) -> bool:
    currents = [signals.samples[role] for role in CURRENTS if role in signals.samples]
    return signals.scale.filtered and (
        not currents or may_be_cosine_filtered(np.array(currents), signals.rate_hz / frequency_hz)
    )


def _alternates(signals: Signals, frequency_hz: float) -> bool:
    stride = max(int(signals.rate_hz / frequency_hz / 32), 1)
    per_cycle = signals.rate_hz / frequency_hz / stride
    cycle = round(per_cycle)
    start_s, end_s = (signals.stretches_s or [(0, 1e9)])[0]
    for values in signals.samples.values():
        thinned = values[round(start_s * signals.rate_hz) : round(end_s * signals.rate_hz) : stride]
        if len(thinned) < cycle:
            return bool(signals.stretches_s[1:])
        cycles = thinned[: len(thinned) // cycle * cycle].reshape(-1, cycle)
        swings = cycles - cycles.mean(axis=1, keepdims=True)
        power = (
            2 * np.abs(swings @ np.exp(-1j * math.tau * np.arange(cycle) / per_cycle) / cycle) ** 2
        )
        if (
            power.sum() < _MIN_POWER_FREQUENCY_SHARE * cycles.var(axis=1).sum()
            or power.max() <= _TRACE_SHARE * (cycles**2).mean()
        ):
            continue
        # A wave coupler lets a trace of the power frequency through, too small to measure by.
        if (
            signals.rate_hz < MIN_WAVE_RATE_HZ
            or power[0] > _TRACE_SHARE * np.abs(values).max() ** 2
        ):
            return True
    return False


def _slowed(signals: Signals, frequency_hz: float) -> Signals:
    factor = math.ceil(signals.rate_hz / frequency_hz / _MAX_SAMPLES_PER_CYCLE - 1e-9)
    if factor == 1:
        return signals

    def thinned(values: Real) -> Real:
        # Two moving means make a triangle centred on the kept sample, so no time is lost.
        padded = np.pad(values, factor - 1, mode="reflect", reflect_type="odd")
        return moving_mean(moving_mean(padded, factor), factor)[::factor]

    return replace(
        signals,
        rate_hz=signals.rate_hz / factor,
        samples={role: thinned(values) for role, values in signals.samples.items()},
        missing={role: mask[::factor] for role, mask in signals.missing.items()},
    )
