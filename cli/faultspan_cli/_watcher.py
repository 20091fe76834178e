"""Decides when the files in a folder are whole, and sends them.

It keeps nothing on disk. After a restart, the platform says which files it has already.
"""

from pathlib import Path

from faultspan.errors import InputError
from faultspan.files import NamedFile, Rejection, extension
from faultspan.recordings import DiskFile, bundles_on_disk, find_file_groups, parse_parts
from faultspan_cli._batches import Sent, send
from faultspan_cli._client import Client

# A recording that reads as cut short may be a stalled transfer, and gets this many times as long.
_PATIENCE = 24
_IN_TRANSIT = {"tmp", "part", "partial", "filepart", "crdownload"}

_Signature = tuple[tuple[Path, int, int], ...]


class Watcher:
    def __init__(self, folder: Path, client: Client, settle_s: float) -> None:
        self._folder, self._client, self._settle_s = folder, client, settle_s
        self._due_s: dict[_Signature, float] = {}
        self._given_longer: set[_Signature] = set()
        self._sent: set[_Signature] = set()

    def look(self, now_s: float) -> Sent:
        present: dict[_Signature, list[DiskFile]] = {}
        for group in find_file_groups([self._folder]):
            files = [file for file in group if extension(file.name) not in _IN_TRANSIT]
            try:
                present[
                    tuple((f.path, (s := f.path.stat()).st_size, s.st_mtime_ns) for f in files)
                ] = files
            except OSError:
                continue  # renamed or removed just now
        self._sent &= present.keys()
        self._given_longer &= present.keys()
        self._due_s = {
            key: self._due_s.get(key, now_s + self._settle_s)
            for key in present
            if key and key not in self._sent
        }
        ripe = []
        for key in [key for key, due_s in self._due_s.items() if due_s <= now_s]:
            if key in self._given_longer or _reads_whole(present[key]):
                ripe.append(key)
            else:
                self._given_longer.add(key)
                self._due_s[key] = now_s + _PATIENCE * self._settle_s
        sent, groups = Sent(), ([NamedFile(f.name, f.read) for f in present[key]] for key in ripe)
        for done in send(self._client, groups, sent, {}, skip_known=True):
            failed = {rejection.file for rejection in sent.unreadable}
            self._sent |= {
                key for key in ripe[:done] if not any(f.name in failed for f in present[key])
            }
        return sent


def _reads_whole(files: list[DiskFile]) -> bool:
    try:
        return all(
            not isinstance(bundle, Rejection)
            and all(
                f.code != "sample-count" for f in parse_parts(bundle.name, bundle.load()).findings
            )
            for bundle in bundles_on_disk(files)
        )
    except InputError:
        return False
