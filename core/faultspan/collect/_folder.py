"""What every kind of folder has in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import ClassVar, NamedTuple

from faultspan.errors import FaultspanError, InputError
from faultspan.files import Rejection, decode_text, is_system_file, limits, safe_name

TIMEOUT_S = 15  # for one answer
_LONGEST_LISTING_S, _LONGEST_TRANSFER_S = 600, 1800
_MOST_DEPTH = 32


class FolderAwayError(FaultspanError):
    """It cannot be reached just now."""


class Listed(NamedTuple):
    path: str  # below the folder. Bytes that are not UTF-8 are escaped as the os module does
    size: int
    modified_s: float  # Unix time, or zero where a server does not say


@dataclass
class Listing:
    files: list[Listed] = field(default_factory=list)
    passed_over: list[Rejection] = field(default_factory=list)  # as it could not be listed


@dataclass(frozen=True)
class Credentials:
    secret: str | None = field(default=None, repr=False)  # a password, or a private key
    identity: Path | None = None  # the file of a private key
    known_hosts: Path | None = None
    fingerprint: str | None = None  # of an SSH host's key, or of a TLS certificate


class Folder(ABC):
    """One visit. Its methods raise InputError for one file or folder, and OSError for all."""

    has_a_devices_clock: ClassVar[bool] = False

    @abstractmethod
    def entries(self, folder: str, passed_over: list[Rejection]) -> Iterable[Listed | str]:
        """Its files, and the paths of its folders, which end in a slash."""

    @abstractmethod
    def read(self, file: Listed) -> bytes: ...

    @abstractmethod
    def close(self) -> None: ...

    def listing(self) -> Listing:
        """A folder that is closed to us, or was removed just now, hides no other."""
        listing, folders = Listing(), {""}
        deadline_s = time.monotonic() + _LONGEST_LISTING_S
        for folder in (queue := [""]):
            if time.monotonic() > deadline_s:
                raise FolderAwayError(f"it is not listed within {_LONGEST_LISTING_S} s")
            try:
                entries = list(self.entries(folder, listing.passed_over))
            except InputError as error:
                if not folder:
                    raise FolderAwayError(str(error)) from None
                listing.passed_over.append(Rejection(shown_name(folder), str(error)))
                continue
            listing.files += [entry for entry in entries if isinstance(entry, Listed)]
            for inner in (e for e in entries if isinstance(e, str) and e not in folders):
                if inner.count("/") > _MOST_DEPTH:
                    listing.passed_over.append(Rejection(shown_name(inner), "it lies too deep"))
                elif not is_system_file(inner):
                    folders.add(inner)
                    queue.append(inner)
            count = len(listing.files) + len(folders)
            limits.check_limit("the number of files", count, limits.MAX_LISTED_FILES)
        return listing


class Links:
    """Keeps a listing from running in circles, and from listing one folder under two names."""

    def __init__(self) -> None:
        self._followed: set[PurePath] = set()

    def lead_somewhere_new(self, top: PurePath, target: PurePath) -> bool:
        """Of a link to a folder, with both paths resolved."""
        is_known = target.is_relative_to(top) or top.is_relative_to(target)
        is_new = not is_known and target not in self._followed
        self._followed.add(target)
        return is_new


class Transfer:
    """Gathers a file's bytes. A server's word for its size is not trusted, nor its haste."""

    def __init__(self, file: Listed) -> None:
        limits.check_limit("the size in bytes", file.size, limits.MAX_FILE_BYTES)
        self.data, self._deadline_s = bytearray(), time.monotonic() + _LONGEST_TRANSFER_S

    def add(self, chunk: bytes) -> None:
        self.data += chunk
        if len(self.data) > limits.MAX_FILE_BYTES or time.monotonic() > self._deadline_s:
            raise TimeoutError("a transfer does not end")


def to_bytes(path: str) -> bytes:
    return path.encode("utf-8", "surrogateescape")


def from_bytes(path: bytes) -> str:
    return path.decode("utf-8", "surrogateescape")


def shown_name(path: str) -> str:
    """The extension is left out of the guess at a code page, so a .cfg and its .dat read alike."""
    if path.isascii() or not any("\udc80" <= letter <= "\udcff" for letter in path):
        return safe_name(path)
    head, dot, tail = path.rpartition(".") if "." in path else (path, "", "")
    return safe_name(decode_text(to_bytes(head)) + dot + tail)
