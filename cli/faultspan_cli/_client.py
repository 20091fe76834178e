"""Talks to a running platform. It needs none of the platform's packages."""

import time
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import urlsplit

import httpx

from faultspan.errors import FaultspanError
from faultspan_cli._options import LOOPBACK

_PATIENCE_S = 60  # with a platform that answered before, or that says it is recovering
_FIRST_POLL_S, _LONGEST_POLL_S = 0.04, 1.0
_MOST_SLOWING = 3


class PlatformError(FaultspanError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def _complaints(detail: Any, field: str = "") -> Iterator[str]:
    """The API nests them by where the field was sent, and by its name."""
    if isinstance(detail, dict):
        for name, inner in detail.items():
            yield from _complaints(inner, name)
    else:
        listed = [detail] if isinstance(detail, str) else detail or []
        yield from (f"{field}: {text}" for text in listed)


class Client:
    def __init__(self, url: str, token: str | None) -> None:
        self._url, self._has_answered = url.rstrip("/"), False
        self._http = httpx.Client(
            base_url=f"{self._url}/api/v1",
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(600, connect=10),
            trust_env=urlsplit(url).hostname not in LOOPBACK,
        )

    def call(self, method: str, path: str, **options: Any) -> Any:
        """Repeating an upload is safe, as the same file twice changes nothing."""
        deadline = time.monotonic() + _PATIENCE_S
        is_repeatable = method == "GET" or path.startswith("/uploads")
        while True:
            try:
                response = self._http.request(method, path, **options)
            except httpx.HTTPError as error:
                may_pass = self._has_answered
                advice = "" if may_pass else " Start `faultspan serve`, or give its --url."
                problem = PlatformError(f"{self._url} does not answer ({error}).{advice}")
            else:
                self._has_answered = True
                if response.is_success and "json" in response.headers.get("Content-Type", ""):
                    return response.json()
                problem, may_pass = self._refusal(response), response.status_code in (502, 503, 504)
            if not (may_pass and is_repeatable) or time.monotonic() > deadline:
                raise problem
            time.sleep(1)

    def answers(self) -> bool:
        try:
            return self._http.post("/uploads/unknown", json={"sha256": []}).is_success
        except httpx.HTTPError:
            return False

    def _refusal(self, response: httpx.Response) -> PlatformError:
        try:
            body = response.json()
            untold = (text for text in _complaints(body["detail"]) if text not in body["message"])
            message = "\n".join([body["message"], *untold])
        except (ValueError, LookupError, TypeError):
            message = f"status {response.status_code}; is that a Faultspan?"
        return PlatformError(f"{self._url}: {message}", response.status_code)

    def files_of(self, upload_ids: list[str]) -> Iterator[dict[str, Any]]:
        for key in upload_ids:
            offset, total = 0, 1
            while offset < total:
                status = self.call("GET", f"/uploads/{key}", params={"offset": offset})
                yield from status["files"]
                offset, total = offset + max(len(status["files"]), 1), status["total"]

    def answer_of(self, event_id: str) -> Any:
        try:
            return self.call("GET", f"/events/{event_id}")["event"]
        except PlatformError as error:
            if error.status != 403:
                raise
        return self.call("GET", f"/uploads/events/{event_id}")["event"]  # as an upload token may

    def wait_for(self, upload_ids: list[str], progress: Callable[[str, int, int], None]) -> None:
        """Twice over, as a later upload can reopen an earlier one's events."""
        pause_s = _FIRST_POLL_S
        for _ in range(2):
            for done, key in enumerate(upload_ids):
                # Each look costs the platform time, and only the last upload's end is waited for.
                longest_s = _LONGEST_POLL_S * min(len(upload_ids) - done, _MOST_SLOWING)
                while not (status := self.call("GET", f"/uploads/{key}"))["done"]:
                    files = status["files"]
                    busy = sum(
                        f["stage"] in ("received", "preprocessing", "grouping", "locating")
                        for f in files
                    )
                    progress(
                        "Analysing",
                        100 * done + 100 - 100 * busy // max(len(files), 1),
                        100 * len(upload_ids),
                    )
                    pause_s = min(1.3 * pause_s, longest_s)
                    time.sleep(pause_s)
