"""Compresses each of Dash's large scripts once, instead of for every visitor."""

import gzip
from functools import cache

from flask import Flask, Response, request

_SCRIPTS = "/_dash-component-suites/"


@cache
def _compressed(script: bytes) -> bytes:
    return gzip.compress(script)


def serve_scripts(server: Flask) -> None:
    @server.after_request
    def compress_once(response: Response) -> Response:
        is_script = request.path.startswith(_SCRIPTS) and response.status_code == 200
        if is_script and request.accept_encodings["gzip"]:
            response.set_data(_compressed(response.get_data()))
            response.headers["Content-Encoding"] = "gzip"
        return response
