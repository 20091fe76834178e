"""A folder on an FTP server, with or without TLS."""

import ftplib
import hashlib
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import SplitResult, unquote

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
from faultspan.collect._ftp_listings import Row, listed_row, machine_row, stamp_s
from faultspan.errors import InputError
from faultspan.files import Rejection

_WIRE = "latin-1"  # keeps every byte of a name, whatever its encoding
_REFUSALS = (ftplib.error_perm, ftplib.error_temp)
_NOT_UNDERSTOOD = ("500", "501", "502", "504")
_NO_FILE = ("450", "550")
_ALIKE_FOLDERS = 3


class _ResumingFtps(ftplib.FTP_TLS):
    """Servers demand that a data connection resume the TLS session of the control connection."""

    def ntransfercmd(self, cmd: str, rest: Any = None) -> tuple[socket.socket, int | None]:
        plain, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        assert isinstance(self.sock, ssl.SSLSocket)
        return self.context.wrap_socket(
            plain, server_hostname=self.host, session=self.sock.session
        ), size


@cache
def _tls(is_pinned: bool) -> ssl.SSLContext:
    """A device's own certificate is signed by nobody, so it is known by its fingerprint."""
    if not is_pinned:
        return ssl.create_default_context()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _on_the_wire(text: str) -> str:
    return to_bytes(text).decode(_WIRE)


class FtpFolder(Folder):
    def __init__(self, url: SplitResult, credentials: Credentials) -> None:
        pinned = credentials.fingerprint
        self._ftp = (
            _ResumingFtps(timeout=TIMEOUT_S, encoding=_WIRE, context=_tls(bool(pinned)))
            if url.scheme == "ftps"
            else ftplib.FTP(timeout=TIMEOUT_S, encoding=_WIRE)
        )
        try:
            with self._as_our_errors(is_of_one_file=False):
                self._ftp.connect(url.hostname or "", url.port or 21)
                self._log_in(unquote(url.username or ""), credentials.secret or "", pinned)
        except BaseException:
            self._ftp.close()
            raise
        self._top = unquote(url.path, errors="surrogateescape").rstrip("/")
        self._has_mlsd, self._links = True, Links()
        self._listed: dict[frozenset[Row], list[str]] = {}

    def _log_in(self, user: str, password: str, fingerprint: str | None) -> None:
        ftp = self._ftp
        if isinstance(ftp, _ResumingFtps):
            try:
                ftp.auth()
            except ssl.SSLCertVerificationError as error:
                raise InputError(
                    f"The certificate of {ftp.host} is not trusted ({error.verify_message}). Give "
                    "its SHA-256 fingerprint."
                ) from None
            assert isinstance(ftp.sock, ssl.SSLSocket)
            own = hashlib.sha256(ftp.sock.getpeercert(binary_form=True) or b"").hexdigest()
            if fingerprint and fingerprint.lower().removeprefix("sha256").replace(":", "") != own:
                raise InputError(
                    f"The certificate of {ftp.host} is not the one that is known, but {own}."
                )
        try:
            ftp.login(_on_the_wire(user), _on_the_wire(password))
        except (*_REFUSALS, ValueError) as error:  # its words may quote the password
            code = str(error)[:3] if str(error)[:3].isdigit() else "a line break in it"
            raise ConnectionError(f"the login was refused ({code})") from None
        if isinstance(ftp, _ResumingFtps):
            ftp.prot_p()

    @contextmanager
    def _as_our_errors(self, is_of_one_file: bool = True) -> Iterator[None]:
        try:
            yield
        except (ftplib.Error, EOFError) as error:
            if is_of_one_file and str(error).startswith((*_NO_FILE, "451", "553")):
                raise InputError(f"the server says: {str(error)[:200]}") from None
            raise ConnectionError(str(error)[:200] or "the server hung up") from None

    def _path(self, below: str) -> str:
        return _on_the_wire(f"{self._top}/{below}".rstrip("/") or "/")

    def _lines(self, command: str) -> list[str]:
        transfer = Transfer(Listed("", 0, 0))
        try:
            self._ftp.retrlines(command, lambda line: transfer.add(f"{line}\n".encode(_WIRE)))
        except _REFUSALS as error:
            if not str(error).startswith(_NO_FILE) or "no file" not in str(error).lower():
                raise
        return from_bytes(bytes(transfer.data)).split("\n")[:-1]

    def _rows(self) -> list[Row]:
        """Of the current folder. A listing of unknown style is replaced by the bare names."""
        if self._has_mlsd:
            try:
                return list(map(machine_row, self._lines("MLSD")))
            except ftplib.error_perm as error:
                if not str(error).startswith(_NOT_UNDERSTOOD):
                    raise
                self._has_mlsd = False
        rows = [listed_row(line, datetime.now(UTC)) for line in self._lines("LIST")]
        known = {row.name: row for row in rows if row}
        if None not in rows:
            return list(known.values())
        return [known.get(name) or Row(name) for name in self._lines("NLST")]

    def entries(self, folder: str, passed_over: list[Rejection]) -> Iterator[Listed | str]:
        with self._as_our_errors():
            self._ftp.cwd(self._path(folder))
            rows = self._rows()
            # Not every server tells where a link leads. A circle then shows by its coming again.
            # Folders of nothing but folders may be alike, as in 2027/01/01, and hide no file.
            alike = self._listed.setdefault(frozenset(rows), [])
            repeats = sum(folder.startswith(above) for above in alike)
            if repeats > _ALIKE_FOLDERS * all(row.kind == "folder" for row in rows):
                reason = "it is the same as a folder above it, and is taken for a link to that"
                passed_over.append(Rejection(shown_name(folder), reason))
                return
            alike.append(folder)
            for row in rows:
                name = row.name.rstrip("/").rpartition("/")[2]
                if name in ("", ".", ".."):
                    continue
                if row.kind == "folder":
                    yield f"{folder}{name}/"
                elif row.kind == "file" and row.size is not None:
                    yield Listed(folder + name, row.size, row.modified_s)
                elif row.kind == "file" or (target := self._folder_at(folder + name)) is None:
                    yield self._asked_about(folder + name, row.modified_s)
                elif self._is_new(folder + name, target):
                    yield f"{folder}{name}/"

    def _folder_at(self, path: str) -> str | None:
        with suppress(*_REFUSALS):
            self._ftp.cwd(self._path(path))
            return self._ftp.pwd()
        return None

    def _is_new(self, path: str, target: str) -> bool:
        """Whether it is a plain folder, or a link to one that is not listed anyway."""
        own, top = PurePosixPath(target), PurePosixPath(self._path(""))
        return self._links.lead_somewhere_new(top, own) or target == self._path(path)

    def _asked_about(self, path: str, modified_s: float) -> Listed:
        """A file whose size is not told is fetched all the same."""
        size = 0
        with suppress(*_REFUSALS, ValueError):
            self._ftp.voidcmd("TYPE I")
            size = self._ftp.size(self._path(path)) or 0
        with suppress(*_REFUSALS, ValueError):
            modified_s = stamp_s(self._ftp.sendcmd(f"MDTM {self._path(path)}")[4:]) or modified_s
        return Listed(path, size, modified_s)

    def read(self, file: Listed) -> bytes:
        transfer = Transfer(file)
        if "\r" in file.path:
            raise InputError("FTP cannot ask for a name with a line break in it")
        with self._as_our_errors():
            self._ftp.retrbinary(f"RETR {self._path(file.path)}", transfer.add)
        return bytes(transfer.data)

    def close(self) -> None:
        """A relay has few sessions, and frees this one sooner if it is told."""
        with suppress(OSError, AttributeError):
            self._ftp.putcmd("QUIT")
        self._ftp.close()
