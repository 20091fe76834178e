"""The files of a model, on disk or uploaded, with their archives opened."""

import os
import posixpath
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from faultspan.errors import InputError
from faultspan.files import NamedFile, Rejection, extension, is_system_file, unpack
from faultspan.recordings import DiskFile


@dataclass(frozen=True)
class ModelFiles:
    files: list[NamedFile]
    is_on_disk: bool = False  # a script may then name files that were not given

    @staticmethod
    def on_disk(paths: Iterable[Path]) -> "ModelFiles":
        found = []
        for path in paths:
            below = (
                p
                for p in sorted(path.rglob("*"))
                if not is_system_file(p.relative_to(path).as_posix())
            )
            found += (
                [p for p in below if p.is_file()]
                if path.is_dir()
                else [path, *_sequence_data(path)]
            )
        return ModelFiles(_unpacked(_from_disk(path) for path in dict.fromkeys(found)), True)

    @staticmethod
    def uploaded(contents: Mapping[str, bytes]) -> "ModelFiles":
        return ModelFiles(
            _unpacked(NamedFile(name, partial(bytes, data)) for name, data in contents.items())
        )

    def of_kind(self, *extensions: str) -> list[NamedFile]:
        return [file for file in self.files if extension(file.name) in extensions]

    def named_by(self, script: str, name: str) -> NamedFile | None:
        """Scripts are written on Windows, so letter case and the kind of slash do not count."""
        path = posixpath.normpath(
            posixpath.join(posixpath.dirname(script), name.replace("\\", "/"))
        )
        for file in self.files:
            if posixpath.normpath(file.name).casefold() == path.casefold():
                return file
        if self.is_on_disk and (found := _in_any_case(Path(path))):
            return _from_disk(found)
        # A browser sends chosen files without their folders.
        base = posixpath.basename(path).casefold()
        namesakes = [
            f
            for f in self.files
            if posixpath.basename(f.name).casefold() == base and f.name != script
        ]
        return namesakes[0] if len(namesakes) == 1 else None


def _from_disk(path: Path) -> NamedFile:
    return NamedFile(path.as_posix(), DiskFile(path.name, path).read)


def _sequence_data(path: Path) -> list[Path]:
    """A .raw that is named alone brings its .seq along."""
    found = extension(path.name) == "raw" and _in_any_case(path.with_suffix(".seq"))
    return [found] if found else []


def _in_any_case(path: Path) -> Path | None:
    found = Path(path.anchor)
    for part in path.parts[bool(path.anchor) :]:
        names = os.listdir(found) if found.is_dir() and not (found / part).exists() else []
        found /= next((name for name in names if name.casefold() == part.casefold()), part)
    return found if found.is_file() else None


def _unpacked(files: Iterable[NamedFile]) -> list[NamedFile]:
    members = []
    for member in (member for file in files for member in unpack(file)):
        if isinstance(member, Rejection):
            raise InputError(f"{member.file}: {member.reason}")
        members.append(member)
    return members
