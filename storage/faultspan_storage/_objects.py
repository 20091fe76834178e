"""Objects addressed by the SHA-256 of their content, in a folder or on an S3 server."""

import errno
import hashlib
import io
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO, cast
from urllib.parse import urlsplit

from faultspan_storage._errors import NotFoundError, StoreAwayError, StoreFullError
from faultspan_storage._settings import Settings

FORMAT = "v1"  # of the objects' layout and content; it begins every object's path
_CHUNK_BYTES = 1 << 20


def _path(key: str) -> str:
    return f"{FORMAT}/{key[:2]}/{key}"


class ObjectStore(ABC):
    def put(self, data: bytes) -> str:
        return self.put_file(io.BytesIO(data))[0]

    def put_file(self, file: IO[bytes]) -> tuple[str, int]:
        """The key and the size. The object is durable once this returns."""
        file.seek(0)
        digest = hashlib.sha256()
        while chunk := file.read(_CHUNK_BYTES):
            digest.update(chunk)
        key, size = digest.hexdigest(), file.tell()
        if not self.has(key):
            file.seek(0)
            self._write(key, file, size)
        return key, size

    def get(self, key: str) -> bytes:
        with self.open(key) as file:
            return file.read()

    @abstractmethod
    @contextmanager
    def open(self, key: str) -> Iterator[IO[bytes]]: ...

    @abstractmethod
    def has(self, key: str) -> bool: ...

    @abstractmethod
    def prepare(self) -> None:
        """Creates the folder or bucket if need be."""

    @abstractmethod
    def check(self) -> None:
        """Raises StoreAwayError unless objects could be stored now."""

    @abstractmethod
    def _write(self, key: str, file: IO[bytes], size: int) -> None: ...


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

    def check(self, size: int = 0) -> None:
        with self._reached():
            # The reserve keeps room for the database, which shares the disk.
            if shutil.disk_usage(self._folder / FORMAT).free < size + self._min_free_bytes:
                raise OSError(errno.ENOSPC, "")

    def has(self, key: str) -> bool:
        return (self._folder / _path(key)).exists()

    @contextmanager
    def open(self, key: str) -> Iterator[IO[bytes]]:
        if (self._folder / FORMAT).is_dir() and not self.has(key):
            raise NotFoundError(f"object {key} is missing from the store")
        with self._reached():
            file = (self._folder / _path(key)).open("rb")
        with file:
            yield file

    def _write(self, key: str, file: IO[bytes], size: int) -> None:
        self.check(size)
        target = self._folder / _path(key)
        with self._reached():
            if not target.parent.exists():
                target.parent.mkdir(exist_ok=True)
                _sync_folder(target.parent.parent)
            handle, partial = tempfile.mkstemp(dir=target.parent, suffix=".partial")
            try:
                with os.fdopen(handle, "wb") as copy:
                    shutil.copyfileobj(file, copy, _CHUNK_BYTES)
                    copy.flush()
                    os.fsync(handle)
                os.replace(partial, target)
            except OSError:
                os.unlink(partial)
                raise
            _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


class S3Store(ObjectStore):
    def __init__(self, settings: Settings) -> None:
        import urllib3
        from minio import Minio

        address, self._bucket = urlsplit(settings.s3_url or ""), settings.s3_bucket
        self._client = Minio(
            address.netloc,
            access_key=settings.s3_access_key,
            secret_key=settings.s3_secret_key.get_secret_value()
            if settings.s3_secret_key
            else None,
            secure=address.scheme == "https",
            # Jobs are tried again anyway, so an outage should show at once.
            http_client=urllib3.PoolManager(timeout=urllib3.Timeout(connect=3, read=60), retries=1),
        )

    @contextmanager
    def _reached(self) -> Iterator[None]:
        from minio.error import MinioException
        from urllib3.exceptions import HTTPError

        try:
            yield
        except (MinioException, HTTPError) as error:
            code = getattr(error, "code", None) or type(error).__name__
            if code == "NoSuchKey":
                raise NotFoundError("an object is missing from the store") from None
            if code in ("XMinioStorageFull", "QuotaExceeded", "InsufficientStorage"):
                raise StoreFullError(
                    "The S3 server is full. Free some space, and send again."
                ) from None
            raise StoreAwayError(f"The S3 server cannot be used: {code}") from None

    def prepare(self) -> None:
        with self._reached():
            if not self._client.bucket_exists(self._bucket):
                self._client.make_bucket(self._bucket)

    def check(self) -> None:
        with self._reached():
            if not self._client.bucket_exists(self._bucket):
                raise StoreAwayError(f"The S3 server has no bucket {self._bucket}")

    def has(self, key: str) -> bool:
        try:
            with self._reached():
                self._client.stat_object(self._bucket, _path(key))
        except NotFoundError:
            return False
        return True

    @contextmanager
    def open(self, key: str) -> Iterator[IO[bytes]]:
        with self._reached():
            response: Any = self._client.get_object(self._bucket, _path(key))
            try:
                yield response
            finally:
                response.close()
                response.release_conn()

    def _write(self, key: str, file: IO[bytes], size: int) -> None:
        with self._reached():
            self._client.put_object(self._bucket, _path(key), cast(BinaryIO, file), size)


def open_store(settings: Settings) -> ObjectStore:
    if settings.s3_url:
        return S3Store(settings)
    return FolderStore(settings.data / "objects", settings.min_free_mb * 2**20)
