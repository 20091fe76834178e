"""A fault as the map, the wall screen and a crew's phone show it."""

import math

from pydantic import BaseModel, Field

from faultspan.common import time_text
from faultspan.crosscheck import Candidate, interval, is_vague, length, sole_candidate
from faultspan.grid import Grid, Point, line_timezone, trees
from faultspan.maps import Layout
from faultspan.patrol import unlisted_text
from faultspan_storage.events.listing import EventBrief

_MOST_PLACES = 6
_WITH_NO_PLACE = {
    "trip": "Tripped, and nothing says why",
    "trip-without-fault": "Tripped with no fault",
}


class SearchPlace(BaseModel):
    text: str
    towers: tuple[str, str] | None
    probability: float
    point: Point | None
    stretches: list[list[Point]]


class FaultCard(EventBrief):
    """Its texts are in the installation's unit of length, and in the line's time zone."""

    when: str
    where: str
    point: Point | None = Field(description="In the view that was asked for")
    places: list[SearchPlace] = Field(description="The first few to patrol, in their order")
    place_count: int
    unlisted_text: str | None = Field(description="What `places` leaves out")
    unlisted_stretches: list[list[Point]] = Field(description="Only where one card is asked for")
    line_is_out: bool
    outage_text: str | None
    status_text: str


STATUSES = {
    "new": "New",
    "acknowledged": "Acknowledged",
    "crew": "With a crew",
    "found": "Found",
    "closed": "Closed",
}


def _point(
    layout: Layout, line: str | None, section: str | None, km: float | None, bus: str | None
) -> Point | None:
    (lat,), (lon,) = layout.places([(line, section, km, bus)])
    return None if math.isnan(lat) else (round(float(lat), 5), round(float(lon), 5))


def _candidates(event: EventBrief) -> list[Candidate]:
    """In the order to visit."""
    if event.candidates:
        in_order = sorted(event.candidates, key=lambda candidate: candidate.visit or 0)
        return [*in_order]
    if event.line and event.section and event.low_km is not None and event.high_km is not None:
        interval_km = event.low_km, event.high_km
        return [sole_candidate(event.line, event.section, event.distance_km or 0, interval_km)]
    return []


def _place(layout: Layout, event: EventBrief, c: Candidate, miles: bool) -> SearchPlace:
    if c.bus:
        text = f"Bus {c.bus}, or just beyond it"
    else:
        text = interval(c.interval_km, miles) + f" from {c.first_node}" * bool(c.first_node)
        text += f" on {c.line}" * (c.line != event.line) + f", beyond {c.switch}" * bool(c.switch)
        text += f", section {c.section}" * (
            c.line in trees(layout.grid) and trees(layout.grid)[c.line].is_branched
        )
    return SearchPlace(
        text=text,
        towers=c.towers_to_patrol,
        probability=c.probability,
        point=_point(layout, None if c.bus else c.line, c.section, c.distance_km, c.bus),
        stretches=layout.stretches(c),
    )


def outage_text(event: EventBrief) -> str | None:
    if event.lines_out:
        others = [line for line in event.lines_out if line != event.line]
        names = " and ".join(event.lines_out)
        lines = (
            f"Lines {names}" if event.lines_out[1:] else f"Line {names}" if others else "The line"
        )
        if event.outage == "unknown":
            return f"{lines} tripped, with no reclose seen"
        return f"{lines} {'are' if event.lines_out[1:] else 'is'} out"
    if event.outage == "momentary":
        return "The outage was momentary"
    return f"The outage was ended by {event.restored_by}" if event.outage else None


def gives_the_line_only(grid: Grid, event: EventBrief) -> bool:
    tree = trees(grid).get(event.line or "")
    return tree is not None and is_vague([*(event.candidates or [])], tree)


def fault_card(layout: Layout, event: EventBrief, miles: bool, is_alone: bool = False) -> FaultCard:
    candidates, zone = _candidates(event), line_timezone(layout.grid, event.line)
    if gives_the_line_only(layout.grid, event):
        where, event = "The line only", event.model_copy(update={"span": None})
    elif event.distance_km is not None:
        origin = event.candidates[0].first_node if event.candidates else None
        where = length(event.distance_km, miles) + f" from {origin}" * bool(origin)
    else:
        where = f"On the busbar at {event.bus}, or beyond it" if event.bus else "Not located"
        where = _WITH_NO_PLACE.get(event.kind, where)
    if event.kind == "open-conductor":
        where = f"{where}, open conductor"
    unlisted = candidates[_MOST_PLACES:] if is_alone else []
    status = STATUSES[event.status]
    if event.status_by and event.status_at:
        status += f": {event.status_by}, {time_text(event.status_at, zone or 'UTC')}"
    return FaultCard(
        **dict(event.model_copy(update={"candidates": (event.candidates or [])[:_MOST_PLACES]})),
        when=time_text(event.time, zone) if event.time else "undated",
        where=where,
        point=_point(layout, event.line, event.section, event.distance_km, event.bus),
        places=[_place(layout, event, c, miles) for c in candidates[:_MOST_PLACES]],
        place_count=len(candidates),
        unlisted_text=unlisted_text(candidates, _MOST_PLACES, miles),
        unlisted_stretches=[part for c in unlisted for part in layout.stretches(c)],
        line_is_out=event.is_out,
        outage_text=outage_text(event),
        status_text=status,
    )
