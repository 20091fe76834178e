"""Objects addressed by the SHA-256 of their content, in a folder or on an S3 server."""

import errno
import hashlib
import io
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from faultspan_storage._errors import (
    DamagedError,
    NotFoundError,
    StoreAwayError,
    StoreFullError,
    UnreadableError,
)

FORMAT = "v1"  # of the objects' layout and content; it begins every object's path
_CHUNK_BYTES = 1 << 20
_DAMAGED = f"{FORMAT}/damaged"
PROBE = f"{FORMAT}/probe"


def _path(key: str) -> str:
    return f"{FORMAT}/{key[:2]}/{key}"


@dataclass(frozen=True)
class Batch:
    _write: Callable[[str, IO[bytes], int], None]

    def put(self, data: bytes) -> str:
        return self.put_file(io.BytesIO(data))[0]

    def put_file(self, file: IO[bytes]) -> tuple[str, int]:
        file.seek(0)
        digest = hashlib.sha256()
        while chunk := file.read(_CHUNK_BYTES):
            digest.update(chunk)
        key, size = digest.hexdigest(), file.tell()
        file.seek(0)
        # Also one that is there, which mends it if it is damaged, and keeps it from a sweep.
        self._write(_path(key), file, size)
        return key, size


class ObjectStore(ABC):
    keeps_marks = True  # of damaged objects

    def put(self, data: bytes) -> str:
        return self.put_file(io.BytesIO(data))[0]

    def put_file(self, file: IO[bytes]) -> tuple[str, int]:
        """The key and the size. The object is durable once this returns."""
        return Batch(self._write).put_file(file)

    @contextmanager
    def batch(self) -> Iterator[Batch]:
        """For many objects. They can be read, and are durable, once the block has ended."""
        yield Batch(self._write)

    def get(self, key: str) -> bytes:
        copy = io.BytesIO()
        self.copy_to(key, copy)
        return copy.getvalue()

    def copy_to(self, key: str, copy: IO[bytes] | None) -> None:
        """Raises DamagedError unless the content matches its key. With no copy, it only checks."""
        digest = hashlib.sha256()
        try:
            for chunk in self._read(_path(key)):
                digest.update(chunk)
                if copy is not None:
                    copy.write(chunk)
        except StoreAwayError as error:
            self.check_reading()  # which raises if it is the store that is away
            raise UnreadableError(f"object {key} cannot be read ({error})") from None
        except NotFoundError:
            self._mark_damaged(key)
            raise NotFoundError(f"object {key} is missing from the store") from None
        if digest.hexdigest() != key:
            self._mark_damaged(key)
            raise DamagedError(
                f"the stored copy is damaged (object {key}); send the file again to mend it"
            )

    def _mark_damaged(self, key: str) -> None:
        if self.keeps_marks:
            with suppress(StoreAwayError):
                self._write(f"{_DAMAGED}/{key}", io.BytesIO(), 0)

    def damaged_keys(self) -> set[str]:
        """Of those that were found damaged or missing, and have not been sent again."""
        return {path.rpartition("/")[2] for path, _ in self.listed(_DAMAGED)}

    def mark_mended(self, key: str) -> None:
        self.remove(f"{_DAMAGED}/{key}")

    def keyed(self, first_letters: str) -> Iterator[tuple[str, float]]:
        """The paths below one of the 256 folders, each with the Unix time when it was written."""
        return self.listed(f"{FORMAT}/{first_letters}")

    @abstractmethod
    def listed(self, folder: str) -> Iterator[tuple[str, float]]: ...

    @abstractmethod
    def remove(self, path: str) -> None: ...

    @abstractmethod
    def check_reading(self) -> None:
        """Raises StoreAwayError unless the store answers."""

    @abstractmethod
    def _read(self, path: str) -> Iterator[bytes]: ...

    @abstractmethod
    def prepare(self) -> None:
        """Creates the folder or bucket if need be."""

    @abstractmethod
    def check(self) -> None:
        """Raises StoreAwayError unless objects could be stored now."""

    @abstractmethod
    def _write(self, path: str, file: IO[bytes], size: int) -> None: ...


class FolderStore(ObjectStore):
    def __init__(self, folder: Path, min_free_bytes: int = 0) -> None:
        self._folder, self._min_free_bytes = folder, min_free_bytes

    @contextmanager
    def _reached(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise StoreFullError("The disk is full. Free some space, and send again.") from None
            raise StoreAwayError(
                f"The folder of objects cannot be used: {error.strerror}"
            ) from None

    def prepare(self) -> None:
        with self._reached():
            (self._folder / FORMAT).mkdir(parents=True, exist_ok=True)

    def check(self) -> None:
        self._require_room(0)
        with self._reached(), tempfile.TemporaryFile(dir=self._folder / FORMAT) as probe:
            probe.write(b"probe")
            probe.flush()

    def check_reading(self) -> None:
        with self._reached():
            os.listdir(self._folder / FORMAT)

    def _require_room(self, size: int) -> None:
        with self._reached():
            # The reserve keeps room for the database, which shares the disk.
            if shutil.disk_usage(self._folder / FORMAT).free < size + self._min_free_bytes:
                raise OSError(errno.ENOSPC, "")

    def listed(self, folder: str) -> Iterator[tuple[str, float]]:
        with self._reached(), suppress(FileNotFoundError):
            for entry in list(os.scandir(self._folder / folder)):
                with suppress(FileNotFoundError):
                    yield f"{folder}/{entry.name}", entry.stat().st_mtime

    def remove(self, path: str) -> None:
        with self._reached():
            (self._folder / path).unlink(missing_ok=True)

    def _read(self, path: str) -> Iterator[bytes]:
        if (self._folder / FORMAT).is_dir() and not (self._folder / path).exists():
            raise NotFoundError(path)
        with self._reached(), (self._folder / path).open("rb") as file:
            yield from iter(partial(file.read, _CHUNK_BYTES), b"")

    def _write(self, path: str, file: IO[bytes], size: int) -> None:
        with self._put_in_place() as unfinished:
            self._write_beside(unfinished, path, file, size)

    @contextmanager
    def batch(self) -> Iterator[Batch]:
        with self._put_in_place() as unfinished:
            yield Batch(partial(self._write_beside, unfinished))

    def _write_beside(
        self, unfinished: dict[str, Path], path: str, file: IO[bytes], size: int
    ) -> None:
        self._require_room(size)
        target = self._folder / path
        with self._reached():
            if not target.parent.exists():
                target.parent.mkdir(exist_ok=True)
                _sync(target.parent.parent)
            handle, name = tempfile.mkstemp(dir=target.parent, suffix=".partial")
            unfinished[name] = target
            with os.fdopen(handle, "wb") as copy:
                shutil.copyfileobj(file, copy, _CHUNK_BYTES)

    @contextmanager
    def _put_in_place(self) -> Iterator[dict[str, Path]]:
        """Takes files with their targets. Step by step for all, they share the disk's commits."""
        unfinished: dict[str, Path] = {}
        try:
            yield unfinished
            with self._reached():
                folders = {target.parent for target in unfinished.values()}
                for name in unfinished:
                    _sync(name)
                for name in list(unfinished):
                    os.replace(name, unfinished[name])
                    del unfinished[name]
                for folder in folders:
                    _sync(folder)
        finally:
            for name in unfinished:
                with suppress(OSError):  # the sweep takes what is left
                    os.unlink(name)


def _sync(path: Path | str) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
