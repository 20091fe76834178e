"""The form in which a person corrects drafted lines and channels, and makes a grid of them."""

from typing import Any, get_args
from urllib.parse import quote

from dash import html

from faultspan.grid import Grid, Role, trees
from faultspan.preprocess import name_words
from faultspan_dashboard._components import Control
from faultspan_dashboard._widgets import choice, field, form
from faultspan_dashboard.figures import ACCENT
from faultspan_storage.grids.drafts import UNUSED, ChannelForm, DraftForm, LineForm, RecorderForm

_ROLES = {role: role for role in (UNUSED, *get_args(Role))}
_LINE_FIELDS = {
    "id": "Line",
    "first_end": "Measured from",
    "second_end": "To",
    "kv": "kV",
    "length_km": "Length, km",
    "r1_ohm": "R1, Ω",
    "x1_ohm": "X1, Ω",
    "r0_ohm": "R0, Ω",
    "x0_ohm": "X0, Ω",
}
_MOST_PLACES = 600  # of a large grid, those whose names are most like the recorder's station


def draft_form(draft: DraftForm, grid: Grid | None, button: str, then: str) -> Any:
    settings = [field("Time zone of the clocks, such as Europe/Berlin", "timezone", draft.timezone)]
    if grid is None:
        settings.insert(0, field("Frequency, Hz", "frequency_hz", draft.frequency_hz, "number"))
    fields = [
        html.Div(settings, className="row"),
        bool(draft.lines) and html.H3("Drafted lines"),
        bool(draft.lines)
        and html.P(
            "Ohms are primary, for the whole line. Leave blank what you do not know. A line is "
            "added only if a recorder is on it.",
            className="quiet",
        ),
        *(_line(number, line) for number, line in enumerate(draft.lines)),
        html.H3("Recorders"),
        *(_recorder(n, each, _places(draft, grid, each)) for n, each in enumerate(draft.recorders)),
    ]
    # What the form has a control for is left out, so that a field which is emptied stays empty.
    fixed = draft.model_dump(
        exclude={
            "timezone": True,
            "lines": {"__all__": set(_LINE_FIELDS)},
            "recorders": {"__all__": {"channels": {"__all__": {"lows", "highs", "unit"}}}},
        }
    )
    return form(fields, button, "POST", "/grid/draft", then, fixed=fixed, style="stack draft")


def _line(number: int, line: LineForm) -> Any:
    fields = [
        field(
            label, f"lines.{number}.{name}", value, "text" if isinstance(value, str) else "number"
        )
        for name, label in _LINE_FIELDS.items()
        for value in [getattr(line, name)]
    ]
    remarks = [html.P(sentence, className="quiet") for sentence in line.assumed]
    if not (line.x1_ohm or line.length_km):
        remarks.append(
            html.P("A distance needs its reactance X1 or its length.", className="notice")
        )
    return html.Fieldset([html.Div(fields, className="row"), *remarks])


def _places(draft: DraftForm, grid: Grid | None, recorder: RecorderForm) -> dict[str, str]:
    known = [
        (key, node)
        for key, tree in (trees(grid) if grid else {}).items()
        for node in (tree.ends[:1] if tree.is_feeder else tree.ends)
    ]
    words = name_words(recorder.station or "")
    known.sort(
        key=lambda place: ("\t".join(place) != recorder.place, not words & name_words(place[1]))
    )
    places = {UNUSED: "Leave it out"}
    for line in draft.lines:
        for number, end in enumerate((line.first_end, line.second_end), 1):
            places[f"{line.key}\t{number}"] = f"{line.id} (drafted), at {end}"
    return places | {f"{key}\t{node}": f"{key}, at {node}" for key, node in known[:_MOST_PLACES]}


def _recorder(number: int, recorder: RecorderForm, places: dict[str, str]) -> Any:
    prefix, title = (
        f"recorders.{number}",
        " ".join(filter(None, (recorder.station, recorder.device))),
    )
    channels = [_channel(f"{prefix}.channels.{n}.role", c) for n, c in enumerate(recorder.channels)]
    used = sum(channel.role != UNUSED for channel in recorder.channels) or len(channels)
    return html.Fieldset(
        [
            html.Legend(
                [title or recorder.files, html.Span(f" · {recorder.example}", className="quiet")]
            ),
            html.Div(
                [
                    choice("Line and end", f"{prefix}.place", places, recorder.place, None),
                    choice("Clock", f"{prefix}.clock", ("free", "gps"), recorder.clock, None),
                    field("VT ratio, if the file lacks it", f"{prefix}.vt_ratio", kind="number"),
                    field("CT ratio", f"{prefix}.ct_ratio", kind="number"),
                ],
                className="row",
            ),
            html.Div(channels[:used], className="channels"),
            bool(channels[used:])
            and html.Details(
                [
                    html.Summary(f"{len(channels) - used} other channels"),
                    html.Div(channels[used:], className="channels"),
                ]
            ),
        ]
    )


def _channel(name: str, channel: ChannelForm) -> Any:
    label: dict[str, Any] = {"aria-label": f"Role of {channel.name}"}
    return html.Div(
        [
            html.Img(src=_small_plot(channel), alt=f"The waveform of {channel.name}"),
            html.Span([channel.name, html.Span(f" {channel.unit}", className="quiet")]),
            Control(_ROLES, name=name, defaultValue=channel.role, **label),
        ]
    )


def _small_plot(channel: ChannelForm) -> str:
    """An image, as a page may hold hundreds of them."""
    outline = [*enumerate(channel.highs), *reversed(list(enumerate(channel.lows)))]
    points = " ".join(f"{x},{-y:g}" for x, y in outline)
    svg = (
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 -1.1 "
        f"{max(len(channel.lows) - 1, 1)} 2.2' "
        f"preserveAspectRatio='none'><polygon points='{points}' fill='{ACCENT}' stroke='{ACCENT}' "
        "vector-effect='non-scaling-stroke'/></svg>"
    )
    return f"data:image/svg+xml,{quote(svg)}"
