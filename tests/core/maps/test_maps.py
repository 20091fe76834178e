"""The geometry behind the fleet's map."""

import json
import math
from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from faultspan import Grid
from faultspan.errors import InputError
from faultspan.grid import Place, coordinates, grid_as_plain, schematic, trees
from faultspan.maps import gathered, layout_of, read_shapes
from faultspan.simulate import demo_world


@given(st.sampled_from(sorted(layout_of(demo_world().grid).courses)), st.floats(0, 1))
def test_a_fault_is_drawn_at_the_coordinates_that_its_event_gives(key, share):
    grid, (line, section) = demo_world().grid, key
    km = float(np.interp(share, [0, 1], trees(grid)[line].span_km(section)))
    drawn = np.ravel(layout_of(grid).places([(line, section, km, None)]))
    assert np.allclose(drawn, coordinates(grid, trees(grid)[line], Place(section, km)), atol=1e-5)


@given(st.integers(0, 999), st.integers(0, 200))
def test_gathering_keeps_groups_within_a_few_markers(seed, count):
    lat, lon = np.random.default_rng(seed).uniform(-5, 5, (2, count))
    group_of = gathered(lat, lon, np.ones(count, dtype=int), 1.0)
    assert len(group_of) == count
    assert all(np.ptp(lon[group_of == group]) < 3 for group in set(group_of))


_JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.sampled_from(["Point", "Polygon", "MultiPolygon"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "coordinates", "features", "geometry"]), inner)
    ),
)


@given(_JSON)
def test_any_json_is_a_layer_or_a_clear_error(document):
    try:
        shapes = read_shapes("a.json", json.dumps(document).encode())
    except InputError as error:
        assert str(error).startswith("a.json")
    else:
        assert all(abs(lat) <= 90 for shape in shapes for part in shape.parts for lat, _ in part)


def test_a_one_line_diagram_of_300_lines_keeps_buses_apart_and_lines_short():
    random = np.random.default_rng(1)
    pairs = [(n, int(random.integers(max(n - 12, 0), n))) for n in range(1, 241)]
    pairs += [(n, n - 3) for n in range(3, 241, 4)]
    lines = [
        {
            "id": f"L{n}",
            "kv": 220,
            "sections": [
                {
                    "id": "s",
                    "from": f"B{a}",
                    "to": f"B{b}",
                    "type": "flat-220",
                    "length_km": random.uniform(1, 200),
                }
            ],
        }
        for n, (a, b) in enumerate(pairs)
    ]
    plain = grid_as_plain(demo_world().grid) | {"stations": {}, "lines": lines}
    at = {
        name: (s.lat, s.lon) for name, s in schematic(Grid.model_validate(plain)).stations.items()
    }
    nearest = min(math.dist(one, other) for one, other in combinations(at.values(), 2))
    assert len(lines) == 300
    assert max(math.dist(at[f"B{a}"], at[f"B{b}"]) for a, b in pairs) < 8 * nearest
