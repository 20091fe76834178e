"""The top of an event's page: where the fault is, how sure that is, and what to do."""

from collections.abc import Callable, Iterator
from typing import Any

from dash import dcc, html

from faultspan.crosscheck import (
    MOST_NUMBERED,
    Candidate,
    Event,
    distances_from_ends,
    event_time,
    likeliest_text,
    patrol_km,
    places_to_search,
    summary,
    warnings_of,
)
from faultspan.drawings import line_drawing, map_drawing
from faultspan.grid import Grid, trees
from faultspan.maps import layout_of
from faultspan.observations import rests_on
from faultspan.patrol import chance_text, check_first_text, unlisted_text
from faultspan_api import PREFIX, site
from faultspan_dashboard._components import Drawing
from faultspan_dashboard._widgets import (
    action,
    address,
    card,
    choice,
    event_link,
    field,
    form,
    interval,
    length,
    line_link,
    stat,
    table,
    verdict,
)
from faultspan_dashboard.pages._event_standing import status_row
from faultspan_storage.events.detail import EventDetail
from faultspan_storage.events.listing import brief
from faultspan_storage.events.sentences import (
    found_place,
    ground_to_today,
    patrol_error_text,
    standing_notices,
)
from faultspan_storage.grids.places import moved_place
from faultspan_storage.maps.fault_cards import fault_card


def _figures(event: Event) -> Iterator[Any]:
    for end, km in distances_from_ends(event) if not event.is_vague else []:
        yield stat(length(km), f"from {end}")
    if event.candidates[1:]:
        yield stat(
            length(patrol_km(event.candidates)), f"to patrol, in {len(event.candidates)} places"
        )
    elif event.interval_km:
        yield stat(interval(*event.interval_km), "95% interval")
    if event.towers_to_patrol and not event.candidates[1:]:
        yield stat(" to ".join(event.towers_to_patrol), "towers to patrol")
    if event.fault_type:
        circuits = " and ".join(map(str, event.circuits or [1]))
        yield stat(event.fault_type, "type" if circuits == "1" else f"circuit {circuits}")
    if event.resistance_ohm is not None:
        yield stat(f"{event.resistance_ohm:.1f} Ω", "resistance")


def _places_table(event: Event, numbered: list[tuple[int, Candidate]]) -> Any:
    columns: dict[str, Callable[[Candidate], Any]] = {
        "Line": lambda c: line_link(c.line),
        "Section": lambda c: c.section,
        ">Likeliest place": lambda c: likeliest_text(event, c, site().settings.miles),
        ">Search": lambda c: f"bus {c.bus}, or just beyond" if c.bus else interval(*c.interval_km),
        ">Probability": lambda c: chance_text(c.probability),
    }
    if any(c.towers_to_patrol for c in event.candidates):
        columns["Towers to patrol"] = lambda c: " to ".join(c.towers_to_patrol or [])
    if any(c.switch for c in event.candidates):
        columns["Switch above"] = lambda c: c.switch
    rows = ([number, *(cell(c) for cell in columns.values())] for number, c in numbered)
    return table(["Visit", *columns], rows)


def _candidates(event: Event) -> Any:
    if not (places := places_to_search(event))[1:]:
        return None
    numbered = list(enumerate(places, 1))
    parts = [html.Div(_places_table(event, numbered[:MOST_NUMBERED]), id="candidates")]
    if unlisted := unlisted_text(places, MOST_NUMBERED, site().settings.miles):
        rest = [html.Summary(unlisted), _places_table(event, numbered[MOST_NUMBERED:])]
        return html.Div([*parts, html.Details(rest, id="further-places")])
    return parts[0]


def answer_card(grid: Grid, detail: EventDetail) -> Any:
    event = detail.event
    onward = event_link(detail.merged_into or event.id, "See the answer that stands.")
    has_another = detail.merged_into or detail.revision < detail.revisions[-1].number
    notices = [
        detail.working and "A new revision is being worked out.",
        *([f"{text} ", has_another and onward] for text in standing_notices(detail)),
        *warnings_of(event),
    ]
    notes = [detail.cause.sentence] if detail.cause else []
    notes += [
        f"A patrol reports: {each.text(site().settings.miles)} (recorded by {each.author})."
        for each in detail.patrols
    ]
    notes += filter(None, [patrol_error_text(site(), detail)])
    check_first = check_first_text(event, site().settings.miles)
    base = address(f"{PREFIX}/events/{event.id}")
    links: list[Any] = [
        html.A("Report", href=f"{base}/report?revision={detail.revision}", target="_blank")
    ]
    if not detail.withdrawn:
        links.append(dcc.Link("The crew's page", href=address(f"/crew/{event.id}")))
    if event.lat is not None:
        links += [
            html.A(
                name,
                href=f"{base}/map?format={name.lower()}&revision={detail.revision}",
                download="",
            )
            for name in ("GeoJSON", "KML")
        ]
        links.append(
            html.A(f"{event.lat:.5f}, {event.lon:.5f}", href=f"geo:{event.lat},{event.lon}")
        )
    title = [
        verdict(event.verdict),
        line_link(_line_today(detail)) or (event.bus and f"Bus {event.bus}"),
        html.Span(
            f"{event_time(event, milliseconds=True)} · revision {detail.revision}",
            className="quiet",
        ),
    ]
    return card(
        None,
        [
            html.Div([html.H1(title), html.Div(links, className="links")], className="heading"),
            *(html.P(notice, className="notice") for notice in notices if notice),
            html.P(summary(event, site().settings.miles), className="sentence"),
            html.P(rests_on(event), className="quiet", id="rests-on"),
            html.Div(list(_figures(event)), className="stats"),
            *map(html.P, notes),
            check_first and html.P(html.Strong(check_first), id="check-first"),
            _drawings(grid, detail),
            _candidates(event),
            _choosing(detail),
            *_repair(grid, detail),
        ],
    )


def _drawings(grid: Grid, detail: EventDetail) -> Any:
    event, miles = detail.event, site().settings.miles
    tree = trees(grid).get(event.line or "")
    if tree is None or event.interval_km is None:
        return None
    ground = map_drawing(grid, event, miles)
    along = Drawing(line_drawing(tree, event, miles, found_place(site(), detail)))
    if ground is None:
        return html.Div(
            [
                along,
                html.P(
                    "The grid has no coordinates for this line, so there is no map.",
                    className="quiet",
                ),
            ]
        )
    return html.Div([along, Drawing(ground)], className="wide-first centred")


def _choosing(detail: EventDetail) -> Any:
    path, candidates = f"/events/{detail.event.id}/choice", detail.event.candidates
    if detail.withdrawn or detail.revision < detail.revisions[-1].number:
        return None
    # The page numbers places in the order to visit, and the API by their probability.
    numbers = {
        str(candidates.index(c) + 1): f"{visit}: {c.line}, "
        + (f"bus {c.bus}" if c.bus else interval(*c.interval_km))
        for visit, c in enumerate(places_to_search(detail.event) if candidates else [], 1)
    }
    fields = [
        choice("Candidate", "candidate", numbers, None, "Choose"),
        field("Because", "reason", required=True, size=28),
    ]
    seen = {"revision": detail.revision}
    return html.Div(
        [
            bool(candidates[1:])
            and form(fields, "Put this candidate first", "PUT", path, fixed=seen),
            bool(detail.choice) and action("Withdraw the choice", "DELETE", path),
        ],
        className="row",
    )


def _repair(grid: Grid, detail: EventDetail) -> list[Any]:
    if detail.withdrawn:
        return []
    with site().read() as session:
        event = brief(session, detail.event.id)
    return status_row(fault_card(layout_of(grid), event, site().settings.miles), detail.circuits)


def _line_today(detail: EventDetail) -> str | None:
    event = detail.event
    place = {"line": event.line, "section": event.section, "distance_km": event.distance_km}
    line: str | None = moved_place(place, ground_to_today(site(), detail))["line"]
    return line
