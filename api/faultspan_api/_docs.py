"""The OpenAPI page, from local files."""

from importlib.resources import files

from apiflask import APIBlueprint
from flask import render_template

from faultspan_api._context import PREFIX

routes = APIBlueprint(
    "docs",
    __name__,
    enable_openapi=False,
    static_folder=str(files("flask_swagger_ui") / "dist"),
    static_url_path=f"{PREFIX}/docs/static",
    template_folder="templates",
)


@routes.get(f"{PREFIX}/docs")
def page() -> str:
    return render_template("docs.html")
