"""A large grid, to set a small one in."""

import numpy as np

from faultspan.grid import Grid, grid_as_plain

LINES, LINE_KM, _COLUMNS = 2000, 30.0, 32


def large_grid(small):
    """The small grid, beside a mesh of 2,000 lines with their routes and towers."""
    plain, random = grid_as_plain(small), np.random.default_rng(0)
    points = 0.26 * np.array([divmod(n, _COLUMNS) for n in range(LINES)]) * [1, 1.5] + [47.5, 8]
    points += random.uniform(-0.05, 0.05, points.shape)
    towers = [
        {"name": str(n), "km": km} for n, km in enumerate(np.linspace(0, LINE_KM, 86).tolist())
    ]
    for n in range(LINES):
        start = n // 2
        end = start + (1 if n % 2 and (start + 1) % _COLUMNS else _COLUMNS)
        route = np.linspace(points[start], points[end], 12)
        route[1:-1] += random.normal(0, 0.004, (10, 2))
        section = {
            "id": "s1",
            "from": f"B{start}",
            "to": f"B{end}",
            "type": next(iter(small.line_types)),
        }
        section |= {"length_km": LINE_KM, "route": route.round(5).tolist(), "towers": towers}
        recorders = [
            {"station": f"B{bus}", "device": f"M{n}", "node": f"B{bus}"} for bus in (start, end)
        ]
        plain["lines"].append(
            {"id": f"M{n}", "kv": 220, "sections": [section], "recorders": recorders}
        )
    return Grid.model_validate(plain)
