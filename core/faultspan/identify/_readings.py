"""Takes a line's phasors from the views of it."""

import math
from collections import defaultdict
from dataclasses import replace
from statistics import median

import numpy as np

from faultspan.grid import Tree
from faultspan.identify._bays import BayRecord
from faultspan.identify._window import (
    Channels,
    Window,
    fault_span,
    measure,
    middle_window,
    prefault_window,
    steadiest_window,
)
from faultspan.physics import (
    BEFORE,
    DURING,
    Measurement,
    Reading,
    SheathPeak,
    Waveforms,
    series_ohm,
)
from faultspan.preprocess import CURRENTS, VOLTAGES
from faultspan.signals import TO_SEQUENCES, Complex, Real

_UNKNOWN_SHARE = 3.0  # what was not recorded may be this many times the largest that was
_MAX_WAVEFORM_CYCLES = 12


def _channels(bay: BayRecord, voltages_only: bool = False) -> Channels | None:
    if bay.shot is None:
        return None
    samples = bay.shot.samples
    phases = [
        role for roles in (VOLTAGES, CURRENTS) if all(r in samples for r in roles) for role in roles
    ]
    if voltages_only:
        roles = phases[:3] if "va" in phases else []
    elif len(phases) == 6:
        roles = phases
    else:
        # With either quantity as a residual alone, only the zero sequence can be used.
        roles = [role for role in ("v_residual", "i_residual") if role in samples]
        for group, residual in ((VOLTAGES, "v_residual"), (CURRENTS, "i_residual")):
            if roles and group[0] in phases and residual not in samples:
                samples = samples | {residual: np.sum([samples[role] for role in group], axis=0)}
        roles = (
            [role for role in ("v_residual", "i_residual") if role in samples] if roles else phases
        )
        if len(roles) == 1 and phases:
            roles = phases
    if not roles:
        return None
    return Channels(
        bay, bay.shot, roles, np.array([samples[role] for role in roles], dtype=np.float64)
    )


def channel_sets(bays: list[BayRecord]) -> list[list[Channels]]:
    """The best device at each position; then, where there is a second device, a set with that."""
    at_position: dict[tuple[str, int, str], list[Channels]] = defaultdict(list)
    for bay in bays:
        if channels := _channels(bay):
            # A device with only voltages or only currents complements the others at its node.
            partial = channels.roles[0] if len({role[0] for role in channels.roles}) == 1 else ""
            at_position[bay.recorder.node, bay.recorder.circuit, partial].append(channels)
    for rivals in at_position.values():
        rivals.sort(
            key=lambda c: (
                -len(c.roles),
                bool(c.shot.unusable or c.shot.dead_channels),
                c.shot.filter_delay_s,
                not c.bay.clock.synchronised,
                -round(math.log2(c.shot.rate_hz)),
                c.bay.record.id,
            )
        )
    depth = min(max(map(len, at_position.values()), default=0), 2)
    return [
        [rivals[min(n, len(rivals) - 1)] for _, rivals in sorted(at_position.items())]
        for n in range(depth)
    ]


def borrowed_voltages(node: str, neighbours: list[BayRecord]) -> Channels | None:
    """A healthy line on the same bus shows that bus's voltage, as long as it stays closed."""
    closed = [
        v
        for v in neighbours
        if v.recorder.node == node and v.shot and not v.shot.tripped and v.shot.prefault == "clean"
    ]
    usable = [
        c
        for bay in closed
        if (c := _channels(bay, voltages_only=True)) and not c.shot.dead_channels
    ]
    return max(
        usable,
        key=lambda c: (c.bay.clock.synchronised, c.shot.rate_hz, c.bay.record.id),
        default=None,
    )


def take_reading(
    tree: Tree, channels: list[Channels], careful: bool, window: Window | None = None
) -> Reading | None:
    """`careful` searches for the best window and keeps waveforms. None if the ends share no
    window."""
    frequency_hz = median(c.shot.frequency_hz for c in channels)
    span = fault_span(channels, frequency_hz)
    chosen = (
        tuple(map(c.time_s, c.bay.correction.window_s))
        for c in channels
        if c.bay.correction.window_s
    )
    window = window or next(((start_s, end_s) for start_s, end_s in chosen), None)
    span = span or window
    if span is None:
        return None
    before = [
        measure(c, prefault_window(channels, frequency_hz), frequency_hz, steady=True)
        for c in channels
    ]
    if window is None and careful:
        window = steadiest_window(
            channels, span, [phasors for phasors, _ in before], frequency_hz, abs(series_ohm(tree))
        )
    window = window or middle_window(span, frequency_hz)
    at_node: dict[str, list[tuple[Channels, Complex, Real]]] = defaultdict(list)
    for channel, steady in zip(channels, before, strict=True):
        during = measure(channel, window, frequency_hz)
        at_node[channel.bay.recorder.node].append(
            (channel, np.array([steady[0], during[0]]), np.array([steady[1], during[1]]))
        )
    largest_a = np.max(
        [
            np.abs(p[:, n])
            for parts in at_node.values()
            for c, p, _ in parts
            for n, role in enumerate(c.roles)
            if role[0] == "i"
        ]
        or [np.ones(2)],
        axis=0,
    )
    measurements = [
        _measurement(tree, parts, largest_a, window if careful else None)
        for parts in at_node.values()
    ]
    own = [c for c in channels if c.bay.line == tree.line.id]
    states = {c.shot.prefault for c in own}
    # An idle end looks dead, so a line was dead only if no end shows otherwise.
    return Reading(
        shot=channels[0].bay.shot_number,
        frequency_hz=frequency_hz,
        prefault="dead" if states == {"dead"} else "faulted" if "faulted" in states else "clean",
        measurements=measurements,
        phases_exchanged=all(c.bay.trace.rotation_reversed for c in own),
        windows_s={
            c.bay.record.id: (window[0] + c.bay.clock.origin_s, window[1] + c.bay.clock.origin_s)
            for c in channels
        },
    )


def _measurement(
    tree: Tree, parts: list[tuple[Channels, Complex, Real]], largest_a: Real, window: Window | None
) -> Measurement:
    parts = sorted(parts, key=lambda part: -len(part[0].roles))
    main = parts[0][0]
    has_phases = main.roles[0] in (*VOLTAGES, *CURRENTS)
    rows, nominal_v = 1 + tree.line.circuits, tree.line.kv * 1e3 / math.sqrt(3)
    phasors, sigma = np.zeros((2, rows, 3), complex), np.zeros((2, rows, 3))
    sigma[:, 0], sigma[:, 1:] = nominal_v, _UNKNOWN_SHARE * largest_a[:, None, None]
    filled: dict[int, tuple[Channels, list[int]]] = {}
    for channel, values, errors in parts:
        if (channel.roles[0] in (*VOLTAGES, *CURRENTS)) != has_phases:
            continue
        values = values * _turn_to_match(main, phasors, channel, values)
        for kind, row in (("v", 0), ("i", channel.bay.recorder.circuit)):
            columns = [n for n, role in enumerate(channel.roles) if role[0] == kind]
            joins = (
                channel.bay.record is main.bay.record
                or "va" in channel.roles
                or _both_on_gps(main, channel)
            )
            if columns and row not in filled and joins:
                filled[row] = channel, columns
                unknown = sigma[DURING, row].copy()
                share = 1 if has_phases else 3
                phasors[:, row] = values[:, columns] / share
                sigma[:, row] = errors[:, columns] / share
                for phase, column in enumerate(columns):
                    if channel.roles[column] in channel.shot.dead_channels:
                        sigma[:, row, phase] = (
                            0.03 * abs(phasors[BEFORE, row, phase]),
                            unknown[phase],
                        )
    if len(filled) == 2 and 0 in filled and rows == 3:
        # An unrecorded parallel circuit most likely carries what its twin did, and some of the
        # fault.
        recorded = max(filled)
        phasors[:, 3 - recorded] = phasors[BEFORE, recorded]
        sigma[DURING, 3 - recorded] = largest_a[DURING] / 3
        sigma[BEFORE, 3 - recorded] = largest_a[BEFORE]
    used = list({id(channel): channel for channel, _ in filled.values()}.values())
    shots = [channel.shot for channel in used]
    device = f"{main.bay.record.header.station} {main.bay.record.header.device}"
    measurement = Measurement(
        node=main.bay.recorder.node,
        recordings=sorted({c.bay.name for c in used}),
        witnesses=sorted({c.bay.witness for c in used}),
        instrument=f"{device} on {main.bay.line} at {main.bay.recorder.node}",
        phasors=phasors,
        sigma=sigma,
        ratio_sigma=main.bay.recorder.ratio_sigma,
        circuits=sorted(row for row in filled if row),
        has_voltage=0 in filled,
        has_phases=has_phases,
        synchronised=main.bay.clock.synchronised,
        tripped=any(shot.tripped for shot in shots),
        cleared_by_others=all(shot.ended and not shot.tripped for shot in shots),
        impaired=any(shot.unusable or shot.dead_channels for shot in shots),
        has_dead_current=any(role in CURRENTS for shot in shots for role in shot.dead_channels),
    )
    in_one_file = all(c.bay.record is main.bay.record for c in used)
    if (
        window
        and has_phases
        and in_one_file
        and 0 in filled
        and len(filled) > 1
        and not main.shot.filter_delay_s
    ):
        measurement = replace(measurement, waveforms=_waveforms(main, filled, rows, window))
    return _in_volts(measurement, nominal_v)


def _both_on_gps(one: Channels, other: Channels) -> bool:
    return one.bay.clock.synchronised and other.bay.clock.synchronised


def _turn_to_match(main: Channels, phasors: Complex, channel: Channels, values: Complex) -> complex:
    """Two devices at one node share its voltage, which gives the angle between their clocks."""
    if (
        channel.bay.record is main.bay.record
        or "va" not in channel.roles
        or not phasors[BEFORE, 0].any()
    ):
        return 1
    ours, theirs = (TO_SEQUENCES @ v for v in (phasors[BEFORE, 0], values[BEFORE, :3]))
    return complex(np.exp(1j * np.angle(ours[1] * theirs[1].conjugate())))


def _waveforms(
    main: Channels, filled: dict[int, tuple[Channels, list[int]]], rows: int, window: Window
) -> Waveforms | None:
    shot, cycle_s = main.shot, 1 / main.shot.frequency_hz
    first = max(main.first_sample(max(main.time_s(shot.inception_s), window[0] - 2 * cycle_s)), 0)
    last = main.first_sample(
        min(main.time_s(shot.clearing_s), window[0] + _MAX_WAVEFORM_CYCLES * cycle_s)
    )
    samples = np.zeros((rows, 3, max(last - first, 0)), np.float32)
    for row, (channel, columns) in filled.items():
        start = first + channel.first_sample(0) - main.first_sample(0)
        part = channel.samples[columns, max(start, 0) : start + last - first]
        if part.shape[1] != last - first:
            return None
        samples[row] = part
    start_s = main.time_s(shot.start_s + first / shot.rate_hz)
    return Waveforms(shot.rate_hz, start_s, window, main.time_s(shot.clearing_s), samples)


def _in_volts(m: Measurement, nominal_v: float) -> Measurement:
    """A table without units may hold kilovolts; the line's rated voltage tells."""
    level = np.abs(m.phasors[:, 0]).max() / nominal_v
    return scaled(m, {0: 1e3}) if m.has_voltage and m.has_phases and 0.7e-3 < level < 1.3e-3 else m


def scaled(m: Measurement, factors: dict[int, float]) -> Measurement:
    """With some rows multiplied: 0 for the voltages, else a circuit's currents."""
    by_row = np.array([factors.get(row, 1.0) for row in range(m.phasors.shape[1])])[:, None]
    waveforms = m.waveforms and replace(
        m.waveforms, samples=(m.waveforms.samples * by_row[..., None]).astype(np.float32)
    )
    return replace(
        m, phasors=m.phasors * by_row, sigma=m.sigma * np.abs(by_row), waveforms=waveforms
    )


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
            sign = np.sign(current[np.argmax(size > 0.3 * size.max())])
            reversed_at = np.flatnonzero(sign * current < -0.3 * size.max())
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
                    bay.recorder.node,
                    bay.witness,
                    bay.recorder.ratio_sigma,
                    float(smooth.max()) / 1e3,
                )
            )
    return peaks
