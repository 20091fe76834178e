"""Finds recordings on disk."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from faultspan.errors import InputError
from faultspan.files import _limits
from faultspan.files._archives import NamedFile, Rejection, extension, is_system_file, safe_name
from faultspan.recordings._bundles import OTHER_HALF, Bundle, bundle_files, parse_parts, stem
from faultspan.recordings._model import Recording


@dataclass(frozen=True)
class DiskFile:
    name: str  # the path below the folder that the user gave
    path: Path

    def read(self) -> bytes:
        try:
            _limits.check_limit(
                "the size in bytes", self.path.stat().st_size, _limits.MAX_FILE_BYTES
            )
            return self.path.read_bytes()
        except OSError as error:
            raise InputError(f"{self.path.name} cannot be read: {error.strerror}") from None


def find_file_groups(paths: Iterable[str | PathLike[str]]) -> list[list[DiskFile]]:
    """Every file at or below the paths. Files that differ only in extension stay together."""
    groups: dict[tuple[Path, str], dict[str, DiskFile]] = defaultdict(dict)
    for path in map(Path, paths):
        for file in _files_at(path):
            group = groups[file.path.parent.resolve(), stem(file.path.name)]
            group.setdefault(file.path.name, file)
    return [list(group.values()) for group in groups.values()]


def bundles_on_disk(group: Iterable[DiskFile]) -> Iterator[Bundle | Rejection]:
    return bundle_files(NamedFile(file.name, file.read) for file in group)


def read_recordings(path: str | PathLike[str]) -> list[Recording]:
    """Reads a recording, or all those in a folder or archive. Raises InputError for a bad one."""
    recordings = []
    for group in find_file_groups([path]):
        for bundle in bundles_on_disk(group):
            if isinstance(bundle, Rejection):
                raise InputError(f"{bundle.file}: {bundle.reason}")
            try:
                recordings.append(parse_parts(bundle.name, bundle.load()))
            except InputError as error:
                raise InputError(f"{bundle.name}: {error}") from None
    if not recordings:
        raise InputError(f"{path}: holds no recording")
    return recordings


def _files_at(path: Path) -> Iterator[DiskFile]:
    if path.is_dir():
        for child in sorted(path.rglob("*")):
            name = safe_name(child.relative_to(path).as_posix())
            if not is_system_file(name) and (child.is_file() or not child.exists()):
                yield DiskFile(name, child)
        return
    yield DiskFile(safe_name(path.name), path)
    if extension(path.name) in OTHER_HALF and path.exists():
        for sibling in sorted(path.parent.iterdir()):
            if stem(sibling.name) == stem(path.name) and extension(sibling.name) in (
                *OTHER_HALF,
                "hdr",
            ):
                yield DiskFile(safe_name(sibling.name), sibling)
