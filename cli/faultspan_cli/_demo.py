"""Fills the demo as users would: through the API."""

import sys
import webbrowser

from faultspan.common import iso_to_ns, to_iso
from faultspan.errors import FaultspanError
from faultspan.grid import Place, coordinates, trees
from faultspan.simulate import Fault, demo_faults, demo_world, record
from faultspan_cli._client import Client
from faultspan_cli._output import progress_bars
from faultspan_storage import Installation
from faultspan_storage.grids import add_grid, versions

_AUTHOR = "demo"
_CAUSES = ("lightning", "vegetation", "bird streamer", "insulator")
_SAME_FAULT_NS = 5 * 10**9


def add_demo_grid(site: Installation) -> None:
    with site.read() as session:
        if any(version.author != _AUTHOR for version in versions(session)):
            raise FaultspanError(
                f"{site.settings.data} holds a real grid. Give the demo another folder."
            )
    add_grid(site, demo_world().grid, _AUTHOR, "a simulated grid", unless_known=True)


def fill(url: str, open_browser: bool) -> None:
    client, faults, uploads = Client(url, None), demo_faults(), []
    print(f"Simulating {len(faults)} faults. They appear at {url} as they are located.", flush=True)
    with progress_bars() as progress:
        for done, (world, fault) in enumerate(faults, 1):
            files = [("files", item) for item in record(world, fault).items()]
            uploads.append(client.call("POST", "/uploads", files=files)["id"])
            progress("Simulating", done, len(faults))
        client.wait_for(uploads, progress)
    _report_patrols(
        client, [*[fault for _, fault in faults[15:] if not fault.bus][::2], faults[0][1]]
    )
    print(f"The demo is ready at {url}. Ctrl-C stops it.", flush=True)
    if open_browser and sys.stdout.isatty():
        webbrowser.open(url)


def _report_patrols(client: Client, faults: list[Fault]) -> None:
    """The simulated truth of some faults, and a stroke for those that are put down to lightning."""
    grid, strokes = demo_world().grid, ["time,lat,lon,peak_ka"]
    events = client.call("GET", "/events", params={"limit": 200})["events"]
    for number, fault in enumerate(reversed(faults)):
        cause = _CAUSES[number % len(_CAUSES)]
        point = coordinates(grid, trees(grid)[fault.line], Place(fault.section, fault.distance_km))
        if cause == "lightning" and point:
            strokes.append(f"{to_iso(fault.time_ns)},{point[0] + 0.002:.4f},{point[1]:.4f},-31.5")
        finding = {
            "line": fault.line,
            "section": fault.section,
            "distance_km": fault.distance_km,
            "cause": cause,
            "note": "simulated",
        }
        for event in events:
            if abs((iso_to_ns(event["time"]) or 0) - fault.time_ns) < _SAME_FAULT_NS:
                client.call("PUT", f"/events/{event['id']}/patrol", json=finding)
    client.call(
        "POST", "/lightning", files=[("files", ("strokes.csv", "\n".join(strokes).encode()))]
    )
