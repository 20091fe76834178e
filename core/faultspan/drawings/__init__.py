"""An event's pictures as SVG, which the event's page and its report share."""

from faultspan.drawings._along_the_line import likelihood_drawings, line_drawing
from faultspan.drawings._ground import map_drawing, stretch_points
from faultspan.drawings._labels import label_places
from faultspan.drawings._svg import STYLE
from faultspan.drawings._timeline import timeline_drawing
from faultspan.drawings._waveforms import waveform_drawings

__all__ = [
    "STYLE",
    "label_places",
    "likelihood_drawings",
    "line_drawing",
    "map_drawing",
    "stretch_points",
    "timeline_drawing",
    "waveform_drawings",
]
