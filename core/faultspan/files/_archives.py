"""Opens zip archives in memory, so that no member's name ever reaches the file system."""

import io
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath

from faultspan.errors import InputError
from faultspan.files import limits
from faultspan.files._text import decode_text
from faultspan.files.limits import check_limit

ARCHIVE_EXTENSIONS = {"zip", "zic"}
_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx"}
_UTF8_NAME_FLAG = 0x800


@dataclass(frozen=True)
class NamedFile:
    """A file by the name that users know it by, read only when needed."""

    name: str
    read: Callable[[], bytes]


@dataclass(frozen=True)
class Rejection:
    """A file that could not be used."""

    file: str
    reason: str


@dataclass
class _Budget:
    members: int = 0
    unpacked_bytes: int = 0


def extension(name: str) -> str:
    return PurePosixPath(name).suffix[1:].lower()


def safe_name(name: str) -> str:
    """A relative name with forward slashes that cannot climb out of its folder."""
    printable = "".join(letter if letter.isprintable() else "_" for letter in name)
    parts = printable.replace("\\", "/").split("/")
    return "/".join(part for part in parts if part not in ("", ".", "..")) or "unnamed"


def is_system_file(name: str) -> bool:
    return any(part.startswith(".") or part.lower() in _SYSTEM_FILES for part in name.split("/"))


def unpack(file: NamedFile) -> Iterator[NamedFile | Rejection]:
    """The file itself, or all the files inside it if it is an archive."""
    return _unpack(file, 1, _Budget())


def _unpack(file: NamedFile, depth: int, budget: _Budget) -> Iterator[NamedFile | Rejection]:
    if extension(file.name) not in ARCHIVE_EXTENSIONS:
        yield file
        return
    try:
        check_limit("the depth of archives in archives", depth, limits.MAX_ARCHIVE_NESTING)
        archive = _open(file.read())
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        budget.members += len(members)
        budget.unpacked_bytes += sum(member.file_size for member in members)
        check_limit("the number of archive members", budget.members, limits.MAX_ARCHIVE_MEMBERS)
        check_limit("the unpacked size in bytes", budget.unpacked_bytes, limits.MAX_UNPACKED_BYTES)
        if not members:
            raise InputError("the archive is empty")
    except InputError as error:
        yield Rejection(file.name, str(error))
        return
    for inner in members_of(file.name, archive):
        yield from _unpack(inner, depth + 1, budget)


def members_of(archive_name: str, archive: zipfile.ZipFile) -> Iterator[NamedFile]:
    for member in archive.infolist():
        name = safe_name(_member_name(member))
        if not member.filename.endswith("/") and not is_system_file(name):
            yield NamedFile(f"{archive_name}/{name}", partial(_read_member, archive, member))


def _open(data: bytes) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except Exception as error:  # zipfile reports damage through half a dozen error types
        raise InputError(f"not a readable zip archive; it may be truncated ({error})") from None


def _member_name(member: zipfile.ZipInfo) -> str:
    if member.flag_bits & _UTF8_NAME_FLAG or member.filename.isascii():
        return member.filename
    return decode_text(member.filename.encode("cp437", errors="replace"))


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    check_limit(f"{member.filename}: the size in bytes", member.file_size, limits.MAX_FILE_BYTES)
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size)  # never more than was declared and checked
    except Exception as error:  # damaged, encrypted, or packed by an unknown method
        raise InputError(f"{member.filename} cannot be unpacked ({error})") from None
