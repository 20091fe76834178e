"""Puts the phasors of all devices at one node of a line together, as a terminal."""

import math
from dataclasses import replace

import numpy as np

from faultspan.grid import REACTOR_CURRENTS, Tree
from faultspan.identify._window import Channels, Window
from faultspan.network import BEFORE, DURING, ReactorCurrents, Terminal, Waveforms
from faultspan.preprocess import CURRENTS, VOLTAGES
from faultspan.signals import TO_SEQUENCES, Complex, Real, sliding_phasors

_UNKNOWN_SHARE = 3.0  # what was not recorded may be this many times the largest that was
_MAX_WAVEFORM_CYCLES = 12

Measured = tuple[Channels, Complex, Real]  # with their phasors and errors, by state and channel


def terminal_of(
    tree: Tree, parts: list[Measured], largest_a: Real, window: Window | None
) -> Terminal:
    """With a `window`, the samples around it are kept too."""
    parts = sorted(parts, key=lambda part: -len(part[0].roles))
    main = parts[0][0]
    has_phases = main.roles[0] in (*VOLTAGES, *CURRENTS)
    rows, nominal_v = 1 + tree.line.circuits, tree.line.kv * 1e3 / math.sqrt(3)
    phasors, sigma = np.zeros((2, rows, 3), complex), np.zeros((2, rows, 3))
    sigma[:, 0], sigma[:, 1:] = nominal_v, _UNKNOWN_SHARE * largest_a[:, None, None]
    filled: dict[int, tuple[Channels, list[int]]] = {}
    reactors = []
    for channel, values, errors in parts:
        if (channel.roles[0] in (*VOLTAGES, *CURRENTS)) != has_phases:
            continue
        values = values * _turn_to_match(main, phasors, channel, values)
        for kind, row in (("v", 0), ("i", channel.bay.recorder.circuit)):
            columns = [
                n
                for n, role in enumerate(channel.roles)
                if role[0] == kind and role not in REACTOR_CURRENTS
            ]
            joins = (
                channel.bay.record is main.bay.record
                or "va" in channel.roles
                or _both_on_gps(main, channel)
            )
            if columns and row not in filled and joins:
                filled[row] = channel, columns
                if row and REACTOR_CURRENTS[0] in channel.roles:
                    reactors.append(_reactor(row, values, errors))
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
    terminal = Terminal(
        line=tree.line.id,
        node=main.bay.recorder.node,
        recordings=sorted({c.bay.name for c in used}),
        record_id=main.bay.record.id,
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
        reactors=reactors,
        scale_sigma=(0.0, max(channel.bay.trace.current_scale_sigma for channel in used)),
        lacks_zero_sequence=0 in filled and filled[0][0].bay.trace.lacks_zero_sequence,
        largest_amperes=_largest_amperes(main) if window else 0.0,
        duration_s=main.shot.clearing_s - main.shot.inception_s,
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
        terminal = replace(terminal, waveforms=_waveforms(main, filled, rows, window))
    return terminal


def _largest_amperes(channels: Channels) -> float:
    amperes = channels.samples[[role[0] == "i" for role in channels.roles]]
    per_cycle = channels.shot.rate_hz / channels.shot.frequency_hz
    return float(np.abs(sliding_phasors(amperes, per_cycle)).max(initial=0))


def _reactor(circuit: int, values: Complex, errors: Real) -> ReactorCurrents:
    """A reactor's current lags its voltage, whichever way round its CTs are."""
    volts, amperes = values[:, :3], values[:, -3:]
    lags = np.vdot(amperes, volts).imag > 0
    return ReactorCurrents(circuit, amperes if lags else -amperes, errors[:, -3:])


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


def scaled(terminal: Terminal, factors: dict[int, float]) -> Terminal:
    """With some rows multiplied: 0 for the voltages, else a circuit's currents."""
    by_row = np.array([factors.get(row, 1.0) for row in range(terminal.phasors.shape[1])])[:, None]
    waveforms = terminal.waveforms and replace(
        terminal.waveforms,
        samples=(terminal.waveforms.samples * by_row[..., None]).astype(np.float32),
    )
    return replace(
        terminal,
        phasors=terminal.phasors * by_row,
        sigma=terminal.sigma * np.abs(by_row),
        waveforms=waveforms,
    )
