import re

import pytest
import yaml

from faultspan import load_grid
from faultspan.errors import GridError
from faultspan.grid import grid_as_plain, grid_from_files, grid_warnings, schematic, write_template
from faultspan.grid._template import _YAML

SECOND_LINE = """\
- id: L2
  kv: 230
  sections:
  - {id: s1, from: Cedar, to: Tee, type: flat, length_km: 120}
  - {id: s2, from: Tee, to: Elm, type: flat, length_km: 30}
  - {id: s3, from: Tee, to: Fir, type: flat, length_km: 30}
"""
# The template with its examples switched on, and the second line that they speak of.
WHOLE = re.sub(r"(?m)^(  )?# ", r"\1", _YAML).replace("couplings:", SECOND_LINE + "couplings:")


def opened(text):
    return grid_from_files({"grid.yaml": text.encode()})


def test_the_templates_examples_are_read_and_survive_saving():
    grid = opened(WHOLE)
    capacitor, reactor, transformer = grid.lines[0].equipment
    assert (capacitor.x_ohm, reactor.neutral_x_ohm, transformer.earthed) == (20, 600, True)
    assert (grid.couplings[0].xm0_ohm_km, grid.infeeds["Alder"].x0_ohm) == (0.7, 27)
    assert grid_as_plain(opened(yaml.safe_dump(grid_as_plain(grid)))) == grid_as_plain(grid)
    assert schematic(grid).couplings == grid.couplings
    assert grid_warnings(grid) == []


def test_tables_hold_the_same(tmp_path):
    write_template(tmp_path / "tables")
    rows = {
        "lines": "L2,230",
        "sections": "L2,s1,Cedar,Tee,flat,120\nL2,s2,Tee,Elm,flat,30\nL2,s3,Tee,Fir,flat,30",
        "equipment": "L1,alder,Series-Capacitor,20\nL1,Alder,shunt-reactor,,15,600\n"
        "L1,Birch,transformer,,,,40,10,yes",
        "couplings": "L1,s1,l2,s1,0.25,0.7",
        "infeeds": "ALDER,1.8,22,2.7,27\nBirch,,,,45,Inverter,120",
        "switches": "L1,s1,R1,Recloser",
        "indicators": "L1,s1,FI1",
        "zones": "L1,Alder,Z1,48",
    }
    for name, text in rows.items():
        with (tmp_path / f"tables/{name}.csv").open("a") as file:
            file.write(text)
    assert grid_as_plain(load_grid(tmp_path / "tables")) == grid_as_plain(opened(WHOLE))


@pytest.mark.parametrize(
    ("right", "wrong", "problem"),
    [
        (
            "node: Alder, x_ohm",
            "node: Oak, x_ohm",
            r"line L1, equipment 1, node \(file line 26\): 'Oak' is no node",
        ),
        ("x_ohm: 20", "x_ohm: -20", r"equipment 1, series-capacitor, x_ohm .*greater than 0"),
        ("mvar: 15, ", "", r"equipment 2, shunt-reactor, mvar .*is missing"),
        ("kind: transformer", "kind: statcom", r"equipment 3 .*kind should be series-capacitor"),
        (
            "shunt-reactor, node: Alder, mvar: 15, neutral_x_ohm: 600",
            "series-capacitor, node: Alder, x_ohm: 5",
            "has a capacitor already",
        ),
        (
            "- id: L2\n",
            "- id: L2\n  equipment: [{kind: series-capacitor, node: Tee, x_ohm: 5}]\n",
            "'Tee' is a tap",
        ),
        (
            "L2, section: s1",
            "L2, section: s2",
            r"coupling 1 \(file line 42\): L1 s1 is 120 km long and L2 s2 is 30 km",
        ),
        ("L2, section: s1", "L2, section: s9", "line L2 has no section 's9'"),
        ("line: L2, section", "line: L9, section", "'L9' is not among the lines"),
        ("line: L2, section", "line: L1, section", "coupled to itself"),
        ("xm0_ohm_km: 0.70", "xm0_ohm_km: 1.4", "must be less than the x0_ohm_km"),
        ("Alder: {r1_ohm", "Tee: {r1_ohm", "infeed Tee .*no line ends at 'Tee'"),
        ("va: VAY,", "va: VAY, ia_reactor: RA,", "needs ib_reactor and ic_reactor too"),
    ],
)
def test_what_cannot_be_is_refused_with_its_place(right, wrong, problem):
    with pytest.raises(GridError, match=problem) as caught:
        opened(WHOLE.replace(right, wrong))
    assert len(caught.value.problems) == 1


def test_equipment_in_the_wrong_unit_gets_a_warning():
    grid = opened(WHOLE.replace("x_ohm: 20", "x_ohm: 200").replace("mvar: 15", "mvar: 15000"))
    assert [warning.split(":")[0] for warning in grid_warnings(grid)] == [
        "line L1, equipment 1, x_ohm",
        "line L1, equipment 2, mvar",
    ]
