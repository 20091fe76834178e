"""Typical line data, which stand in for what a draft or a model lacks, and how far they may be
off."""

import math
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any, Literal

from faultspan import allowances
from faultspan.grid._grid import Grid
from faultspan.grid._schema import Line
from faultspan.grid._tree import once_per_grid
from faultspan.grid._units import KM_PER_MILE

Kind = Literal["overhead", "cable"]
# 95% bounds, as shares of the value. Reactances per km lie this near the typical one, so a length
# that is worked out from them is as uncertain.
ESTIMATED_LENGTH_SHARE = ESTIMATED_X1_SHARE = allowances.SIGMAS_IN_95 * allowances.GUESSED_X1
ESTIMATED_X0_SHARE = allowances.SIGMAS_IN_95 * allowances.GUESSED_X0
_BUNDLED_KV = 300.0  # from here up, bundles lower the reactance
_HIGH_KV = 60.0


def typical_z1_ohm_km(kind: Kind, kv: float, frequency_hz: float) -> complex:
    x_at_50_hz = 0.13 if kind == "cable" else 0.29 if kv >= _BUNDLED_KV else 0.39
    r_ohm_km = 0.025 if kv >= _BUNDLED_KV else 0.1 if kv >= _HIGH_KV else 0.3
    return complex(r_ohm_km, x_at_50_hz * frequency_hz / 50)


def _typical_z0(kind: Kind, z1: complex) -> complex:
    """In the unit of `z1`. The return through earth or sheath adds to both parts."""
    added = complex(0.6, 2.1) if kind == "overhead" else complex(2.0, 0.5)
    return z1 + added * z1.imag


def line_type_fields(kind: Kind, z1_ohm_km: complex, z0_ohm_km: complex | None) -> dict[str, Any]:
    """A line type as a grid file has it, with a typical zero sequence where there is none."""
    z0 = z0_ohm_km or _typical_z0(kind, z1_ohm_km)
    parts = {"r1": z1_ohm_km.real, "x1": z1_ohm_km.imag, "r0": z0.real, "x0": z0.imag}
    ohms = {f"{name}_ohm_km": float(f"{ohm + 0.0:.6g}") for name, ohm in parts.items()}
    return {"kind": kind, **ohms, "estimated": [] if z0_ohm_km else ["z0"]}


def km_per_length_unit(
    lines: Sequence[tuple[float, float]],
) -> float:
    """1 if lengths of no stated unit fit kilometres better, and else the km in a mile.

    Each line is its stated length, and the km that its reactance would typically take.
    """
    excess = median(typical_km / stated for stated, typical_km in lines)
    return KM_PER_MILE if excess > math.sqrt(KM_PER_MILE) else 1.0


@once_per_grid
def _has_guessed_types(grid: Grid) -> bool:
    return any("z1" in given.estimated for given in grid.line_types.values())


def has_line_data(grid: Grid, line: Line) -> bool:
    """With neither its impedance nor its length, nothing turns ohms into a distance."""
    if not _has_guessed_types(grid):
        return True
    return not any(
        s.length_is_estimated and "z1" in grid.line_types[s.type].estimated for s in line.sections
    )


def estimates_of(grid: Grid, line: Line) -> list[str]:
    """What is estimated on a line, in sentences."""
    if not has_line_data(grid, line):
        return ["Its impedances and its length are unknown; the values given are placeholders."]

    def where(ids: Iterable[str]) -> str:
        listed = list(ids)
        more = f" and {len(listed) - 3} more" * (len(listed) > 3)
        return f" of section {', '.join(listed[:3])}{more}" * (len(listed) < len(line.sections))

    sentences = []
    for part, name in (("z1", "positive"), ("z0", "zero")):
        if ids := [s.id for s in line.sections if part in grid.line_types[s.type].estimated]:
            sentences.append(f"The {name}-sequence impedance{where(ids)} is a typical one.")
    if ids := [s.id for s in line.sections if s.length_is_estimated]:
        sentences.append(
            f"The length{where(ids)} is an estimate, and may be "
            f"{ESTIMATED_LENGTH_SHARE:.0%} off. When you enter the true one, keep the total ohms."
        )
    return sentences
