"""The admin's page: people, tokens, and who changed what."""

from typing import Any, get_args

from dash import html

from faultspan_api import caller, may, site
from faultspan_dashboard._page import Page, Updates
from faultspan_dashboard._widgets import action, card, choice, field, form, moment, table
from faultspan_storage.events.detail import changes
from faultspan_storage.people import accounts
from faultspan_storage.upkeep import deletions


class AccountsPage(Page):
    def state(self) -> str | None:
        with site().read() as session:
            return str(changes(session)[:1]) if may(caller(), "admin") else None

    def updates(self, shown: str) -> Updates:
        with site().read() as session:
            users = (
                [u.name, u.role, action("Remove", "DELETE", f"/users/{u.name}", need="admin")]
                for u in accounts.users(session)
            )
            tokens = (
                [
                    t.name,
                    t.role,
                    moment(t.created_at),
                    "revoked"
                    if t.revoked
                    else action("Revoke", "DELETE", f"/tokens/{t.id}", need="admin"),
                ]
                for t in accounts.tokens(session)
            )
            log = (
                [moment(c.created_at), c.author, c.subject, c.action] for c in changes(session)[:50]
            )
            deleted = (
                [
                    d.subject,
                    d.recordings,
                    d.author,
                    moment(d.undo_until),
                    action("Undo", "POST", f"/deletions/{d.id}/undo", need="admin"),
                ]
                for d in deletions.recent_deletions(site())
            )
            return {
                "deletions": {
                    "children": table(
                        ["What", ">Recordings", "By", "Can be undone until", ""], deleted
                    )
                },
                "users": {
                    "children": table(
                        ["Name", "Role", ""],
                        users,
                        "None, so only this machine is served. The first must be an admin.",
                    )
                },
                "tokens": {"children": table(["Name", "Role", "Issued", ""], tokens)},
                "changes": {"children": table(["When", "Who", "What", "~Did"], log)},
            }

    def layout(self) -> Any:
        if not may(caller(), "admin"):
            return card("Accounts", html.P("This page is for admins."))
        lists = {
            key: html.Div(id=key, **properties) for key, properties in self.updates("").items()
        }
        person = [
            field("Name", "name", required=True),
            choice("Role", "role", reversed(get_args(accounts.Role)), blank=None),
            field(
                "Password", "password", kind="password", minLength=10, autoComplete="new-password"
            ),
        ]
        token = [
            field("Name", "name", required=True),
            choice("Role", "role", get_args(accounts.TokenRole), blank=None),
        ]
        return [
            html.Div(
                [
                    card(
                        "People",
                        [
                            lists["users"],
                            form(person, "Save", "POST", "/users", then="reload", need="admin"),
                        ],
                    ),
                    card(
                        "Tokens",
                        [
                            lists["tokens"],
                            form(token, "Issue a token", "POST", "/tokens", need="admin"),
                        ],
                    ),
                ],
                className="halves",
            ),
            card("Deletions", lists["deletions"]),
            card("Changes", lists["changes"]),
        ]
