"""Logging in, and the admin's people and tokens."""

import re

from apiflask import APIBlueprint
from flask import make_response, redirect, render_template, request
from pydantic import BaseModel
from werkzeug.wrappers import Response

from faultspan_api._access import COOKIE, needs
from faultspan_api._context import Done, caller, site
from faultspan_storage import accounts

routes = APIBlueprint("accounts", __name__)
pages = APIBlueprint("login", __name__, enable_openapi=False, template_folder="templates")


class Accounts(BaseModel):
    users: list[accounts.User]
    tokens: list[accounts.Token]


@pages.route("/login", methods=["GET", "POST"])
@needs("nothing")
def login() -> Response:
    if request.method != "POST":
        return make_response(render_template("login.html"))
    name = "".join(
        letter for letter in request.form.get("name", "").strip()[:64] if letter.isprintable()
    )
    try:
        secret = accounts.log_in(site(), name, request.form.get("password", ""))
    except accounts.LoginError as error:
        return make_response(
            render_template("login.html", error=error), 429 if error.wait_s else 401
        )
    wanted = request.args.get("next", "")
    response = redirect(wanted if re.fullmatch(r"/(?![/\\])[!-~]*", wanted) else "/", 303)
    is_secure = request.is_secure or (site().settings.public_url or "").startswith("https:")
    response.set_cookie(
        COOKIE, secret, accounts.LOGIN_LIFETIME, httponly=True, samesite="Lax", secure=is_secure
    )
    return response


@routes.post("/logout")
@needs("viewer")
@routes.output(Done)
def logout() -> Done:
    """End this browser's login"""
    accounts.log_out(site(), request.cookies.get(COOKIE, ""))
    return Done(message="You are logged out.")


@routes.get("/accounts")
@needs("admin")
@routes.output(Accounts)
def listed() -> Accounts:
    """People and tokens"""
    with site().read() as session:
        return Accounts(users=accounts.users(session), tokens=accounts.tokens(session))


@routes.post("/users")
@needs("admin")
@routes.input(accounts.NewUser)
@routes.output(Done)
def set_user(json_data: accounts.NewUser) -> Done:
    """Add a person, or give one a new role and password"""
    accounts.set_user(site(), json_data, caller().name)
    return Done(message=f"{json_data.name} can log in as {json_data.role}.")


@routes.delete("/users/<name>")
@needs("admin")
@routes.output(Done)
def remove_user(name: str) -> Done:
    """Remove a person"""
    accounts.remove_user(site(), name, caller().name)
    return Done(message=f"{name} is removed.")


@routes.post("/tokens")
@needs("admin")
@routes.input(accounts.NewToken)
@routes.output(accounts.IssuedToken, 201)
def issue_token(json_data: accounts.NewToken) -> accounts.IssuedToken:
    """Issue a token for a device or a script"""
    return accounts.issue_token(site(), json_data, caller().name)


@routes.delete("/tokens/<int:token_id>")
@needs("admin")
@routes.output(Done)
def revoke_token(token_id: int) -> Done:
    """Revoke a token"""
    accounts.revoke_token(site(), token_id, caller().name)
    return Done(message="The token is revoked.")
