"""From recordings and a model to a grid, through the API; and local time."""

from dataclasses import replace

from support.bench import Bench
from support.faults import changed
from support.models import cgmes
from support.recordings import GRID, ends, files_with, renamed, stamped


def test_recorders_are_matched_to_an_uploaded_model(tmp_path):
    bench = Bench(tmp_path)
    level = 220 / GRID.lines[0].kv
    captures = [
        replace(renamed(end, "VA|VB|VC|IA|IB|IC", factors=level), station=f"Substation S{n + 1}")
        for n, end in enumerate(ends())
    ]
    bench.upload(files_with(captures))
    assert "lines 3" in bench.send("/grid/model", cgmes(3))["report"][0]
    bench.drain()
    draft = bench.get("/grid/draft")
    assert ([r["place"] for r in draft["recorders"]], draft["lines"]) == (["L1\tS1", "L1\tS2"], [])
    bench.change("POST", "/grid/draft", draft)
    (event,) = bench.events()
    assert event["line"] == "L1"
    bench.send("/grid/model", cgmes(4))
    assert len(bench.get("/grid")["grid"]["lines"][1]["recorders"]) == 2


def test_lightning_in_utc_matches_a_fault_recorded_in_local_time(tmp_path):
    bench = Bench(tmp_path).set_grid(
        changed(GRID, lambda plain: plain.update(timezone="Asia/Tokyo"))
    )
    bench.upload(stamped("2026-01-01 00:00", "2026-01-01 00:00"))
    (event,) = bench.events()
    assert event["time"].startswith("2025-12-31T15:00:00")
    bench.send(
        "/lightning",
        {"s.csv": f"time,lat,lon\n{event['time']},{event['lat']},{event['lon']}".encode()},
    )
    assert len(bench.get(f"/events/{event['id']}")["lightning"]) == 1
