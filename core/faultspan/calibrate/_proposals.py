"""Solves all observations together for the line data, with the instruments' errors as unknowns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from faultspan import allowances
from faultspan.calibrate._observations import Observation
from faultspan.grid import Grid, grid_as_plain
from faultspan.network import capacitances_nf_km, data_sigmas, speed_sigma, wave_speed_km_ms
from faultspan.signals import Real

# Calibration is for data that are worse than usual, so it lets them move this many usual errors.
_PRIOR_WIDTH = 4.0
_MIN_SIGNIFICANCE = 2.0
_MIN_GAIN = 0.6  # a proposal's uncertainty over the prior's
# Sag and the soil's moisture move the reactances with the season.
_LEAST_ERROR_PERCENT = {"x1": 1.0, "x0": 4.0}
_LOCATING_FIELDS = {"r1", "x1", "r0", "x0", "c1", "c0", "rm0", "xm0"}


@dataclass(frozen=True)
class Proposal:
    line_type: str
    field: str
    present: float
    proposed: float
    sigma: float
    evidence: dict[str, int]  # how many observations of each kind bear on it


def _persists(source: str) -> bool:
    """Line data and an instrument's class error are the same in every event."""
    return source.startswith(("line data|", "wave speed|")) or source.endswith("|ratio")


def propose(grid: Grid, observations: Iterable[Observation]) -> list[Proposal]:
    listed, columns, size = list(observations), dict[str, slice](), 0
    for observation in listed:
        for source, moves in observation.moves.items():
            if _persists(source) and source not in columns:
                columns[source], size = slice(size, size + moves.shape[1]), size + moves.shape[1]
    if not size:
        return []
    prior = np.ones(size)
    for source, part in columns.items():
        prior[part] = _PRIOR_WIDTH if _target(source) else 1.0
    whitened = [_whitened(observation, columns) for observation in listed]
    weights = np.ones(len(listed))
    for _ in range(6):
        information, pull = np.diag(prior**-2), np.zeros(size)
        for weight, (residual, moves, at) in zip(weights, whitened, strict=True):
            information[np.ix_(at, at)] += weight * moves.T @ moves
            pull[at] -= weight * moves.T @ residual
        spread = np.linalg.inv(information)
        shifts = spread @ pull
        misfits = np.array([np.sqrt(np.mean((r + m @ shifts[at]) ** 2)) for r, m, at in whitened])
        weights = np.minimum((allowances.MISFIT_LIMIT / (misfits + 1e-9)) ** 4, 1.0)

    evidence: dict[str, Counter[str]] = defaultdict(Counter)
    for observation, weight in zip(listed, weights, strict=True):
        for source in observation.moves if weight > 0.5 else ():
            evidence[source][observation.kind] += 1
    proposals = []
    for source, part in columns.items():
        shift, sigma = float(shifts[part.start]), float(np.sqrt(spread[part.start, part.start]))
        is_telling = abs(shift) > _MIN_SIGNIFICANCE * sigma and sigma < _MIN_GAIN * _PRIOR_WIDTH
        if (target := _target(source)) and is_telling:
            proposals.append(_proposal(grid, *target, shift, sigma, dict(evidence[source])))
        if target and target[1] in _LEAST_ERROR_PERCENT:
            # A value that is left alone keeps the little that it is off by.
            left = math.hypot(sigma, 0 if is_telling else shift)
            proposals += _better_known(grid, *target, left, dict(evidence[source]))
    return sorted((p for p in proposals if p.proposed > 0), key=lambda p: (p.line_type, p.field))


def _whitened(observation: Observation, columns: dict[str, slice]) -> tuple[Real, Real, list[int]]:
    """In units of the errors that are this observation's own."""
    rows, floor = len(observation.residual), observation.floor[:, None]
    own = [m / floor for source, m in observation.moves.items() if source not in columns]
    spread = np.hstack([np.eye(rows), *own])
    shared = [source for source in observation.moves if source in columns]
    table = np.hstack([observation.residual[:, None], *(observation.moves[s] for s in shared)])
    table = np.linalg.solve(np.linalg.cholesky(spread @ spread.T), table / floor)
    at = [n for source in shared for n in range(columns[source].start, columns[source].stop)]
    return table[:, 0], table[:, 1:], at


def _target(source: str) -> tuple[str, str] | None:
    """The line type and the quantity that a source of error stands for, if a grid file has it."""
    kind, _, rest = source.partition("|")
    name, _, part = rest.rpartition("|")
    if kind == "wave speed":
        return rest, "speed"
    return (name, part) if kind == "line data" and part in _LOCATING_FIELDS else None


def _proposal(
    grid: Grid, name: str, part: str, shift: float, sigma: float, evidence: dict[str, int]
) -> Proposal:
    given = grid.line_types[name]
    if part == "speed":
        field, present = "wave_speed_km_ms", wave_speed_km_ms(given, grid.frequency_hz)
        share = speed_sigma(given)
        proposed = present / (1 + share * shift)  # the source lengthens the travel time
    else:
        c1, c0 = capacitances_nf_km(given, grid.frequency_hz)
        field = f"{part}_nf_km" if part[0] == "c" else f"{part}_ohm_km"
        present = {"c1": c1, "c0": c0}.get(part) or getattr(given, field) or 0.0
        share = data_sigmas(given)[part]
        proposed = present * (1 + share * shift)
    return Proposal(
        name,
        field,
        present,
        float(f"{proposed:.5g}"),
        float(f"{present * share * sigma:.2g}"),
        evidence,
    )


def _better_known(
    grid: Grid, name: str, part: str, sigma: float, evidence: dict[str, int]
) -> list[Proposal]:
    """A reactance that the recordings have pinned down narrows every later interval."""
    present = 196 * data_sigmas(grid.line_types[name])[part]
    proposed = max(present * sigma, _LEAST_ERROR_PERCENT[part])
    known = Proposal(
        name, f"{part}_error_percent", round(present, 1), round(proposed, 1), 0.0, evidence
    )
    return [known] if proposed < _MIN_GAIN * present else []


def adopted(grid: Grid, proposals: Iterable[Proposal]) -> dict[str, Any]:
    """The grid's document, with the proposed values in it."""
    plain = grid_as_plain(grid)
    for proposal in proposals:
        plain["line_types"][proposal.line_type][proposal.field] = proposal.proposed
    return plain


def evidence_text(proposal: Proposal) -> str:
    return ", ".join(f"{count} {kind}" for kind, count in sorted(proposal.evidence.items()))
