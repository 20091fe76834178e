"""Commands that send recordings to a running platform."""

import sys
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from faultspan_cli._options import DEFAULT_URL, AsJson, Miles, OneEvent, Paths, Token, Url
from faultspan_cli._output import exit_with_result, print_json, progress_bars

if TYPE_CHECKING:
    from faultspan import Result
    from faultspan_cli._batches import Sent
    from faultspan_cli._client import Client

_Wait = Annotated[bool, typer.Option("--wait", help="Wait until they are analysed.")]


def _send(client: "Client", paths: list[Path], options: dict[str, Any], wait: bool) -> "Sent":
    from faultspan_cli._batches import Sent, groups_at, send

    groups, sent = groups_at(paths), Sent()
    with progress_bars() as progress:
        for done in send(client, groups, sent, options, skip_known="history" in options):
            progress("Sending", done, len(groups))
        if wait:
            client.wait_for(sent.uploads, progress)
    return sent


def _result(client: "Client", sent: "Sent", with_events: bool) -> "Result":
    from faultspan import Event, Result
    from faultspan._serial import from_plain
    from faultspan.crosscheck._result import QuietRecording
    from faultspan.files._archives import Rejection

    files = [file for key in sent.uploads for file in client.files_of(key)]
    keys = sorted({key for file in files for key in file["events"]}) if with_events else []
    events = [from_plain(Event, client.call("GET", f"/events/{key}")["event"]) for key in keys]
    return Result(
        sorted(events, key=lambda event: (event.time or "", event.id)),
        sent.unreadable
        + [
            Rejection(f["name"], f["reason"])
            for f in files
            if f["stage"] in ("rejected", "waiting")
        ],
        [QuietRecording(f["name"], f["reason"] or "") for f in files if f["stage"] == "no-fault"],
    )


def _report_sent(sent: "Sent", rejected: list[Any], as_json: bool) -> None:
    if as_json:
        listed = [{"file": r.file, "reason": r.reason} for r in rejected]
        print_json(
            {
                "uploads": sent.uploads,
                "files": sent.files,
                "skipped": sent.skipped,
                "rejected": listed,
            }
        )
    else:
        print(
            f"Sent {sent.files} files."
            + f" {sent.skipped} were there already." * bool(sent.skipped)
        )
        for rejection in rejected:
            print(f"Rejected {rejection.file}: {rejection.reason}")
    raise typer.Exit(1 if rejected else 0)


def upload(
    paths: Paths,
    url: Url = DEFAULT_URL,
    token: Token = None,
    one_event: OneEvent = False,
    wait: _Wait = False,
    as_json: AsJson = False,
    miles: Miles = False,
) -> None:
    """Send recordings of new faults. With --wait, print their events as `locate` would."""
    from faultspan_cli._client import Client

    client = Client(url, token)
    sent = _send(client, paths, {"party": uuid.uuid4().hex} if one_event else {}, wait)
    if not wait:
        return _report_sent(sent, sent.unreadable, as_json)
    result = _result(client, sent, with_events=True)
    exit_with_result(result, as_json, miles)


def import_(
    paths: Paths,
    url: Url = DEFAULT_URL,
    token: Token = None,
    wait: _Wait = False,
    as_json: AsJson = False,
) -> None:
    """Send an archive of old recordings. Run it again to resume: what is there is skipped."""
    from faultspan_cli._client import Client

    client = Client(url, token)
    sent = _send(client, paths, {"history": True}, wait)
    _report_sent(
        sent,
        _result(client, sent, with_events=False).rejected if wait else sent.unreadable,
        as_json,
    )


def watch(
    folder: Annotated[
        Path, typer.Argument(exists=True, file_okay=False, help="Where devices drop files.")
    ],
    url: Url = DEFAULT_URL,
    token: Token = None,
    settle: Annotated[
        float, typer.Option(min=0.1, help="Seconds that a file must stay unchanged.")
    ] = 5.0,
) -> None:
    """Upload whatever appears in a folder, once it is written whole."""
    import time

    from faultspan_cli._client import Client, PlatformError
    from faultspan_cli._watcher import Watcher

    watcher = Watcher(folder, Client(url, token), settle)
    while True:
        try:
            sent = watcher.look(time.monotonic())
            if sent.files:
                print(f"Sent {sent.files} files.", flush=True)
            for rejection in sent.unreadable:
                print(f"{rejection.file}: {rejection.reason}", file=sys.stderr)
        except PlatformError as error:
            if error.status in (401, 403):
                raise
            print(f"{error} It will be tried again.", file=sys.stderr)
        time.sleep(settle / 2)
