"""The folders that `watch` collects from: on this machine, or on an SFTP or FTP server.

They are only ever read.
"""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from ftplib import FTP_TLS, all_errors
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from urllib.parse import unquote, urlsplit

from faultspan.errors import FaultspanError, InputError
from faultspan.files import is_system_file, limits
from faultspan.recordings import DiskFile

_TIMEOUT_S = 30
_MOST_DEPTH = 32


class Listed(NamedTuple):
    path: str  # below the folder
    size: int
    modified_s: float  # Unix time, or zero where a server does not say


class FolderAwayError(FaultspanError):
    """It cannot be reached just now."""


class DropFolder(Protocol):
    def files(self) -> list[Listed]: ...
    def read(self, file: Listed) -> bytes: ...


def drop_folder(
    place: str, identity: Path | None = None, known_hosts: Path | None = None
) -> DropFolder:
    if urlsplit(place).scheme in ("sftp", "ftp", "ftps"):
        return _ServerFolder(place, identity, known_hosts)
    if not os.path.isdir(place):
        raise InputError(f"{place} is no folder, and no sftp://, ftp:// or ftps:// address")
    return _LocalFolder(place)


class _LocalFolder:
    def __init__(self, top: str) -> None:
        self._top = top

    def files(self) -> list[Listed]:
        """With plain strings, as a folder of many thousands is listed every few seconds."""
        found, folders = [], [""]
        for folder in folders:
            try:
                with os.scandir(os.path.join(self._top, folder)) as entries:
                    for entry in entries:
                        if entry.is_dir(follow_symlinks=False):
                            folders += [f"{folder}{entry.name}/"] * (not is_system_file(entry.name))
                            continue
                        try:
                            status = entry.stat()
                        except OSError:
                            continue  # renamed or removed just now
                        found.append(Listed(folder + entry.name, status.st_size, status.st_mtime))
            except OSError as error:
                if not folder:
                    raise FolderAwayError(
                        f"{self._top} cannot be read: {error.strerror}."
                    ) from None
        return found

    def read(self, file: Listed) -> bytes:
        return DiskFile(file.path, Path(self._top, file.path)).read()


class _ServerFolder:
    def __init__(self, url: str, identity: Path | None, known_hosts: Path | None) -> None:
        self._url, self._identity, self._known_hosts = urlsplit(url), identity, known_hosts
        if self._url.password:
            raise InputError(
                "Give the password in FAULTSPAN_WATCH_PASSWORD, as others can see a command line."
            )
        self._top = unquote(self._url.path).rstrip("/")
        self._connection: Any = None

    def files(self) -> list[Listed]:
        found, folders = [], [""]
        for folder in folders:
            # A folder that is closed to us, or was removed just now, hides no other.
            with (
                self._server() as server,
                suppress(*(PermissionError, FileNotFoundError) * bool(folder)),
            ):
                server.invalidate_cache()
                for entry in server.ls(f"{self._top}/{folder}".rstrip("/") or "/", detail=True):
                    path = folder + entry["name"].rpartition("/")[2]
                    if entry["type"] == "file":
                        found.append(Listed(path, entry["size"], _modified_s(entry)))
                    elif (
                        entry["type"] == "directory"
                        and not is_system_file(path)
                        and path.count("/") < _MOST_DEPTH
                    ):
                        folders.append(f"{path}/")
        return found

    def read(self, file: Listed) -> bytes:
        limits.check_limit("the size in bytes", file.size, limits.MAX_FILE_BYTES)
        with self._server() as server:
            try:
                return bytes(server.cat_file(f"{self._top}/{file.path}"))
            except (FileNotFoundError, PermissionError):
                raise InputError(f"{file.path} cannot be read on the server") from None

    @contextmanager
    def _server(self) -> Iterator[Any]:
        from paramiko import SSHException

        try:
            self._connection = self._connection or self._connect()
            yield self._connection
        except (*all_errors, SSHException) as error:
            with suppress(AttributeError, *all_errors):
                getattr(self._connection, "client", self._connection.ftp).close()
            self._connection = None
            raise FolderAwayError(f"{self._url.geturl()} cannot be read ({error!r}).") from None

    def _connect(self) -> Any:
        url, password = self._url, os.environ.get("FAULTSPAN_WATCH_PASSWORD")
        options = {
            "username": url.username and unquote(url.username),
            "password": password,
            "timeout": _TIMEOUT_S,
        }
        if url.scheme == "sftp":
            key = self._identity and str(self._identity)
            return _sftp(self._known_hosts)(
                url.hostname, port=url.port or 22, key_filename=key, **options
            )
        return _ftp(url.scheme == "ftps")(url.hostname, url.port or 21, **options)


def _sftp(known_hosts: Path | None) -> Any:
    import paramiko
    from fsspec.implementations.sftp import SFTPFileSystem

    class Unknown(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
        def missing_host_key(self, _: Any, hostname: str, key: Any) -> None:
            raise InputError(
                f"The key of {hostname} is not known: {key.get_name()} {key.fingerprint}. Once you "
                "have checked it, add it to ~/.ssh/known_hosts or to the file of --known-hosts."
            )

    class CheckedSftp(SFTPFileSystem):  # type: ignore[misc]
        """The library's own takes any host's key."""

        cachable = False

        def _connect(self) -> None:
            self.client = paramiko.SSHClient()
            self.client.load_system_host_keys(known_hosts and str(known_hosts))
            self.client.set_missing_host_key_policy(Unknown())
            try:
                self.client.connect(self.host, **self.ssh_kwargs)
            except paramiko.BadHostKeyException:
                raise InputError(
                    f"The key of {self.host} is not the one that is known, so nothing is "
                    "sent to it."
                ) from None
            self.ftp = self.client.open_sftp()
            self.ftp.get_channel().settimeout(_TIMEOUT_S)

        def cat_file(self, path: str) -> bytes:
            with self.ftp.open(path, "rb") as file:
                file.prefetch()
                return bytes(file.read())

    return CheckedSftp


def _ftp(is_secure: bool) -> Any:
    from fsspec.implementations.ftp import FTPFileSystem

    class CheckedFtp(FTPFileSystem):  # type: ignore[misc]
        """The library's own takes any certificate."""

        cachable = False

        def _connect(self) -> None:
            if not is_secure:
                super()._connect()
                return
            self.ftp = FTP_TLS(timeout=self.timeout, context=ssl.create_default_context())
            self.ftp.connect(self.host, self.port)
            self.ftp.login(*self.cred)
            self.ftp.prot_p()

    return CheckedFtp


def _modified_s(entry: dict[str, Any]) -> float:
    if isinstance(entry.get("mtime"), datetime):
        return float(entry["mtime"].timestamp())
    try:
        return (
            datetime.strptime(entry.get("modify", "")[:14], "%Y%m%d%H%M%S")
            .replace(tzinfo=UTC)
            .timestamp()
        )
    except ValueError:
        return 0.0
