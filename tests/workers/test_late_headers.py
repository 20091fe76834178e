"""A .hdr that is sent apart from its recording."""

import pytest

from support.bench import Bench
from support.recordings import GRID, ends, files_with

HEADER = b"Location: 19.5 km"
PAIR = {f"north/{name}": data for name, data in files_with(ends()[:1]).items()}


def relay_says(bench):
    (event,) = bench.events()
    return [r["stated"] for r in bench.get(f"/events/{event['id']}")["event"]["relay_estimates"]]


@pytest.mark.parametrize(
    "uploads",
    [
        [PAIR, {"north/0.HDR": HEADER}],
        [{"0.hdr": HEADER}, PAIR],
        [PAIR, PAIR | {"north/0.hdr": HEADER}],
    ],
    ids=["later", "earlier", "with the pair again"],
)
def test_it_joins_its_recording(tmp_path, uploads):
    bench = Bench(tmp_path).set_grid(GRID)
    for files in uploads:
        bench.upload(files)
    assert relay_says(bench) == ["Location: 19.5 km"]


def test_one_from_another_folder_does_not(tmp_path):
    bench = Bench(tmp_path).set_grid(GRID)
    bench.upload(PAIR)
    bench.upload({"south/0.hdr": HEADER})
    assert relay_says(bench) == []
