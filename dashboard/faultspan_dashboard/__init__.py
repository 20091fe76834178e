"""The Dash pages. They read through storage's queries, and change things only through the API."""

from faultspan_dashboard._app import create_app

__all__ = ["create_app"]
