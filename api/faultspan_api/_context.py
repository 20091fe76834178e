"""What every view needs: the installation, who is asking, and common answers."""

from typing import Any, cast

import redis
from flask import current_app, g
from pydantic import BaseModel

from faultspan.grid import Grid
from faultspan_storage import Installation, NotFoundError
from faultspan_storage.grids.versions import current_grid
from faultspan_storage.people.accounts import Identity

PREFIX = "/api/v1"


class Problem(BaseModel):
    message: str
    detail: dict[str, Any]


class Done(BaseModel):
    message: str


def site() -> Installation:
    return cast(Installation, current_app.extensions["site"])


def broker() -> redis.Redis:
    return cast(redis.Redis, current_app.extensions["broker"])


def caller() -> Identity:
    return cast(Identity, g.identity)


def required_grid() -> Grid:
    grid = current_grid(site())
    if grid is None:
        raise NotFoundError("There is no grid yet.")
    return grid


def download(content_type: str, description: str) -> Any:
    """Documents a route that answers with a file."""
    types: dict[str, Any] = {name: {"schema": {}} for name in content_type.split()}
    return {200: {"description": description, "content": types}}
