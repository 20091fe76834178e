"""Reads a utility's own GeoJSON as shapes to draw."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from faultspan.errors import InputError
from faultspan.grid import Point

_MOST_POINTS, _MOST_SHAPES, _LONGEST_NAME = 50_000, 5000, 80
# For each geometry: how it is drawn, and how deep its lists of positions are nested.
_GEOMETRIES: dict[str, tuple[Literal["points", "lines", "area"], int]] = {
    "Point": ("points", 0),
    "MultiPoint": ("points", 1),
    "LineString": ("lines", 1),
    "MultiLineString": ("lines", 2),
    "Polygon": ("area", 2),
    "MultiPolygon": ("area", 3),
}


@dataclass(frozen=True)
class Shape:
    name: str
    kind: Literal["points", "lines", "area"]
    parts: list[list[Point]]


def read_shapes(name: str, data: bytes) -> list[Shape]:
    """Long outlines are thinned, so that a layer stays quick to send and to draw."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: it is not GeoJSON: {error}") from None
    listed = document.get("features", [document]) if isinstance(document, dict) else None
    shapes: list[Shape] = []
    for number, feature in enumerate(listed if isinstance(listed, list) else [], 1):
        try:
            labels = {key.lower(): v for key, v in (feature.get("properties") or {}).items()}
            label = str(labels.get("name") or labels.get("title") or "")[:_LONGEST_NAME]
            shapes += _shapes(label, feature.get("geometry", feature))
        except InputError as error:
            raise InputError(f"{name}, feature {number}: {error}") from None
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            raise InputError(f"{name}, feature {number}: its geometry is malformed") from None
    parts = [part for shape in shapes for part in shape.parts]
    loose = sum(len(s.parts[0]) if s.kind == "points" else len(s.parts) for s in shapes if s.parts)
    if not parts or loose > _MOST_SHAPES:
        raise InputError(f"{name}: it has {loose} shapes, and a layer takes 1 to {_MOST_SHAPES}")
    stride = sum(map(len, parts)) // _MOST_POINTS + 1
    return [
        s
        if s.kind == "points"
        else Shape(s.name, s.kind, [p[:-1:stride] + p[-1:] for p in s.parts])
        for s in shapes
        if s.parts
    ]


def _shapes(label: str, geometry: Any) -> Iterator[Shape]:
    if geometry is None:
        return
    if geometry["type"] == "GeometryCollection":
        for inner in geometry["geometries"]:
            yield from _shapes(label, inner)
        return
    kind, depth = _GEOMETRIES[geometry["type"]]
    parts = geometry["coordinates"]
    parts = {0: [[parts]], 1: [parts], 2: parts}.get(depth) or [
        ring for rings in parts for ring in rings
    ]
    yield Shape(label, kind, [_points(part) for part in parts if part])


def _points(positions: Any) -> list[Point]:
    lon, lat = np.array([position[:2] for position in positions], dtype=float).round(5).T
    if not ((np.abs(lat) <= 90) & (np.abs(lon) <= 180)).all():
        raise InputError("its coordinates are not in degrees. Export it in WGS 84")
    return list(zip(lat.tolist(), lon.tolist(), strict=True))
