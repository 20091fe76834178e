"""Forms for one observation that is typed in, as when it is read out over the telephone."""

from typing import Any

from dash import html

from faultspan.grid import KM_PER_MILE, Grid, lines_at_bus, trees
from faultspan.identify import reporting_devices
from faultspan_api import site
from faultspan_dashboard._widgets import card, choice, field, form, tick
from faultspan_storage.grids.versions import current_grid

_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")


def observation_forms() -> Any:
    grid = current_grid(site())
    if grid is None:
        return None
    kinds = {"A relay's summary": _summary(grid), "A breaker's change": _breaker(grid)}
    if feeders := [key for key, tree in trees(grid).items() if reporting_devices(tree)]:
        kinds["An indicator's or a fuse's report"] = _device(feeders)
    kinds["A lightning stroke"] = _stroke()
    forms = [
        html.Details(
            [
                html.Summary(title),
                form(
                    fields,
                    f"Send {title[0].lower()}{title[1:]}",
                    "POST",
                    "/observations",
                    need="uploader",
                ),
            ]
        )
        for title, fields in kinds.items()
    ]
    return card(
        "Type in an observation", forms, "Give the time as the device's own clock shows it."
    )


def _time(label: str = "Time") -> Any:
    return field(label, "time", required=True, placeholder="2026-03-14 09:26:53.589", size=24)


def _place(grid: Grid) -> list[Any]:
    """A feeder has a breaker at its first node alone."""
    stations = {
        bus
        for bus, lines in lines_at_bus(grid).items()
        for tree in (trees(grid)[key] for key in lines)
        if not tree.is_feeder or bus == tree.root
    }
    has_circuits = any(line.circuits > 1 for line in grid.lines)
    return [
        choice("Station", "station", sorted(stations), None, "Choose"),
        choice("Line", "line", sorted(trees(grid)), None, "Its only one"),
        has_circuits and choice("Circuit", "circuit", ("1", "2"), None, "Its only one"),
    ]


def _summary(grid: Grid) -> list[Any]:
    miles = site().settings.miles
    scale: dict[str, Any] = {"data-scale": KM_PER_MILE if miles else 1.0}
    currents = {"IA": "ia_a", "IB": "ib_a", "IC": "ic_a", "3I0": "i_residual_a"}
    return [
        _time(),
        *_place(grid),
        field("Relay", "device", size=10),
        choice("Fault type", "fault_type", _TYPES, None, "Not known"),
        *(field(f"{label}, A", name, None, "number", min=0) for label, name in currents.items()),
        field(
            f"Its own distance, {'mi' if miles else 'km'}", "distance_km", None, "number", **scale
        ),
    ]


def _breaker(grid: Grid) -> list[Any]:
    states = choice("State", "state", ("open", "closed"), "open", None)
    return [_time(), *_place(grid), states, tick("It was planned", "planned")]


def _device(feeders: list[str]) -> list[Any]:
    return [
        _time(),
        choice("Feeder", "line", feeders, feeders[0], None),
        field("Indicator or fuse", "device", required=True, size=12),
        choice("Its state", "operated", ("operated", "not-operated"), "operated", None),
    ]


def _stroke() -> list[Any]:
    return [
        _time("Time, UTC"),
        field("Latitude", "lat", None, "number", required=True),
        field("Longitude", "lon", None, "number", required=True),
        field("Peak, kA", "peak_ka", None, "number"),
        field("Error ellipse, km", "semi_major_km", None, "number", min=0),
        tick("Within a cloud", "cloud"),
    ]
