"""The dashboard's frame, and the callbacks that every page shares."""

import json
from html import escape
from pathlib import Path
from typing import Any, cast
from urllib.parse import parse_qsl, unquote

from dash import Dash, Input, Output, State, dcc, html, no_update
from flask import Flask
from pydantic import ValidationError

from faultspan.common.palette import VERDICT_SIGNS
from faultspan.drawings import STYLE
from faultspan.errors import FaultspanError
from faultspan_api import create_api, mistakes_in, note_page
from faultspan_dashboard._components import Outbox, Region
from faultspan_dashboard._header import header
from faultspan_dashboard._page import Page
from faultspan_dashboard._scripts import LEAFLET, serve_scripts
from faultspan_dashboard._widgets import address, card
from faultspan_dashboard.pages import (
    AccountsPage,
    AgreementPage,
    BreakersPage,
    CrewPage,
    EditLinePage,
    EventPage,
    FleetPage,
    LinePage,
    LinesPage,
    OutagesPage,
    RecordersPage,
    RecordingPage,
    ReprocessPage,
    ReviewPage,
    SetupPage,
    SourcesPage,
    UploadPage,
    WallPage,
)
from faultspan_storage import OUTAGES, Installation

_HEAD = """<link rel="icon" href="{prefix}/assets/icon.svg">
<meta name="faultspan-root" content="{prefix}">
<meta name="faultspan-verdicts" content="{verdicts}">
<style>{style}</style>"""
_PAGES: dict[str, type[Page]] = {
    "": FleetPage,
    "wall": WallPage,
    "crew": CrewPage,
    "event": EventPage,
    "agreement": AgreementPage,
    "lines": LinesPage,
    "line": LinePage,
    "edit": EditLinePage,
    "review": ReviewPage,
    "outages": OutagesPage,
    "breakers": BreakersPage,
    "recording": RecordingPage,
    "recorders": RecordersPage,
    "sources": SourcesPage,
    "upload": UploadPage,
    "setup": SetupPage,
    "reprocess": ReprocessPage,
    "accounts": AccountsPage,
}


def create_app(site: Installation) -> Flask:
    server: Any = create_api(site)
    prefix = site.settings.url_prefix
    app: Any = Dash(
        __name__,
        server=server,
        title="Faultspan",
        update_title="",
        assets_folder=str(Path(__file__).with_name("assets")),
        external_scripts=[f"{prefix}{LEAFLET}/leaflet.js"],
        external_stylesheets=[f"{prefix}{LEAFLET}/leaflet.css"],
        routes_pathname_prefix="/",
        requests_pathname_prefix=f"{prefix}/",
        suppress_callback_exceptions=True,
    )
    app.index_string = app.index_string.replace("<html>", '<html lang="en">').replace(
        "{%favicon%}",
        _HEAD.format(prefix=prefix, verdicts=escape(json.dumps(VERDICT_SIGNS)), style=STYLE),
    )
    serve_scripts(server)
    away = "No contact with the server. What is shown may be out of date."
    app.layout = html.Div(
        [
            dcc.Location(id="url", refresh=False),
            dcc.Store(id="pulse"),
            dcc.Store(id="shown"),
            dcc.Store(id="heard"),
            html.Header(Region(id="header")),
            html.Div(away, id="offline", role="alert"),
            Outbox(),
            html.Main(Region(id="page")),
        ]
    )
    app.callback(
        Output("header", "content"),
        Output("page", "content"),
        Output("shown", "data"),
        Input("url", "pathname"),
        Input("url", "search"),
    )(_show)
    app.callback(
        Output("heard", "data"),
        Input("pulse", "data"),
        State("shown", "data"),
        State("url", "pathname"),
        State("url", "search"),
        prevent_initial_call=True,
    )(_refresh)
    app.clientside_callback(
        "function(news) { window.faultspan.take(news); }", Input("heard", "data")
    )
    return cast(Flask, server)


def _own_part(path: str) -> str:
    return f"{path}/".removeprefix(address("/")).strip("/")


def _page(path: str, search: str | None) -> Page:
    section, _, subject = _own_part(path).partition("/")
    if section not in _PAGES:
        raise FaultspanError("There is no such page.")
    return _PAGES[section](unquote(subject), dict(parse_qsl((search or "").lstrip("?"))))


def _content(path: str, body: Any) -> dict[str, Any]:
    """Another path starts afresh. Another query is laid over what is there."""
    return {"key": path, "body": body}


def _show(path: str, search: str | None) -> tuple[Any, Any, dict[str, str] | None]:
    note_page(path)
    state = None
    try:
        page = _page(path, search)
        state, body = page.state(), page.layout()
    except ValidationError as error:
        wrong = [html.P(f"{name}: {text}") for name, text in mistakes_in(error).items()]
        again = dcc.Link("Open the page without it.", href=path)
        body = card("This address is wrong", [*wrong, again])
    except OUTAGES:
        state = "away"
        body = card("The database is away", html.P("This page comes back when it does."))
    except FaultspanError as error:
        body = card("Not found", html.P(str(error)))
    return (
        _content("", header(_own_part(path).partition("/")[0])),
        _content(path, body),
        None if state is None else {"state": state, "url": f"{path}{search}"},
    )


def _refresh(pulse: int, shown: dict[str, str] | None, path: str, search: str | None) -> Any:
    """The page, if it has changed. The browser drops it if it has gone to another meanwhile."""
    news: dict[str, Any] = {"pulse": pulse, "url": f"{path}{search}"}
    if shown and shown["url"] == news["url"]:
        try:
            page = _page(path, search)
            if (state := page.state()) != shown["state"]:
                news |= {"state": state, "content": _content(path, page.layout())}
        except OUTAGES:
            return no_update
        except FaultspanError as error:
            gone = card("Not found", html.P(str(error)))
            news |= {"state": "gone", "content": _content(path, gone)}
    return news
