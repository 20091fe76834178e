"""Serves the large scripts quickly: compressed once, and cached by the browser."""

import gzip
import threading
from functools import cache
from importlib.metadata import version
from importlib.resources import files

from flask import Flask, Response, request

PLOTLY_PATH = f"/plotly-{version('plotly')}.min.js"
_YEAR_S = 365 * 86_400


@cache
def _plotly() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


@cache
def _compressed(script: bytes) -> bytes:
    return gzip.compress(script)


def serve_scripts(server: Flask) -> None:
    threading.Thread(target=lambda: _compressed(_plotly()), daemon=True).start()

    @server.get(PLOTLY_PATH)
    def plotly_script() -> Response:
        return Response(
            _plotly(),
            mimetype="text/javascript",
            headers={"Cache-Control": f"private, max-age={_YEAR_S}, immutable"},
        )

    @server.after_request
    def compress_once(response: Response) -> Response:
        is_script = request.path.startswith((PLOTLY_PATH, "/_dash-component-suites/"))
        if is_script and response.status_code == 200 and request.accept_encodings["gzip"]:
            response.set_data(_compressed(response.get_data()))
            response.headers["Content-Encoding"] = "gzip"
        return response
