import csv
import io
from dataclasses import replace

import openpyxl
import pytest

from faultspan.common._time import to_iso
from faultspan.grid._template import _YAML
from faultspan.simulate import Fault, Flaws, record
from support.bench import Bench, places
from support.faults import files_of, no_waves, on_day, without, world_of

WORLD = world_of("Ridge", "Lake", "Coast")
RIDGE = Fault("Ridge", "s1", 40)


@pytest.fixture
def one(bench):
    bench.set_grid(WORLD.grid).upload(record(world_of("Ridge"), RIDGE))
    bench.path = f"/events/{bench.events()[0]['id']}"
    bench.sources = {
        s["name"].split("_", 2)[2][:-4]: s
        for s in bench.get(bench.path)["event"]["evidence"]["recordings"]
    }
    return bench


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    files = files_of(no_waves(WORLD), [on_day(Fault("Lake", "cable", 28, "B"), 1)])
    for day, km in ((30, 20.1), (60, 20.3), (90, 20.2)):
        flaws = {"Harbour/Coast-Relay": Flaws(0.01 * day, dict.fromkeys(("ia", "ib", "ic"), -1))}
        files |= record(
            replace(no_waves(WORLD), flaws=no_waves(WORLD).flaws | flaws),
            on_day(Fault("Coast", "s1", km), day),
        )
    # Phasors and echoes outvote a wrong wave clock. Echoes alone dispute it.
    wrong_clock = replace(WORLD, flaws={"Eastmoor/Ridge-TW": Flaws(90e-6)})
    files |= record(wrong_clock, on_day(RIDGE, 20))
    files |= record(
        without(wrong_clock, "Northgate/Ridge-DFR", "Eastmoor/Ridge-DFR"), on_day(RIDGE, 10)
    )
    bench = Bench(tmp_path_factory.mktemp("fleet")).set_grid(WORLD.grid)
    bench.upload(files)
    return bench


def test_a_grid_is_checked_on_upload_and_its_versions_have_authors(bench):
    bench.call("GET", "/grid", 404)
    assert (
        "length_km"
        in bench.send("/grid", {"g.yaml": _YAML.replace("120}", "x}").encode()}, 422)["detail"][
            "problems"
        ][0]
    )
    assert bench.send("/grid", {"g.yaml": _YAML.replace("0.498", "49.8").encode()}, note="first")[
        "warnings"
    ]
    assert [(v["author"], v["note"]) for v in bench.get("/grid/versions")["versions"]] == [
        ("local user", "first")
    ]


def test_excluding_a_recording_and_moving_a_wavefront(one):
    front = one.sources["Eastmoor_Ridge-TW"]
    one.change(
        "PUT",
        f"{one.path}/corrections",
        {"recordings": {front["id"]: {"wavefront_s": front["wavefront_s"] + 20e-6}}},
    )
    moved = next(
        e for e in one.get(one.path)["event"]["estimates"] if e["method"] == "wave-double-ended"
    )
    assert moved["distance_km"] == pytest.approx(40 - 2.97, abs=0.05)
    one.change("PUT", f"{one.path}/corrections", {"recordings": {front["id"]: {"excluded": True}}})
    detail = one.get(one.path)
    assert "wave-double-ended" in detail["event"]["not_run"]
    assert [(r["number"], r["author"]) for r in detail["revisions"]] == [
        (1, None),
        (2, "local user"),
        (3, "local user"),
    ]
    one.call(
        "PUT", f"{one.path}/corrections", 422, json={"recordings": {"stranger": {"excluded": True}}}
    )


def test_excluding_everything_can_be_undone(one):
    before = places(one.events())
    one.change(
        "PUT",
        f"{one.path}/corrections",
        {"recordings": {s["id"]: {"excluded": True} for s in one.sources.values()}},
    )
    assert one.events()[0]["verdict"] == "unlocated"
    one.change("PUT", f"{one.path}/corrections")
    assert places(one.events()) == before


def test_split_and_merge(one):
    before = places(one.events())
    one.change(
        "POST", f"{one.path}/split", {"recordings": [one.sources["Eastmoor_Ridge-DFR"]["id"]]}
    )
    (other,) = (event["id"] for event in one.events() if event["id"] not in one.path)
    one.change("PUT", f"/events/{other}/patrol", {"cause": "a kite"})
    one.change("POST", f"{one.path}/merge", {"other": other})
    assert (places(one.events()), one.events()[0]["patrol_cause"]) == (before, "a kite")
    assert one.get(f"/events/{other}")["merged_into"] == one.events()[0]["id"]


def test_a_patrols_place_must_be_on_the_line(one):
    assert (
        "no place at 97 km"
        in one.call("PUT", f"{one.path}/patrol", 422, json={"distance_km": 97})["message"]
    )
    one.change("PUT", f"{one.path}/patrol", {"distance_km": 40.05, "note": "<b>flashover</b>"})
    assert "&lt;b&gt;flashover" in one.http.get(f"/api/v1{one.path}/report").text
    (answer,) = (
        record for record in one.get("/agreement")["methods"] if record["method"] == "answer"
    )
    assert (answer["patrols"], answer["held"]) == (1, 1)


def test_lightning_matches_in_time_and_place(one):
    event = one.events()[0]
    rows = [(0, 0.005, -31), (0, 0.2, -12), (10**9, 0, -13)]
    table = "Time;Latitude;Longitude;kA\n" + "".join(
        f"{to_iso(RIDGE.time_ns + ns)};{event['lat'] + north:.5f};{event['lon']};{ka}\n"
        for ns, north, ka in rows
    )
    for _ in range(2):
        one.send("/lightning", {"s.csv": table.encode()})
    assert [(s["peak_ka"], s["away_km"]) for s in one.get(one.path)["lightning"]] == [(-31, 0.56)]
    assert (
        "row 2, column time"
        in one.send("/lightning", {"s.csv": b"time,lat,lon\n3/4/26,1,2"}, 422)["message"]
    )


def test_waveforms_zoom_to_single_samples_on_one_axis(one):
    whole = one.get(f"{one.path}/waveforms", waves=True)["terminals"][0]
    close = one.get(
        f"{one.path}/waveforms",
        waves=True,
        start_ms=whole["wavefront_ms"] - 0.01,
        end_ms=whole["wavefront_ms"] + 0.01,
    )["terminals"][0]
    times = close["channels"][0]["time_ms"]
    assert (whole["every_sample"], close["every_sample"], times[1] - times[0]) == (
        False,
        True,
        pytest.approx(0.001),
    )
    assert [t["signals"][0]["values"] for t in one.get(f"{one.path}/waveforms")["terminals"]] == [
        [1, 0, 0]
    ] * 2


def test_what_needs_a_person_comes_first(fleet):
    assert [(e["verdict"], e["medium"]) for e in fleet.get("/events", limit=2)["events"]] == [
        ("disputed", "overhead"),
        ("confirmed", "cable"),
    ]
    assert fleet.get("/overview")["needing_a_person"] == 2


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ({"line": "Coast"}, 3),
        ({"kv": 20}, 0),
        ({"fault_type": "BG"}, 1),
        ({"verdict": "disputed"}, 1),
        ({"since": "2026-01-21", "until": "2026-01-31"}, 2),
    ],
)
def test_a_filter_applies_to_every_list_and_export(fleet, query, count):
    def exported(route, kind):
        return fleet.http.get(f"/api/v1/exports/{route}", query_string=query | {"format": kind})

    assert (
        fleet.get("/events", **query)["total"]
        == count
        == sum(bar["count"] for bar in fleet.get("/overview", **query)["timeline"])
    )
    assert len(list(csv.DictReader(io.StringIO(exported("table", "csv").text)))) == count
    assert (
        openpyxl.load_workbook(io.BytesIO(exported("table", "xlsx").data)).active.max_row
        == count + 1
    )
    assert (
        exported("map", "geojson").text.count("Fault on")
        == count
        == exported("map", "kml").text.count("<name>Fault on")
    )


def test_a_cell_of_the_agreement_matrix_leads_to_its_events(fleet):
    found = fleet.get("/agreement", one="least-squares", other="wave-double-ended")
    (pair,) = (
        p
        for p in found["pairs"]
        if (p["one"], p["other"]) == ("least-squares", "wave-double-ended")
    )
    assert (pair["events"], pair["agreeing"]) == (1, 0)
    assert [(entry["event"]["line"], entry["agrees"]) for entry in found["cell"]] == [
        ("Ridge", False)
    ]


def test_a_line_shows_its_rate_and_where_it_faults_repeatedly(fleet):
    line = fleet.get("/lines/Coast")
    assert line["per_100_km_year"] == pytest.approx(300 / 43, abs=0.01)
    assert [(round(spot["low_km"]), spot["faults"]) for spot in line["spots"]] == [(20, 3)]


def test_recorders_show_drift_reversal_and_silence(fleet):
    devices = {f"{d['station']}/{d['device']}": d for d in fleet.get("/recorders")["devices"]}
    troubles = {
        name: {t["code"]: t["count"] for t in d["troubles"]}
        for name, d in devices.items()
        if d["troubles"]
    }
    assert troubles == {
        "Harbour/Coast-Relay": {"reversed-ct": 3},
        "Northgate/Lake-TW": {"silent": 1},
        "Northgate/Ridge-DFR": {"silent": 1},
        "Eastmoor/Ridge-DFR": {"silent": 1},
        "Westmere/Lake-TW": {"silent": 1},
    }
    assert devices["Harbour/Coast-Relay"]["drift_s_per_day"] == pytest.approx(0.01, abs=0.002)
    assert "reversed-ct x3" in fleet.http.get("/api/v1/exports/table?table=recorders").text
