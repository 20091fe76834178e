"""Commands that send recordings to a running platform."""

import sys
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from faultspan_cli._options import DEFAULT_URL, AsJson, Miles, OneEvent, Paths, Token, Url
from faultspan_cli._output import exit_with_result, print_json, print_rejections, progress_bars

if TYPE_CHECKING:
    from faultspan import Result
    from faultspan.files import Rejection
    from faultspan_cli._batches import Sent
    from faultspan_cli._client import Client

_IDLE_CORE_SHARE, _LONGEST_PAUSE_S = 0.03, 60.0
_Wait = Annotated[bool, typer.Option("--wait", help="Wait until they are analysed.")]


def _send(client: "Client", paths: list[Path], options: dict[str, Any], wait: bool) -> "Sent":
    from faultspan_cli._batches import Sent, Source, send

    source, sent = Source(paths), Sent()
    with progress_bars() as progress:
        for _ in send(client, source, sent, options, skip_known="history" in options):
            progress("Sending, MB", source.taken_bytes // 10**6, source.total_bytes // 10**6)
        if wait:
            client.wait_for(sent.all_uploads, progress)
    return sent


def _rejections(files: Iterable[dict[str, Any]]) -> Iterator["Rejection"]:
    from faultspan.files import Rejection

    for file in files:
        is_rejected = file["stage"] in ("rejected", "waiting")
        reasons = file.get("bad_rows") or ([file["reason"]] if is_rejected else [])
        yield from (Rejection(file["name"], reason) for reason in reasons)


def _result(client: "Client", sent: "Sent") -> "Result":
    from faultspan import Event, Result
    from faultspan.common import from_plain
    from faultspan.crosscheck import QuietRecording, in_order

    files = list(client.files_of(sent.uploads))
    keys = {key for file in files for key in file["events"]}
    return Result(
        in_order(from_plain(Event, client.call("GET", f"/events/{key}")["event"]) for key in keys),
        [*sent.unreadable, *_rejections(files)],
        [QuietRecording(f["name"], f["reason"] or "") for f in files if f["stage"] == "no-fault"],
    )


def _report_sent(sent: "Sent", rejected: list["Rejection"], as_json: bool) -> None:
    if as_json:
        counts = {"uploads": sent.uploads, "files": sent.files, "skipped": sent.skipped}
        print_json(counts | {"rejected": list(map(asdict, rejected))})
    else:
        skipped = f" {sent.skipped} were there already." if sent.skipped else ""
        print(f"Sent {sent.files} files.{skipped}")
        print_rejections(rejected)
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
    exit_with_result(_result(client, sent), as_json, miles)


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
    files = client.files_of(sent.all_uploads if wait else [])
    _report_sent(sent, [*sent.unreadable, *_rejections(files)], as_json)


def watch(
    folder: Annotated[
        str,
        typer.Argument(
            help="Where devices drop files: a folder, or sftp://user@host/path, ftp:// or ftps://."
        ),
    ],
    url: Url = DEFAULT_URL,
    token: Token = None,
    settle: Annotated[
        float, typer.Option(min=0.1, help="Seconds that a file must stay unchanged.")
    ] = 5.0,
    identity: Annotated[
        Path | None, typer.Option(exists=True, help="A private key for SFTP.")
    ] = None,
    known_hosts: Annotated[
        Path | None,
        typer.Option(exists=True, help="The SFTP servers' keys; by default ~/.ssh/known_hosts."),
    ] = None,
) -> None:
    """Upload whatever appears in a folder, once it is written whole."""
    import time

    from faultspan_cli._client import Client, PlatformError
    from faultspan_cli._drop_folders import FolderAwayError, drop_folder
    from faultspan_cli._watcher import Watcher

    watcher = Watcher(drop_folder(folder, identity, known_hosts), Client(url, token), settle)
    while True:
        started_s, pause_s = time.process_time(), settle / 2
        try:
            sent = watcher.look(time.monotonic())
            if sent.files:
                print(f"Sent {sent.files} files.", flush=True)
            print_rejections(sent.unreadable, sys.stderr)
            if not (sent.files or sent.skipped):  # a very large folder is looked at less often
                pause_s = max(
                    pause_s,
                    min((time.process_time() - started_s) / _IDLE_CORE_SHARE, _LONGEST_PAUSE_S),
                )
        except (PlatformError, FolderAwayError) as error:
            if isinstance(error, PlatformError) and error.status in (401, 403):
                raise
            print(f"{error} It will be tried again.", file=sys.stderr)
        time.sleep(pause_s)
