"""A folder on an SFTP server."""

import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import SplitResult, unquote

import paramiko

from faultspan.collect._folder import (
    TIMEOUT_S,
    Credentials,
    Folder,
    Links,
    Listed,
    Transfer,
    from_bytes,
    shown_name,
    to_bytes,
)
from faultspan.errors import InputError
from faultspan.files import Rejection

_CHUNK_BYTES = 256 * 1024


class _CheckedKey(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
    def __init__(self, fingerprint: str | None) -> None:
        self._fingerprint = fingerprint

    def missing_host_key(self, _: Any, hostname: str, key: Any) -> None:
        if self._fingerprint is None:
            raise InputError(
                f"The key of {hostname} is not known: {key.get_name()} {key.fingerprint}. Once you "
                "have checked it, give it as the source's fingerprint, or add it to the "
                "known hosts."
            )
        if self._fingerprint != key.fingerprint:
            raise paramiko.BadHostKeyException(hostname, key, key)


class _AnyNames(paramiko.SFTPClient):  # type: ignore[misc]
    """The library's own gives up on a whole folder if one name in it is not UTF-8."""

    def _request(self, *request: Any) -> tuple[int, Any]:
        kind, answer = super()._request(*request)
        answer.get_text = lambda: from_bytes(answer.get_string())
        return kind, answer


def _private_key(text: str) -> Any:
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        with suppress(paramiko.SSHException, ValueError):
            return kind.from_private_key(io.StringIO(text))
    raise InputError("Its secret is a private key that cannot be read, or has a passphrase.")


class SftpFolder(Folder):
    def __init__(self, url: SplitResult, credentials: Credentials) -> None:
        secret, is_a_key = credentials.secret, "PRIVATE KEY" in (credentials.secret or "")
        self._ssh = paramiko.SSHClient()
        if credentials.fingerprint is None:
            self._ssh.load_system_host_keys(
                credentials.known_hosts and str(credentials.known_hosts)
            )
        self._ssh.set_missing_host_key_policy(_CheckedKey(credentials.fingerprint))
        try:
            with self._as_our_errors(is_of_one_file=False):
                self._ssh.connect(
                    url.hostname,
                    url.port or 22,
                    url.username and unquote(url.username),
                    password=None if is_a_key else secret,
                    pkey=_private_key(secret) if secret and is_a_key else None,
                    key_filename=credentials.identity and str(credentials.identity),
                    allow_agent=not secret,
                    look_for_keys=not secret,
                    **dict.fromkeys(
                        ("timeout", "banner_timeout", "auth_timeout", "channel_timeout"), TIMEOUT_S
                    ),
                )
                channel = self._ssh.get_transport().open_session(timeout=TIMEOUT_S)
                channel.settimeout(TIMEOUT_S)
                channel.invoke_subsystem("sftp")
                self._sftp = _AnyNames(channel)
        except BaseException:
            self.close()
            raise
        self._top = unquote(url.path, errors="surrogateescape").rstrip("/")
        self._links = Links()

    @contextmanager
    def _as_our_errors(self, is_of_one_file: bool = True) -> Iterator[None]:
        try:
            yield
        except paramiko.BadHostKeyException as error:
            raise InputError(
                f"The key of {error.hostname} is not the one that is known, so nothing is "
                f"sent to it."
            ) from None
        except (paramiko.SSHException, paramiko.SFTPError, EOFError) as error:
            raise ConnectionError(str(error) or "the server hung up") from None
        except OSError as error:
            if not is_of_one_file or isinstance(error, TimeoutError) or self._sftp.sock.closed:
                raise
            raise InputError(f"the server says: {error.strerror or error}") from None

    def _path(self, below: str) -> bytes:
        return to_bytes(f"{self._top}/{below}")

    def entries(self, folder: str, passed_over: list[Rejection]) -> Iterator[Listed | str]:
        with self._as_our_errors():
            entries = self._sftp.listdir_attr(self._path(folder))
        for entry in entries:
            path = folder + entry.filename
            try:
                with self._as_our_errors():
                    is_link = stat.S_ISLNK(entry.st_mode or 0)
                    found = self._sftp.stat(self._path(path)) if is_link else entry
                    if not stat.S_ISDIR(found.st_mode or 0):
                        yield Listed(path, found.st_size or 0, float(found.st_mtime or 0))
                    elif not is_link or self._leads_somewhere_new(path):
                        yield f"{path}/"
            except InputError as error:
                passed_over.append(Rejection(shown_name(path), f"its link leads nowhere; {error}"))

    def _leads_somewhere_new(self, link: str) -> bool:
        top, target = (PurePosixPath(self._sftp.normalize(self._path(p))) for p in ("", link))
        return self._links.lead_somewhere_new(top, target)

    def read(self, file: Listed) -> bytes:
        transfer = Transfer(file)
        with self._as_our_errors(), self._sftp.open(self._path(file.path), "rb") as stream:
            stream.prefetch(file.size)
            while chunk := stream.read(_CHUNK_BYTES):
                transfer.add(chunk)
        return bytes(transfer.data)

    def close(self) -> None:
        self._ssh.close()
