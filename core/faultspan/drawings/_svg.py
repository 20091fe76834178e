"""Builds SVG as a tree, so that names stay text.

Positions across are in percent, so that a drawing fills any width and its text keeps its size.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from string import Template
from xml.etree.ElementTree import Element, SubElement, tostring

from faultspan.common import palette
from faultspan.grid import KM_PER_MILE

STYLE = Template("""
.drawing { display: block; overflow: visible; font-size: 12px; fill: currentColor; }
.drawing .faint { opacity: .65; }
.drawing .strong { font-weight: 650; }
.drawing .wire { fill: none; stroke: currentColor; stroke-width: 2; }
.drawing .cable { stroke-width: 6; stroke-dasharray: 6 2; }
.drawing .rule { fill: none; stroke: $GREY; stroke-opacity: .45; }
.drawing .search { fill: $TO_SEARCH; fill-opacity: .4; }
.drawing .stretch { fill: none; stroke: $TO_SEARCH; stroke-opacity: .7;
  stroke-width: 10; stroke-linecap: round; }
.drawing .thin { stroke-width: .8; stroke-opacity: .65; stroke-linejoin: round; }
.drawing .narrow { stroke-width: 6; stroke-opacity: .85; }
.drawing .leader { stroke: $FAULT; }
.drawing .badge { fill: #fbdcc7; stroke: $FAULT; }
.drawing .visit { fill: #16202b; font-size: 11px; text-anchor: middle; }
.drawing .fault { fill: $FAULT; }
.drawing .found { fill: $FOUND; }
.drawing .dead { fill: $GREY; fill-opacity: .25; }
.drawing .curve { fill: none; stroke: $BLUE; stroke-width: 1.2;
  vector-effect: non-scaling-stroke; }
.drawing .area { fill: $BLUE; fill-opacity: .25; }
.drawing .product { stroke: $FAULT; fill: $FAULT; }
.drawing .b { stroke: $VERMILION; } .drawing .c { stroke: $GREEN; }
""").substitute(vars(palette))
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Scale:
    """From values to percent of a drawing's width."""

    low: float
    high: float
    left: float = 0.0
    right: float = 100.0

    def percent(self, value: float) -> float:
        share = (value - self.low) / max(self.high - self.low, 1e-12)
        return self.left + min(max(share, 0.0), 1.0) * (self.right - self.left)

    def __call__(self, value: float) -> str:
        return f"{self.percent(value):.2f}%"

    def width(self, low: float, high: float, least_percent: float = 0.4) -> str:
        return f"{max(self.percent(high) - self.percent(low), least_percent):.2f}%"

    def anchor(self, value: float) -> str:
        """That keeps a label at this place within the drawing."""
        return (
            "start" if self.percent(value) < 8 else "end" if self.percent(value) > 92 else "middle"
        )


def round_step(least: float) -> float:
    """The next 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(max(least, 1e-12)))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def ticks(low: float, high: float, most: int) -> list[float]:
    step = round_step((high - low) / most)
    return [round(n * step, 9) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def drawing(label: str, height: float, **attributes: str) -> Element:
    fixed = {"class": "drawing", "role": "img", "aria-label": label, "width": "100%"}
    return Element("svg", fixed | {"height": f"{height:g}"} | attributes)


def add(
    parent: Element, tag: str, style: str = "", text: str | None = None, **attributes: float | str
) -> Element:
    named = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{value:.1f}"
        for name, value in attributes.items()
    }
    element = SubElement(parent, tag, named | ({"class": style} if style else {}))
    element.text = text
    return element


def points(pairs: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in pairs)


def stretched(parent: Element, y: float, height: float) -> Element:
    """A box of 1,000 by 100 units that is stretched over the whole width, for curves."""
    return add(
        parent,
        "svg",
        y=y,
        height=height,
        width="100%",
        viewBox="0 0 1000 100",
        preserveAspectRatio="none",
    )


def scale_bar(root: Element, width: float, height: float, per_km: float, miles: bool) -> None:
    km_per_unit, unit = (KM_PER_MILE, "mi") if miles else (1.0, "km")
    bar = round_step(width / 10 / per_km / km_per_unit)
    end = 4 + bar * km_per_unit * per_km
    corners = [(4, height - 8), (4, height - 3), (end, height - 3), (end, height - 8)]
    add(root, "polyline", "rule", points=points(corners))
    add(root, "text", "faint", f"{bar:g} {unit}", x=end + 6, y=height - 2)


def markup(root: Element) -> str:
    return _NOT_XML.sub("", tostring(root, "unicode"))
