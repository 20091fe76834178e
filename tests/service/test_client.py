"""The library's client, on a running platform."""

import numpy as np
import pytest

import faultspan
from faultspan.errors import FaultspanError
from faultspan.simulate import Fault
from support.faults import files_of, locate_files, on_day, world_of, write_grid
from support.processes import serving


def test_a_platform_is_read_into_the_same_objects(tmp_path):
    world = world_of("Coast", "Pass")
    files = files_of(world, [Fault("Coast", "s1", 20), on_day(Fault("Pass", "s1", 9), 3)])
    local = locate_files(world.grid, files).events
    with serving(tmp_path, "--grid", write_grid(world.grid, tmp_path / "grid.yaml")) as api:
        api.wait_for(api.send(files))
        client = faultspan.Client(api.url)
        assert client.events().to_pandas().equals(local.to_pandas())
        (event,) = client.events(since="2026-01-02", line="Pass")
        assert event.estimates == local[1].estimates
        (again,) = faultspan.locate(client.grid(), client.recordings(event.id)).events
        assert np.isclose(again.distance_km, event.distance_km)
        with pytest.raises(FaultspanError, match="There is no event"):
            client.event("nothing")
    with pytest.raises(FaultspanError, match="does not answer"):
        client.events()
