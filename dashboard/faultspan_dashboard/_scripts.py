"""Compresses each of Dash's large scripts once, instead of for every visitor."""

import gzip
import threading
from functools import cache
from importlib.resources import files

from flask import Flask, Response, request

_SCRIPTS = "/_dash-component-suites/"
PLOTLY_PATH = f"{_SCRIPTS}plotly/package_data/plotly.min.js"


@cache
def _compressed(script: bytes) -> bytes:
    return gzip.compress(script)


def serve_scripts(server: Flask) -> None:
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    threading.Thread(target=lambda: _compressed(plotly.read_bytes()), daemon=True).start()

    @server.after_request
    def compress_once(response: Response) -> Response:
        is_script = request.path.startswith(_SCRIPTS) and response.status_code == 200
        if is_script and request.accept_encodings["gzip"]:
            response.set_data(_compressed(response.get_data()))
            response.headers["Content-Encoding"] = "gzip"
        return response
