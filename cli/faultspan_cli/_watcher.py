"""Decides when the files in a folder are whole, and sends them.

It keeps nothing on disk. After a restart, the platform says which files it has already.
"""

import time
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

from faultspan.common import NS_PER_S
from faultspan.errors import InputError
from faultspan.files import NamedFile, Rejection, extension, is_system_file, safe_name
from faultspan.observations import is_observation_table, newest_stated_ns
from faultspan.recordings import TABLE, bundle_files, parse_parts, stem
from faultspan_cli._batches import FileGroup, Sent, send
from faultspan_cli._client import Client, PlatformError
from faultspan_cli._drop_folders import DropFolder, Listed

# A recording that reads as cut short may be a stalled transfer, and gets this many times as long.
_PATIENCE = 24
_IN_TRANSIT = {"tmp", "part", "partial", "filepart", "crdownload"}
_NEWS_FOR_S = 2 * 86_400  # an older fault is history. It allows for a clock in any time zone
_REFUSALS = (400, 413, 415, 422, 500)  # of what was sent, so sending it again will not help
_HELD_FILES, _HELD_BYTES = 200, 64 * 1024**2

_Group = frozenset[Listed]  # the files of one recording


@dataclass(frozen=True)
class _Ripe:
    group: _Group
    files: FileGroup
    is_history: bool


class Watcher:
    def __init__(self, folder: DropFolder, client: Client, settle_s: float) -> None:
        self._folder, self._client, self._settle_s = folder, client, settle_s
        self._present: set[Listed] = set()
        self._at_start: set[Listed] | None = None
        self._by_stem: dict[str, set[Listed]] = defaultdict(set)
        self._due_s: dict[str, float] = {}  # by stem, for those that are not sent yet
        self._given_longer: set[str] = set()

    def look(self, now_s: float) -> Sent:
        self._note_changes(set(self._folder.files()), now_s)
        sent, held = Sent(), list[_Ripe]()
        for name in sorted(name for name, due_s in self._due_s.items() if due_s <= now_s):
            held += self._if_whole(name, now_s, sent)
            sizes = [file.size for ripe in held for file in ripe.group]
            if len(sizes) >= _HELD_FILES or sum(sizes) >= _HELD_BYTES:
                self._send(held, sent)
                held = []
        self._send(held, sent)
        return sent

    def _note_changes(self, present: set[Listed], now_s: float) -> None:
        """Only what differs from the last look costs anything."""
        self._at_start = present if self._at_start is None else self._at_start
        for file in present ^ self._present:
            if extension(file.path) not in _IN_TRANSIT and not is_system_file(file.path):
                self._by_stem[name := stem(file.path)] ^= {file}
                self._given_longer.discard(name)
                self._due_s[name] = now_s + self._settle_s
                if not self._by_stem[name]:
                    del self._by_stem[name], self._due_s[name]
        self._present = present

    def _if_whole(self, name: str, now_s: float, sent: Sent) -> list[_Ripe]:
        group = frozenset(self._by_stem[name])
        try:
            files = [
                NamedFile(safe_name(f.path), partial(bytes, self._folder.read(f)))
                for f in sorted(group)
            ]
        except InputError as error:
            sent.unreadable.append(Rejection(min(group).path, str(error)))
            self._due_s[name] = now_s + _PATIENCE * self._settle_s
            return []
        recorded_s = _recorded_s(files)
        if recorded_s is None and name not in self._given_longer:
            self._given_longer.add(name)
            self._due_s[name] = now_s + _PATIENCE * self._settle_s
            return []
        # A file that arrives while we watch is news whatever its clock says, as clocks go wrong.
        times_s = [
            max(file.modified_s for file in group),
            recorded_s if group <= (self._at_start or set()) else None,
        ]
        return [
            _Ripe(group, files, any(at_s < time.time() - _NEWS_FOR_S for at_s in times_s if at_s))
        ]

    def _send(self, held: list[_Ripe], sent: Sent) -> None:
        for is_history in (False, True):
            if own := [ripe for ripe in held if ripe.is_history == is_history]:
                self._send_or_split(own, {"history": True} if is_history else {}, sent)

    def _send_or_split(self, held: list[_Ripe], options: dict[str, bool], sent: Sent) -> None:
        """A batch that is refused is halved, until the recording that it was refused for is
        alone."""
        try:
            list(send(self._client, (ripe.files for ripe in held), sent, options, skip_known=True))
        except PlatformError as error:
            # A proxy may refuse a large body by hanging up, while it still answers small ones.
            if error.status not in _REFUSALS and not (
                error.status is None and self._client.answers()
            ):
                raise
            if held[1:]:
                for half in (held[: len(held) // 2], held[len(held) // 2 :]):
                    self._send_or_split(half, options, sent)
                return
            sent.unreadable.append(
                Rejection(
                    held[0].files[0].name,
                    f"{error} It is tried again if it changes, or after a restart.",
                )
            )
        for ripe in held:
            del self._due_s[stem(min(ripe.group).path)]


def _recorded_s(files: FileGroup) -> float | None:
    """The Unix time of their newest recording, or zero if none is dated. None unless all are
    whole."""
    newest_s = 0.0
    for bundle in bundle_files(files, is_observation_table):
        try:
            if not isinstance(bundle, Rejection) and TABLE in bundle.parts:
                newest_s = max(newest_s, newest_stated_ns(bundle.load()[TABLE]) / NS_PER_S)
                continue
            recording = (
                None if isinstance(bundle, Rejection) else parse_parts(bundle.name, bundle.load())
            )
        except Exception:  # the platform says what is wrong with it
            recording = None
        if recording is None or any(f.code == "sample-count" for f in recording.findings):
            return None
        newest_s = max(newest_s, (recording.start_ns or 0) / NS_PER_S)
    return newest_s
