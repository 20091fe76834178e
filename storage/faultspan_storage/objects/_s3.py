"""Objects on an S3 server."""

import io
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, BinaryIO, cast
from urllib.parse import urlsplit

import urllib3
from minio import Minio
from minio.error import MinioException
from urllib3.exceptions import HTTPError

from faultspan_storage._errors import NotFoundError, StoreAwayError, StoreFullError
from faultspan_storage._settings import Settings
from faultspan_storage.objects._store import PROBE, ObjectStore

_CHUNK_BYTES = 1 << 20
_SILENCE_S, _PROBE_SILENCE_S = 20, 3
# A server that hangs may hold this many of a process's threads. The others are turned away.
_MOST_REQUESTS = 8
_WAIT_FOR_A_TURN_S = 1.0


class S3Store(ObjectStore):
    def __init__(self, settings: Settings) -> None:
        self._bucket = settings.s3_bucket
        self._client, self._prober = (_client(settings, s) for s in (_SILENCE_S, _PROBE_SILENCE_S))
        self._turns = threading.BoundedSemaphore(_MOST_REQUESTS)

    @contextmanager
    def _reached(self) -> Iterator[None]:
        if not self._turns.acquire(timeout=_WAIT_FOR_A_TURN_S):
            raise StoreAwayError("The S3 server is too slow to answer")
        try:
            yield
        except (MinioException, HTTPError) as error:
            code = (
                getattr(error, "code", None)
                or type(getattr(error, "reason", None) or error).__name__
            )
            if code == "NoSuchKey":
                raise NotFoundError("an object is missing from the store") from None
            if code in ("XMinioStorageFull", "QuotaExceeded", "InsufficientStorage"):
                raise StoreFullError(
                    "The S3 server is full. Free some space, and send again."
                ) from None
            said = getattr(error, "message", None) or getattr(error, "status_code", "")
            raise StoreAwayError(f"The S3 server cannot be used: {code} {said}".strip()) from None
        finally:
            self._turns.release()

    def prepare(self) -> None:
        with self._reached():
            if not self._client.bucket_exists(self._bucket):
                self._client.make_bucket(self._bucket)
        self._write(PROBE, io.BytesIO(b"probe"), 5)

    def check(self) -> None:
        with self._reached():
            self._prober.put_object(self._bucket, PROBE, io.BytesIO(b"probe"), 5)

    def check_reading(self) -> None:
        try:
            list(self._chunks(self._prober, PROBE))
        except NotFoundError:
            self.check()

    def listed(self, folder: str) -> Iterator[tuple[str, float]]:
        with self._reached():
            found = list(self._client.list_objects(self._bucket, f"{folder}/", recursive=True))
        return (
            (o.object_name or "", o.last_modified.timestamp() if o.last_modified else time.time())
            for o in found
        )

    def remove(self, path: str) -> None:
        with self._reached():
            self._client.remove_object(self._bucket, path)

    def _read(self, path: str) -> Iterator[bytes]:
        return self._chunks(self._client, path)

    def _chunks(self, client: Minio, path: str) -> Iterator[bytes]:
        with self._reached():
            response: Any = client.get_object(self._bucket, path)
            try:
                yield from response.stream(_CHUNK_BYTES)
            finally:
                response.close()
                response.release_conn()

    def _write(self, path: str, file: IO[bytes], size: int) -> None:
        with self._reached():
            self._client.put_object(self._bucket, path, cast(BinaryIO, file), size)


def _client(settings: Settings, silence_s: float) -> Minio:
    address, secret = urlsplit(settings.s3_url or ""), settings.s3_secret_key
    # Tasks are tried again anyway, so an outage should show at once.
    retries = urllib3.Retry(total=1, read=0)
    return Minio(
        address.netloc,
        access_key=settings.s3_access_key,
        secret_key=secret.get_secret_value() if secret else None,
        secure=address.scheme == "https",
        region=settings.s3_region,
        http_client=urllib3.PoolManager(
            timeout=urllib3.Timeout(connect=min(silence_s / 2, 3), read=silence_s),
            retries=retries,
            maxsize=_MOST_REQUESTS,
        ),
    )
