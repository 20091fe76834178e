"""What all figures share. Their text takes the theme's colour from the style sheet."""

from html import escape
from typing import Any

from dash import dcc

from faultspan.common import palette
from faultspan.grid import KM_PER_MILE
from faultspan_api import site

Figure = dict[str, Any]
GREY, ACCENT, ALERT = palette.GREY, palette.BLUE, palette.FAULT
SERIES = [
    (palette.BLUE, "solid"),
    (palette.VERMILION, "dash"),
    (palette.GREEN, "dot"),
    (palette.PINK, "dashdot"),
]


def _faint(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},0.22)"


def plain(text: object) -> str:
    """Plotly reads a little HTML in its labels, so names from files are escaped."""
    return escape(str(text), quote=False)


def shown(km: float) -> float:
    return round(km / KM_PER_MILE if site().settings.miles else km, 4)


def from_node(node: str) -> str:
    return f"{'mi' if site().settings.miles else 'km'} from {plain(node)}"


def axis(title: str = "", /, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 6},
        "gridcolor": _faint(GREY),
        "zeroline": False,
        "automargin": True,
        **more,
    }


def figure(traces: list[dict[str, Any]], height: int | None, **layout: Any) -> Figure:
    base = {
        "height": height,
        "margin": {"l": 8, "r": 8, "t": 26, "b": 8},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": GREY, "activecolor": ACCENT},
        "hovermode": "closest",
        "uirevision": "kept",  # an update leaves the user's zoom alone
    }
    return {"data": traces, "layout": base | layout}


def curve(x: Any, y: Any, name: str, number: int, **more: Any) -> dict[str, Any]:
    colour, dash = SERIES[number % len(SERIES)]
    return {
        "x": x,
        "y": y,
        "name": plain(name),
        "mode": "lines",
        "line": {"color": colour, "dash": dash, "width": 1.5},
        **more,
    }


def band(low: float, high: float, yref: str = "paper") -> dict[str, Any]:
    return {
        "type": "rect",
        "x0": low,
        "x1": high,
        "y0": 0,
        "y1": 1,
        "yref": yref,
        "fillcolor": _faint(palette.TO_SEARCH),
        "line": {"width": 0},
        "layer": "below",
    }


def rule(
    at: float, colour: str = ALERT, dash: str = "solid", yref: str = "paper"
) -> dict[str, Any]:
    return {
        "type": "line",
        "x0": at,
        "x1": at,
        "y0": 0,
        "y1": 1,
        "yref": yref,
        "line": {"color": colour, "width": 1.2, "dash": dash},
    }


def graph(drawn: Figure, style: str = "") -> Any:
    """A click on a point goes to the URL in its `customdata`, if it has one."""
    height = drawn["layout"]["height"]
    config: Any = {
        "displaylogo": False,
        "responsive": True,
        "modeBarButtons": [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
    }
    if "map" in drawn["layout"]:
        config |= {
            "modeBarButtons": [["zoomInMap", "zoomOutMap", "resetViewMap"]],
            "scrollZoom": True,
        }
    return dcc.Graph(
        figure=drawn,
        config=config,
        className=style,
        style={"height": f"{height}px"} if height else {},
    )
