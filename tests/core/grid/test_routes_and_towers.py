import json

import openpyxl
import pytest

from faultspan import load_grid
from faultspan.errors import GridError
from faultspan.grid._geography import coordinates, ground_km, towers_around
from faultspan.grid._schematic import schematic
from faultspan.grid._tree import Place, trees
from faultspan.simulate import Fault, demo_world
from support.faults import changed, located, world_of

# 10 km north, then 10 km east, along the equator. The conductor is 5% longer than that.
STEP = 10 / 111.195
ROUTE = [(0, 0), (0, STEP), (STEP, STEP)]
GRID = """
frequency_hz: 50
stations: {A: {lat: 0, lon: 0}}
line_types: {t: {kind: overhead, r1_ohm_km: 0.1, x1_ohm_km: 0.4, r0_ohm_km: 0.3, x0_ohm_km: 1.2}}
lines:
- {id: L1, kv: 110, %s, sections: [{id: s1, from: A, to: B, type: t, length_km: 21}]}
"""


def tree_with(folder, references):
    (folder / "grid.yaml").write_text(GRID % references)
    grid = load_grid(folder / "grid.yaml")
    return grid, trees(grid)["L1"]


@pytest.mark.parametrize("route", [ROUTE, ROUTE[::-1]], ids=["forwards", "backwards"])
@pytest.mark.parametrize("name", ["r.geojson", "r.kml"])
def test_a_place_follows_the_route_allowing_for_sag(tmp_path, name, route):
    points = " ".join(f"{lon},{lat},0" for lon, lat in route)
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><LineString><coordinates>{points}</coordinates></LineString></Placemark></kml>'
    (tmp_path / name).write_text(
        kml if name.endswith("kml") else json.dumps({"type": "LineString", "coordinates": route})
    )
    grid, tree = tree_with(tmp_path, f"route: {name}")
    assert ground_km(coordinates(grid, tree, Place("s1", 15.75)), (STEP, STEP / 2)) < 0.001


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_the_span_allows_for_sag(tmp_path, name):
    rows = [["Tower", "Chainage (km)"], *([200 + n, n] for n in range(21))]
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.save(tmp_path / "t.xlsx")
    (tmp_path / "t.csv").write_text("\n".join(f"{a};{b}" for a, b in rows))
    _, tree = tree_with(tmp_path, f"towers: {name}")
    assert [tower.name for tower in towers_around(tree, Place("s1", 15.2), 15.2, 15.2)] == [
        "214",
        "215",
    ]


def test_a_tower_list_that_stops_short_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("tower,km\n1,0\n2,8\n")
    with pytest.raises(GridError, match=r"line L1, towers: the towers reach 8\.00 km"):
        tree_with(tmp_path, "towers: t.csv")


def test_an_event_gains_its_coordinates_and_span():
    event = located(world_of("Coast"), Fault("Coast", "s1", 21.5))
    assert event.span == "between towers 62 and 63"
    assert (event.lat, event.lon) == pytest.approx((46.835, 6.89), abs=0.001)


def test_a_schematic_gives_every_bus_a_place_of_its_own():
    bare = changed(demo_world().grid, lambda plain: plain.pop("stations"))
    points = [(round(s.lat, 3), round(s.lon, 3)) for s in schematic(bare).stations.values()]
    assert len(set(points)) == len(points) == 17
