"""Repairs what one recording shows to be miswired or dead, from its steady first cycle."""

from dataclasses import dataclass, field

import numpy as np

from faultspan.common import Finding
from faultspan.preprocess._record import CURRENTS, VOLTAGES
from faultspan.signals import TO_SEQUENCES, Complex, Real, fit_phasors, spread

_DEAD_SHARE = 0.03  # of the other phases, throughout the recording
_IDLE_SHARE = 0.09  # of the other phases' load
_OWN_RESIDUAL_SHARE = 0.1  # of that load
_LIVE_RESIDUAL_SHARE = 0.2  # of the swing of the other phases' sum
_BACKWARD_SHARE = 0.6  # positive sequence against negative
_BALANCED = 0.25  # at most this share of negative and zero sequence
_NO_SET_SHARE = {"VT": 0.3, "CT": 0.7}  # of the weaker rotation; no load is so unbalanced
_CLEAR_OF_NOISE = 10.0
_LEAST_LIVE_PHASE_SHARE = 0.4  # of the largest phase


@dataclass
class Wiring:
    samples: dict[str, Real]
    dead_channels: list[str] = field(default_factory=list)
    rotation_reversed: bool = False
    misfits: list[str] = field(default_factory=list)  # voltages or currents that no repair balances
    findings: list[Finding] = field(default_factory=list)

    def note(self, code: str, message: str) -> None:
        self.findings.append(Finding(code, message))


def repair_wiring(samples: dict[str, Real], per_cycle: float) -> Wiring:
    wiring = Wiring(dict(samples))
    exchanged: list[str] = []
    for roles, residual, device in ((VOLTAGES, "v_residual", "VT"), (CURRENTS, "i_residual", "CT")):
        if sum(role in samples for role in roles) < 2:
            continue
        _replace_dead(wiring, roles, residual, device, round(per_cycle))
        steady = _steady_phasors(wiring, roles, per_cycle)
        if steady is None:
            # With no load the currents cannot show their rotation; they are wired as the voltages.
            if device == "CT" and exchanged:
                _exchange_b_and_c(wiring, roles)
            continue
        steady = _turn_reversed_phase(wiring, roles, steady, device)
        _, positive, negative = np.abs(TO_SEQUENCES @ steady)
        if min(positive, negative) > _NO_SET_SHARE[device] * max(positive, negative):
            wiring.misfits.append("voltages" if device == "VT" else "currents")
        if positive < _BACKWARD_SHARE * negative:
            _exchange_b_and_c(wiring, roles)
            exchanged.append("voltages" if device == "VT" else "currents")
            wiring.rotation_reversed |= device == "VT" or "va" not in samples
    if exchanged:
        message = (
            f"The {' and '.join(exchanged)} rotate A-C-B, which was allowed for. If the grid "
            "rotates A-B-C, have the wiring checked."
        )
        wiring.note("phase-rotation", message)
    return wiring


def _replace_dead(
    wiring: Wiring, roles: tuple[str, ...], residual: str, device: str, cycle: int
) -> None:
    samples = wiring.samples
    swing = {role: float(spread(samples[role])) if role in samples else 0.0 for role in roles}
    weakest, second, _ = sorted(roles, key=swing.__getitem__)
    if swing[weakest] >= _DEAD_SHARE * swing[second] or swing[second] == 0:
        return
    others = sum(samples[role] for role in roles if role != weakest)
    # The healthy phase of an unloaded line carries next to nothing, and is not dead for that.
    lead = len(samples[second]) // 8 + 2
    if weakest in samples and swing[weakest] > _IDLE_SHARE * samples[second][:lead].std():
        return
    # Nor is the voltage of a phase that is closed on to a solid fault at the station.
    if (
        device == "VT"
        and weakest in samples
        and samples[second][:cycle].std() < _DEAD_SHARE * swing[second]
    ):
        return
    message = f"Channel {weakest} is dead or absent. Have its {device} circuit checked. "
    if residual in samples and _measures_the_sum(samples[residual], np.asarray(others), lead):
        samples[weakest] = samples[residual] - others
        wiring.note("dead-channel", message + "It was rebuilt from the residual channel.")
    else:
        samples[weakest] = -np.asarray(others)  # right before the fault, and a first guess in it
        wiring.dead_channels.append(weakest)
        wiring.note("dead-channel", message + "Its value in the fault is treated as unknown.")


def _measures_the_sum(residual: Real, others: Real, lead: int) -> bool:
    """A residual channel may be worked out from the dead one, or be unconnected itself."""
    is_own = (residual - others).std() > _OWN_RESIDUAL_SHARE * others[:lead].std()
    return bool(is_own and np.ptp(residual) > _LIVE_RESIDUAL_SHARE * np.ptp(others))


def _steady_phasors(wiring: Wiring, roles: tuple[str, ...], per_cycle: float) -> Complex | None:
    first_cycle = np.array([wiring.samples[role][: round(per_cycle)] for role in roles])
    fit = fit_phasors(first_cycle, per_cycle, steady=True)
    size = np.abs(fit.phasors)
    is_live = size.min() > max(
        _CLEAR_OF_NOISE * fit.sigma.max(), _LEAST_LIVE_PHASE_SHARE * size.max()
    )
    return fit.phasors if is_live else None


def _imbalance(phasors: Complex) -> float:
    zero, *rotating = np.abs(TO_SEQUENCES @ phasors)
    return float((zero + min(rotating)) / max(rotating))


def _turn_reversed_phase(
    wiring: Wiring, roles: tuple[str, ...], steady: Complex, device: str
) -> Complex:
    if _imbalance(steady) < 3 * _BALANCED:
        return steady
    for index, role in enumerate(roles):
        turned = steady * np.where(np.arange(3) == index, -1, 1)
        if _imbalance(turned) < _BALANCED:
            wiring.samples[role] = -wiring.samples[role]
            message = (
                f"Channel {role} is reversed against the other phases and was turned round. Have "
                f"its {device} polarity checked."
            )
            wiring.note("reversed-vt" if device == "VT" else "reversed-ct", message)
            return turned
    return steady


def _exchange_b_and_c(wiring: Wiring, roles: tuple[str, ...]) -> None:
    _, b, c = roles
    wiring.samples[b], wiring.samples[c] = wiring.samples[c], wiring.samples[b]
    wiring.dead_channels = [{b: c, c: b}.get(role, role) for role in wiring.dead_channels]
