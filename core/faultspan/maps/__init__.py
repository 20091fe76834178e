"""The geometry of the fleet's map: where lines and faults are drawn, and what is counted
together."""

from faultspan.maps._gathering import gathered
from faultspan.maps._geojson import Shape, read_shapes
from faultspan.maps._layout import Box, Course, Layout, layout_of

__all__ = ["Box", "Course", "Layout", "Shape", "gathered", "layout_of", "read_shapes"]
