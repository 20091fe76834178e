import json
import math

import pytest
import yaml

from faultspan import load_grid
from faultspan.errors import GridError
from faultspan.grid._checks import grid_warnings
from faultspan.grid._load import grid_as_plain, grid_from_files
from faultspan.grid._template import _YAML, write_template

MILE_KM, BASE_OHM = 1.609344, 230**2 / 100


def loaded(change=lambda plain: None):
    plain = yaml.safe_load(_YAML)
    change(plain)
    return grid_from_files({"grid.json": json.dumps(plain).encode()})


def problems(text):
    with pytest.raises(GridError) as caught:
        grid_from_files({"grid.yaml": text.encode()})
    return caught.value.problems


@pytest.mark.parametrize("name", ["g.yaml", "g.json", "g.xlsx", "tables"])
def test_every_template_is_the_same_grid(tmp_path, name):
    write_template(tmp_path / name)
    assert grid_as_plain(load_grid(tmp_path / name)) == grid_as_plain(loaded())


@pytest.mark.parametrize(
    ("resave", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: "Grid data, March\n\n" + text.replace("\n", "\n\n"), "utf-8-sig"),
        (
            lambda text: (
                text.replace(",", "\t").replace(" ", "\u00a0").replace("L1\tAlder", "l1\tALDER")
            ),
            "utf-16",
        ),
        (
            lambda text: (
                text.split("\n")[0].upper()
                + "\n"
                + text.partition("\n")[2].replace("overhead", "Overhead")
            ),
            "utf-8",
        ),
    ],
    ids=["decimal-commas", "title-and-gaps", "tabs", "letter-case"],
)
def test_tables_as_people_save_them(tmp_path, resave, encoding):
    write_template(tmp_path / "tables")
    for path in (tmp_path / "tables").iterdir():
        path.write_bytes(resave(path.read_text()).encode(encoding))
    assert grid_as_plain(load_grid(tmp_path / "tables")) == grid_as_plain(loaded())


def test_an_ambiguous_number_is_named(tmp_path):
    write_template(tmp_path / "tables")
    (tmp_path / "tables/sections.csv").write_text(
        "line;from;to;type;length_km\nL1;Alder;Birch;flat;1,200\n"
    )
    with pytest.raises(
        GridError, match=r"sections\.csv, row 2, column length_km: '1,200' is ambiguous"
    ):
        load_grid(tmp_path / "tables")


@pytest.mark.parametrize(
    "given",
    [
        {"r1_ohm_mi": 0.075 * MILE_KM, "x1_ohm_mi": 0.498 * MILE_KM},
        {"r1_ohm": 0.075 * 120, "x1_ohm": 0.498 * 120},
        {"z1_ohm_km": math.hypot(0.075, 0.498), "z1_deg": math.degrees(math.atan2(0.498, 0.075))},
        {"r1_pu": 0.075 * 120 / BASE_OHM, "x1_pu": 0.498 * 120 / BASE_OHM, "base_mva": 100},
    ],
    ids=["per-mile", "totals", "polar", "per-unit"],
)
def test_impedances_in_other_units(given):
    def restate(plain):
        flat = plain["line_types"]["flat"]
        del flat["r1_ohm_km"], flat["x1_ohm_km"]
        flat.update(given)

    flat = loaded(restate).line_types["flat"]
    assert (flat.r1_ohm_km, flat.x1_ohm_km) == pytest.approx((0.075, 0.498))


def test_every_problem_is_listed_at_once_with_its_line_and_field():
    second = (
        "- id: L2\n  kv: 230\n  sections:\n  - {id: s1, from: A, to: B, type: round, length_km: "
        "5}\n  recorders:\n  - {station: A, node: C}\n"
    )
    found = problems(
        _YAML.replace("length_km: 120", "length_km: -1").replace("kind: overhead", "kind: aerial")
        + second
    )
    assert len(found) == 4
    assert any(p.startswith("line L1, section s1, length_km (file line 18)") for p in found)
    assert any(p.startswith("line type flat, kind") for p in found)
    assert any("line L2, section s1, type" in p and "'round'" in p for p in found)
    assert any("line L2, recorder 1, node" in p for p in found)


def test_sections_must_form_a_tree():
    loop = "  - {id: s2, from: Birch, to: Alder, type: flat, length_km: 5}\n  recorders:"
    assert "must form a tree" in problems(_YAML.replace("  recorders:", loop))[0]


def test_a_sheath_curve_must_be_monotone():
    curve = "length_km: 120, sheath_curve: {km: [0, 1, 2], first_peak_ka: [9, 7, 8]}"
    assert "not monotone" in problems(_YAML.replace("length_km: 120", curve))[0]


def test_implausible_values_get_a_warning():
    assert grid_warnings(loaded()) == []
    (warning,) = grid_warnings(
        loaded(lambda plain: plain["line_types"]["flat"].update(x1_ohm_km=59.8))
    )
    assert warning.startswith("line type flat, x1_ohm_km: 59.8 is implausible")


def test_aliases_cannot_expand_without_bound(monkeypatch):
    monkeypatch.setattr("faultspan.files.limits.MAX_GRID_VALUES", 10_000)
    bomb = "a0: &a0 [x, x]\n" + "".join(
        f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
    )
    assert "above the limit" in problems(bomb)[0]
    assert "depth" in problems("[" * 5000)[0]


def test_an_uploaded_grid_cannot_name_a_file_on_the_server(tmp_path):
    (tmp_path / "r.json").write_text("{}")
    assert (
        "was not sent with the grid"
        in problems(_YAML.replace("  kv: 230", f"  kv: 230\n  route: {tmp_path / 'r.json'}"))[0]
    )
