"""An installation as a folder: a SQLite database and its objects, whatever it runs on.

That is also the layout of a data folder, so a backup is restored by copying between installations.
"""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

from sqlalchemy import Connection, MetaData, func, insert, select

from faultspan.errors import InputError
from faultspan_storage._errors import ConflictError
from faultspan_storage._installation import Installation
from faultspan_storage._settings import Settings
from faultspan_storage._tables import now

_MANIFEST = "backup.json"  # written last, so a backup without it is unfinished
_FORMAT = 1
_ROWS_AT_ONCE = 500
_OBJECT_COLUMNS = (("grids", "object_key"), ("files", "object_key"), ("recordings", "digest_key"))

Progress = Callable[[str, int, int], None]


def _embedded(folder: Path) -> Installation:
    return Installation(Settings(data=folder, database_url=None, s3_url=None, min_free_mb=0))


def back_up(site: Installation, folder: Path, progress: Progress) -> None:
    """May run while the service does. Into an earlier backup's folder, it adds only new objects."""
    is_earlier = (folder / _MANIFEST).exists() or (folder / "next").exists()
    if folder.exists() and any(folder.iterdir()) and not is_earlier:
        raise InputError(f"{folder} is neither empty nor an earlier backup")
    version = site.schema_version()
    if version is None:
        raise InputError("There is nothing to back up: the database has no tables. Check --data.")
    # The earlier backup stays whole until this one is.
    for leftover in (folder / "next").glob("faultspan.sqlite*"):
        leftover.unlink()
    (folder / "next").mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    copy = _embedded(folder / "next")
    copy.objects = _embedded(folder).objects
    copy.migrate(version)
    _copy(site, copy, progress)
    copy.engine.dispose()
    (folder / "next" / "faultspan.sqlite").replace(folder / "faultspan.sqlite")
    (folder / "next" / "faultspan.sqlite.lock").unlink()
    (folder / "next").rmdir()
    (folder / _MANIFEST).write_text(
        json.dumps({"format": _FORMAT, "schema": version, "made": f"{now():%Y-%m-%dT%H:%M:%SZ}"})
    )


def restore(site: Installation, folder: Path, progress: Progress) -> None:
    try:
        manifest = json.loads((folder / _MANIFEST).read_text())
    except (OSError, ValueError):
        raise InputError(
            f"{folder} has no readable {_MANIFEST}, so it is no finished backup"
        ) from None
    if manifest.get("format") != _FORMAT:
        raise InputError(f"{folder} was written by a later Faultspan. Upgrade.")
    site.migrate(manifest["schema"])
    backup = _embedded(folder)
    _copy(backup, site, progress)
    backup.engine.dispose()
    site.migrate()


def _copy(source: Installation, target: Installation, progress: Progress) -> None:
    """From one snapshot, and in one transaction. Objects never change, so they match the
    snapshot."""
    theirs, ours = MetaData(), MetaData()
    theirs.reflect(source.engine)
    ours.reflect(target.engine)
    tables = [table for table in ours.sorted_tables if table.name != "alembic_version"]
    snapshot = "SERIALIZABLE" if source.engine.dialect.name == "sqlite" else "REPEATABLE READ"
    with source.engine.connect() as reader, target.write() as session:
        if snapshot != "SERIALIZABLE":
            reader.execution_options(isolation_level=snapshot)
        if any(session.execute(select(table).limit(1)).first() for table in tables):
            raise ConflictError(
                "The installation to restore into is not empty. Nothing was changed."
            )
        for done, table in enumerate(tables, 1):
            rows = reader.execute(
                select(theirs.tables[table.name]), execution_options={"yield_per": _ROWS_AT_ONCE}
            )
            for chunk in rows.mappings().partitions(_ROWS_AT_ONCE):
                session.execute(insert(table), [dict(row) for row in chunk])
            if (
                target.engine.dialect.name == "postgresql"
                and table.autoincrement_column is not None
            ):
                serial = table.autoincrement_column
                sequence = func.pg_get_serial_sequence(table.name, serial.name)
                session.execute(
                    select(func.setval(sequence, func.coalesce(func.max(serial), 0) + 1, False))
                )
            progress("Tables", done, len(tables))
        total = sum(
            reader.scalar(select(func.count(theirs.tables[t].c[c]))) or 0
            for t, c in _OBJECT_COLUMNS
        )
        for done, key in enumerate(_object_keys(reader, theirs), 1):
            if not target.objects.has(key) and target.objects.put(source.objects.get(key)) != key:
                raise InputError(f"Object {key} is damaged: its content does not match its name.")
            progress("Objects", done, total)


def _object_keys(reader: Connection, metadata: MetaData) -> Iterator[str]:
    for table, name in _OBJECT_COLUMNS:
        column = metadata.tables[table].c[name]
        yield from reader.scalars(
            select(column).where(column.is_not(None)),
            execution_options={"yield_per": _ROWS_AT_ONCE},
        )
