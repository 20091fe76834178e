"""An earth fault in a resonant-earthed or isolated network: which recorders it lies beyond.

It draws less current than the load, and every feeder on the bus sees it. Its first transient and
its steady admittance each give odds, which are independent and so are multiplied.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from faultspan import allowances
from faultspan.grid import Grid, Tree, lines_at_bus, trees
from faultspan.identify._bays import BayRecord
from faultspan.identify._passage import Passage
from faultspan.methods import charge_capacitance_f, neutral_admittance_s
from faultspan.network import capacitances_nf_km, nominal_volts, tail
from faultspan.preprocess import CURRENTS, VOLTAGES, Shot
from faultspan.signals import Real, added, displaced_until, fit_phasors, sliding_phasors

# What the faulted feeder gives the network, as shares of its whole susceptance: the expected value
# and its standard deviation. A coil takes back all but the losses and its detuning.
_NETWORK_SHARE = 1.0, 0.5
_LOSSES_SHARE = 0.05, 0.04
_MOST_TRANSIENT_ODDS, _MOST_ADMITTANCE_ODDS = 60.0, 20.0  # a reversed CT would fool either
_LOAD_LEAK_SHARE = 5e-4  # of the load current, which unequal CTs turn into a residual
_ALIASED_SHARE = 0.04  # of the steepest step between two samples
_TRANSIENT_CYCLES = 0.5
_STEADY_SHARE = 0.8  # of the highest displacement; after that the arc is out
_ALTERNATING_SHARE = 0.3  # of the displacement's crest
_LEAST_DISPLACEMENT = 0.04  # of the rated voltage
_STRIKE_SHARE, _STRIKE_OVER_STEADY = 0.3, 6.0  # of the highest current, and times the median
_LEAST_ADMITTANCE_CYCLES = 2.5
_STRIKES_APART_CYCLES = 0.75  # nearer pulses are one strike's ringing
_ISOLATED_LAG_RAD = math.radians(30)  # half-way to where a resistive fault turns the displacement


@dataclass(frozen=True)
class Residuals:
    """What the fault adds to the zero sequence at one recorder, from a little before it."""

    bay: BayRecord
    tree: Tree
    shot: Shot
    u0_v: Real
    i0_a: Real  # away from the first node
    noise_a: float

    @property
    def per_cycle(self) -> float:
        return self.shot.rate_hz / self.shot.frequency_hz


def _zero_sequence(shot: Shot, phases: tuple[str, ...], residual: str) -> Real | None:
    if residual in shot.samples:
        return np.asarray(shot.samples[residual], np.float64)[None] / 3
    if all(role in shot.samples and role not in shot.dead_channels for role in phases):
        return np.asarray(np.mean([[shot.samples[role]] for role in phases], 0, np.float64))
    return None


def _voltages(shot: Shot) -> Real | None:
    has_all = all(role in shot.samples for role in VOLTAGES)
    return np.array([shot.samples[role] for role in VOLTAGES], np.float64) if has_all else None


def residuals_of(grid: Grid, bays: list[BayRecord]) -> list[Residuals]:
    """None of them if the fault is a short circuit, or the network is earthed otherwise."""
    found: dict[tuple[str, str], Residuals] = {}
    for bay in bays:
        tree, shot = trees(grid)[bay.line], bay.shot
        if (
            not (shot and shot.nature == "fault" and tree.has_small_earth_current)
            or not bay.trace.gives_phasors
        ):
            continue
        per_cycle, voltages = shot.rate_hz / shot.frequency_hz, _voltages(shot)
        onset, end = shot.index(shot.inception_s), shot.index(shot.clearing_s)
        if (
            shot.prefault == "clean"
            and voltages is not None
            and not displaced_until(voltages, onset, per_cycle)
        ):
            return []
        u0_v, i0_a = (
            _zero_sequence(shot, VOLTAGES, "v_residual"),
            _zero_sequence(shot, CURRENTS, "i_residual"),
        )
        first = onset - max(round(per_cycle / 8), 1)
        if u0_v is None or i0_a is None or shot.prefault != "clean" or first < per_cycle:
            continue
        i0_a = i0_a * (-1 if bay.recorder.node in tree.ends[1:] else 1)
        noise_a = float(fit_phasors(i0_a[:, :first], per_cycle, steady=True).residual_rms[0])
        load_a = max(float(np.std(shot.samples.get(role, i0_a[0])[:first])) for role in CURRENTS)
        u0_v, i0_a = (added(part[:, :end], first, per_cycle)[0] for part in (u0_v, i0_a))
        if np.abs(u0_v).max(initial=0) > _LEAST_DISPLACEMENT * nominal_volts(tree):
            noise_a = math.hypot(noise_a, _LOAD_LEAK_SHARE * load_a)
            found.setdefault(
                (bay.line, bay.recorder.node), Residuals(bay, tree, shot, u0_v, i0_a, noise_a)
            )
    return list(found.values())


def feeders_on_bus(grid: Grid, points: list[Residuals]) -> list[Tree]:
    """All that the displacement reaches."""
    lines = trees(grid)
    keys = {key for p in points for key in lines_at_bus(grid)[p.tree.root]}
    return [lines[key] for key in sorted(keys) if lines[key].has_small_earth_current]


def _beyond_f(tree: Tree, node: str) -> float:
    nf_km = {name: capacitances_nf_km(t, tree.frequency_hz)[1] for name, t in tree.types.items()}
    return 1e-9 * sum(
        nf_km[s.type] * s.length_km * len(tree.phases[s.id]) / 3 for s in tree.below(node)
    )


def earth_fault_passages(grid: Grid, points: list[Residuals]) -> dict[str, list[Passage]]:
    """By line."""
    own_f = [_beyond_f(p.tree, p.bay.recorder.node) for p in points]
    seen = [_seen_capacitance_f(point) for point in points]
    # The grid may not list every feeder, but the faulted one feeds them all.
    network_f = max(
        sum(_beyond_f(tree, tree.root) for tree in feeders_on_bus(grid, points)),
        *(own - farad for own, (farad, _) in zip(own_f, seen, strict=True)),
    )
    passages: dict[str, list[Passage]] = {}
    for point, own, (farad, noise_f) in zip(points, own_f, seen, strict=True):
        sigma_f = math.hypot(allowances.FEEDER_CAPACITANCE * own, noise_f)
        by_transient = _odds(
            [_ratio((own - farad) / network_f, sigma_f / network_f, *_NETWORK_SHARE)],
            _MOST_TRANSIENT_ODDS,
        )
        by_admittance, node = _admittance_odds(point, own, network_f), point.bay.recorder.node
        passages.setdefault(point.bay.line, []).append(
            Passage(
                node,
                [section.id for section in point.tree.leaving[node]],
                by_transient * by_admittance,
                point.bay.record.id,
                {
                    "transient_odds": round(by_transient, 3),
                    "admittance_odds": round(by_admittance, 3),
                },
            )
        )
    return passages


def _seen_capacitance_f(point: Residuals) -> tuple[float, float]:
    """And what noise does to it."""
    count, rate_hz = round((_TRANSIENT_CYCLES + 1 / 8) * point.per_cycle), point.shot.rate_hz
    u0_v, i0_a = point.u0_v[:count], point.i0_a[:count]
    # The samples' sum misses part of a discharge that is faster than they are.
    noise_c = (
        point.noise_a * count / 2 + _ALIASED_SHARE * float(np.abs(np.diff(i0_a)).max())
    ) / rate_hz
    return charge_capacitance_f(u0_v, i0_a, rate_hz), noise_c / float(np.sqrt(np.mean(u0_v**2)))


def _admittance_odds(point: Residuals, own_f: float, network_f: float) -> float:
    cycle = round(point.per_cycle)
    if len(point.u0_v) < _LEAST_ADMITTANCE_CYCLES * cycle:
        return 1.0
    u0_v, i0_a = sliding_phasors(np.array([point.u0_v, point.i0_a]), point.per_cycle)
    last = int(np.flatnonzero(np.abs(u0_v) > _STEADY_SHARE * np.abs(u0_v).max())[-1]) - cycle // 4
    if last <= cycle:
        return 1.0
    omega, steady = math.tau * point.shot.frequency_hz, slice(cycle, last)
    seen_s = neutral_admittance_s(u0_v[steady], i0_a[steady])
    network_s, own = omega * network_f, own_f / network_f
    excess = 1j * own - seen_s / network_s
    noise = point.noise_a / float(np.abs(u0_v[steady]).mean()) / network_s
    angle_sigma = math.hypot(allowances.FEEDER_LOSSES, point.bay.recorder.ratio_sigma)
    has_coil = point.tree.line.earthing == "resonant"
    ratios = [
        _ratio(
            excess.real, math.hypot(angle_sigma * abs(seen_s) / network_s, noise), *_LOSSES_SHARE
        )
        if has_coil
        else 1.0,
        _ratio(
            excess.imag,
            math.hypot(allowances.FEEDER_CAPACITANCE * own, noise),
            *((0, allowances.COIL_DETUNING) if has_coil else _NETWORK_SHARE),
        ),
    ]
    return _odds(ratios, _MOST_ADMITTANCE_ODDS)


def _ratio(excess: float, sigma: float, expected: float, expected_sigma: float) -> float:
    """How much likelier an excess is with the fault beyond the recorder than with none."""
    sigma += 1e-6
    wider = math.hypot(sigma, expected_sigma)
    return float(
        tail(((excess - expected) / wider) ** 2) / wider / (tail((excess / sigma) ** 2) / sigma)
    )


def _odds(ratios: list[float], most: float) -> float:
    return min(max(math.prod(ratios), 1 / most), most)


def earthed_phase(points: list[Residuals]) -> str:
    """The neutral moves against that phase's voltage. It is blank if only residuals were
    recorded."""
    for point in points:
        if (voltages := _voltages(point.shot)) is not None:
            onset, cycle = point.shot.index(point.shot.inception_s), round(point.per_cycle)
            phasors = sliding_phasors(voltages[:, onset:][:, : len(point.u0_v)], point.per_cycle)
            neutral = phasors.mean(axis=0)
            early = slice(0, max(2 * cycle, int(np.abs(neutral).argmax()) + 1))
            lag_rad = _ISOLATED_LAG_RAD * (point.tree.line.earthing == "isolated")
            against = -neutral[early] * cmath.rect(1, lag_rad)
            phase = int(((phasors - neutral)[:, early] @ against.conj()).real.argmax())
            if np.abs(neutral).max() < _ALTERNATING_SHARE * np.abs(point.u0_v).max():
                # The arc went out at once, and left the charge of the crest that it struck at.
                phase = int((voltages[:, onset - 1] * -point.u0_v[:cycle].mean()).argmax())
            return ("ACB" if point.bay.trace.rotation_reversed else "ABC")[phase]
    return ""


def strikes(points: list[Residuals]) -> int:
    """How often the arc struck, by the pulses of the largest current."""
    point = max(points, key=lambda p: np.abs(p.i0_a).max())
    size = np.abs(point.i0_a)
    level = max(_STRIKE_SHARE * size.max(), _STRIKE_OVER_STEADY * float(np.median(size)))
    return 1 + int(
        np.sum(np.diff(np.flatnonzero(size > level)) > _STRIKES_APART_CYCLES * point.per_cycle)
    )
