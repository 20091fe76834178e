"""Removes the objects that nothing refers to, and what interrupted writes left behind."""

import re
import time

from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan_storage._installation import Installation
from faultspan_storage.tables import FileRow, GridRow, RecordingRow

# An object is stored before the row that names it is committed, so a new one is left alone.
GRACE_S = 86_400


def sweep(site: Installation, grace_s: float = GRACE_S) -> int:
    """Returns how many it removed. It passes over a folder while an upload or a backup is at
    work."""
    with site.read() as session:
        # They have no index, so they are read once. One that is swept in error is made again.
        records = {
            int(key[:15], 16) for key in session.scalars(select(RecordingRow.digest_key)) if key
        }
    removed = 0
    for letters in (f"{number:02x}" for number in range(256)):
        if not _orphans(site, letters, records, grace_s):
            continue
        with site.objects_lock(to_sweep=True) as is_alone:
            for path in _orphans(site, letters, records, grace_s) if is_alone else []:
                site.objects.remove(path)
                removed += 1
    return removed


def _orphans(site: Installation, letters: str, records: set[int], grace_s: float) -> list[str]:
    old = [
        path for path, written in site.objects.keyed(letters) if written <= time.time() - grace_s
    ]
    if not old:
        return []
    with site.read() as session:
        named = _named(session, letters)
    return [
        path
        for path in old
        for name in [path.rpartition("/")[2]]
        if name.endswith(".partial")
        or (
            re.fullmatch("[0-9a-f]{64}", name)
            and name not in named
            and int(name[:15], 16) not in records
        )
    ]


def _named(session: Session, letters: str) -> set[str | None]:
    files = select(FileRow.object_key).where(
        FileRow.object_key.between(letters + "0" * 62, letters + "f" * 62)
    )
    return {*session.scalars(files), *session.scalars(select(GridRow.object_key))}
