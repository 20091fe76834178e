"""Cuts files of any number and size into uploads, keeping each recording's files together."""

import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from faultspan.errors import InputError
from faultspan.files._archives import NamedFile, Rejection, extension, members_of
from faultspan.recordings._bundles import content_hash, stem
from faultspan.recordings._paths import find_file_groups
from faultspan_cli._client import Client

_BATCH_FILES = 200
_BATCH_BYTES = 64 * 1024**2
_OPENED_HERE_BYTES = 256 * 1024**2  # a larger archive is sent member by member

FileGroup = list[NamedFile]


@dataclass
class Sent:
    uploads: list[str] = field(default_factory=list)
    files: int = 0
    skipped: int = 0  # as they were there already
    unreadable: list[Rejection] = field(default_factory=list)


def groups_at(paths: Iterable[Path]) -> list[FileGroup]:
    groups: list[FileGroup] = []
    for group in find_file_groups(paths):
        small = []
        for file in group:
            is_archive = extension(file.name) == "zip" and zipfile.is_zipfile(file.path)
            if is_archive and file.path.stat().st_size > _OPENED_HERE_BYTES:
                by_stem = defaultdict(list)
                for member in members_of(file.name, zipfile.ZipFile(file.path)):
                    by_stem[stem(member.name)].append(member)
                groups += by_stem.values()
            else:
                small.append(NamedFile(file.name, file.read))
        groups += [small] if small else []
    return groups


def _batches(groups: Iterable[FileGroup], sent: Sent) -> Iterator[list[list[tuple[str, bytes]]]]:
    batch, files, size = list[list[tuple[str, bytes]]](), 0, 0
    for group in groups:
        batch.append([])
        for file in group:
            try:
                batch[-1].append((file.name, file.read()))
                files, size = files + 1, size + len(batch[-1][-1][1])
            except InputError as error:
                sent.unreadable.append(Rejection(file.name, str(error)))
        if files >= _BATCH_FILES or size >= _BATCH_BYTES:
            yield batch
            batch, files, size = [], 0, 0
    if batch:
        yield batch


def send(
    client: Client,
    groups: Iterable[FileGroup],
    sent: Sent,
    options: dict[str, Any],
    skip_known: bool,
) -> Iterator[int]:
    """Yields the number of groups dealt with so far, after each upload."""
    done = 0
    for batch in _batches(groups, sent):
        done, count = done + len(batch), sum(map(len, batch))
        if skip_known:
            hashes = [[content_hash(data) for _, data in group] for group in batch]
            asked = {"sha256": [key for keys in hashes for key in keys]}
            unknown = set(client.call("POST", "/uploads/unknown", json=asked)["sha256"])
            batch = [
                group for group, keys in zip(batch, hashes, strict=True) if unknown & set(keys)
            ]
        if files := [("files", file) for group in batch for file in group]:
            sent.uploads.append(client.call("POST", "/uploads", params=options, files=files)["id"])
        sent.files, sent.skipped = sent.files + len(files), sent.skipped + count - len(files)
        yield done
