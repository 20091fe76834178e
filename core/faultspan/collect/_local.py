"""A folder on this machine."""

import os
from collections.abc import Iterator
from pathlib import Path

from faultspan.collect._folder import Folder, Links, Listed, shown_name
from faultspan.errors import InputError
from faultspan.files import Rejection
from faultspan.recordings import DiskFile

_LEADS_OUT = "it is a link that leads out of the folder"


class LocalFolder(Folder):
    """With plain strings, as a folder of many thousands is listed every few seconds."""

    def __init__(self, top: str, follows_links_out: bool) -> None:
        self._top, self._follows_links_out = os.path.realpath(top), follows_links_out
        self._links = Links()

    def entries(self, folder: str, passed_over: list[Rejection]) -> Iterator[Listed | str]:
        try:
            with os.scandir(os.path.join(self._top, folder)) as listed:
                entries = list(listed)
        except OSError as error:
            raise InputError(error.strerror) from None
        for entry in entries:
            try:
                if entry.is_symlink() and not self._is_followed(entry, passed_over):
                    continue
                if entry.is_dir():
                    yield f"{folder}{entry.name}/"
                elif entry.is_file():
                    status = entry.stat()
                    yield Listed(folder + entry.name, status.st_size, status.st_mtime)
            except OSError:
                continue  # renamed or removed just now

    def _is_followed(self, link: os.DirEntry[str], passed_over: list[Rejection]) -> bool:
        target = Path(os.path.realpath(link))
        if not (target.is_relative_to(self._top) or self._follows_links_out):
            passed_over.append(Rejection(shown_name(link.name), _LEADS_OUT))
            return False
        return not link.is_dir() or self._links.lead_somewhere_new(Path(self._top), target)

    def read(self, file: Listed) -> bytes:
        path = Path(self._top, file.path).resolve()
        if not (self._follows_links_out or path.is_relative_to(self._top)):
            raise InputError(_LEADS_OUT)
        return DiskFile(file.path, path).read()

    def close(self) -> None:
        self._links = Links()
