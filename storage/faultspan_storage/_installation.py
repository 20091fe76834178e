"""One installation's database and object store, and the transactions on them."""

import fcntl
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import Connection, Engine, create_engine, event, func, inspect, select, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from faultspan_storage._errors import ConflictError
from faultspan_storage._settings import Settings
from faultspan_storage.objects import open_store
from faultspan_storage.tables import Base

if TYPE_CHECKING:
    from alembic.config import Config

    from faultspan_storage.grids.versions import Versions

SCHEMA_VERSION = "0010"  # the newest migration
_MOST_PARAMETERS = 4000
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Due:
    """Jobs that need a message: those with these keys, or else all of a batch."""

    kind: str
    lane: str
    keys: list[str]
    delay_s: float = 0.0
    whole_batch: str | None = None
    version: str | None = None  # of the jobs, where their message is for that one alone


class Installation:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.objects = open_store(settings)
        self.engine = _engine(settings.database)
        self.grid_versions: Versions | None = None  # as they were last read
        self.on_due: Callable[[Due], None] = lambda due: None  # told after each commit

    @contextmanager
    def read(self) -> Iterator[Session]:
        with Session(self.engine, expire_on_commit=False, info={"site": self}) as session:
            yield session

    @contextmanager
    def write(self, durable: bool = True) -> Iterator[Session]:
        """Work that would be redone if it were lost need not wait for the disk: `durable=False`."""
        due: list[Due] = []
        with ExitStack() as stack:
            if self.engine.dialect.name == "sqlite":
                # SQLite's own lock is polled for; this one wakes the next writer at once.
                gate = stack.enter_context(open(f"{self.engine.url.database}.lock", "w"))
                fcntl.flock(gate, fcntl.LOCK_EX)
            engine = self.engine.execution_options(writes=True, durable=durable)
            session = stack.enter_context(Session(engine, expire_on_commit=False))
            session.info.update(due=due, site=self)
            yield session
            session.commit()
        for each in due:
            self.on_due(each)

    @contextmanager
    def objects_lock(self, to_sweep: bool = False) -> Iterator[bool]:
        """Those who store or copy objects share it. A sweep needs it alone, and does not wait."""
        if self.engine.dialect.name == "sqlite":
            with open(f"{self.engine.url.database}.objects.lock", "w") as gate:
                try:
                    fcntl.flock(gate, fcntl.LOCK_EX | fcntl.LOCK_NB if to_sweep else fcntl.LOCK_SH)
                except BlockingIOError:
                    is_held = False
                else:
                    is_held = True
                yield is_held
            return
        take = func.pg_try_advisory_xact_lock if to_sweep else func.pg_advisory_xact_lock_shared
        with self.engine.begin() as connection:
            yield connection.scalar(select(take(zlib.crc32(b"objects")))) is not False

    def schema_version(self) -> str | None:
        with self.engine.connect() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
            return version

    def prepare(self) -> None:
        """Makes the data folder and the bucket, if need be."""
        if self.settings.database_url is None:
            self.settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.objects.prepare()

    def migrate(self, version: str = SCHEMA_VERSION) -> None:
        self.prepare()
        found = self.schema_version()
        if found and found > SCHEMA_VERSION:
            raise ConflictError(
                f"The database has schema {found}, from a later Faultspan. Upgrade."
            )
        if found != version:
            from alembic import command

            with self.write() as session:
                serialise(session, "migration")
                command.upgrade(alembic_config(session.connection()), version)
                if found and version == SCHEMA_VERSION:
                    from faultspan_storage.events.standing import settle_all
                    from faultspan_storage.grids.conversion import convert_files

                    convert_files(self, session)
                    settle_all(session)  # by this release's rules


def is_read_only(settings: Settings) -> bool:
    """Of the data folder, where that holds the database."""
    is_used = settings.database_url is None and settings.data.exists()
    return is_used and not os.access(settings.data, os.W_OK)


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    folder = Path(__file__).with_name("_migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def serialise(session: Session, activity: str) -> None:
    """One transaction at a time may go on with this activity. SQLite has one writer anyway."""
    if session.get_bind().dialect.name == "postgresql":
        session.execute(select(func.pg_advisory_xact_lock(zlib.crc32(activity.encode()))))


def lock_parts(session: Session, activity: str, parts: set[int], wait: bool = True) -> bool:
    """Others may go on with this activity on other parts, but `serialise` waits for them all.

    Parts are taken in their order. Whoever needs more later must not wait, or two could wait for
    each other.
    """
    if session.get_bind().dialect.name != "postgresql":
        return True
    key = zlib.crc32(activity.encode())
    session.execute(select(func.pg_advisory_xact_lock_shared(key)))
    take = "pg_advisory_xact_lock" if wait else "pg_try_advisory_xact_lock"
    statement = text(f"SELECT {take}(:activity, part) FROM unnest(CAST(:parts AS int[])) part")
    taken = session.scalars(statement, {"activity": key % 2**15, "parts": sorted(parts)})
    return all(each is not False for each in taken.all())


def in_chunks(items: Iterable[_Item], most: int = _MOST_PARAMETERS) -> Iterator[list[_Item]]:
    """A statement may have only so many parameters."""
    remaining = iter(items)
    while chunk := list(islice(remaining, most)):
        yield chunk


def upsert(session: Session, table: type[Base]) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can be given an ON CONFLICT clause."""
    is_sqlite = session.get_bind().dialect.name == "sqlite"
    return sqlite.insert(table) if is_sqlite else postgresql.insert(table)


def _engine(url: str) -> Engine:
    if not url.startswith("sqlite"):
        return create_engine(url, pool_pre_ping=True, connect_args={"connect_timeout": 5})
    engine = create_engine(url, connect_args={"timeout": 60}, max_overflow=-1)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute("PRAGMA foreign_keys=ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        options, raw = connection.get_execution_options(), connection.connection.cursor()
        if options.get("writes"):
            raw.execute(f"PRAGMA synchronous={'FULL' if options['durable'] else 'NORMAL'}")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if options.get("writes") else "BEGIN")

    return engine
