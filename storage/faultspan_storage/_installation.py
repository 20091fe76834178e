"""One installation's database and object store, and the transactions on them."""

import fcntl
import sqlite3
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Engine, create_engine, event, func, inspect, select, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from faultspan_storage._errors import ConflictError
from faultspan_storage._objects import open_store
from faultspan_storage._settings import Settings
from faultspan_storage._tables import Base

if TYPE_CHECKING:
    from alembic.config import Config

    from faultspan import Grid

SCHEMA_VERSION = "0003"  # the newest migration


class Installation:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.objects = open_store(settings)
        self.engine = _engine(settings.database)
        self.grid_cache: dict[int, Grid] = {}
        # Told the kind, lane and number of new jobs, once their transaction has committed.
        self.on_jobs: Callable[[str, str, int], None] = lambda kind, lane, count: None

    @contextmanager
    def read(self) -> Iterator[Session]:
        with Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self, durable: bool = True) -> Iterator[Session]:
        """Work that would be redone if it were lost need not wait for the disk: `durable=False`."""
        new_jobs: Counter[tuple[str, str]] = Counter()
        with ExitStack() as stack:
            if self.engine.dialect.name == "sqlite":
                # SQLite's own lock is polled for; this one wakes the next writer at once.
                gate = stack.enter_context(open(f"{self.engine.url.database}.lock", "w"))
                fcntl.flock(gate, fcntl.LOCK_EX)
            engine = self.engine.execution_options(writes=True, durable=durable)
            session = stack.enter_context(Session(engine, expire_on_commit=False))
            session.info["new_jobs"] = new_jobs
            yield session
            session.commit()
        for (kind, lane), count in new_jobs.items():
            self.on_jobs(kind, lane, count)

    def schema_version(self) -> str | None:
        with self.engine.connect() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
            return version

    def migrate(self, version: str = SCHEMA_VERSION) -> None:
        if self.settings.database_url is None:
            self.settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.objects.prepare()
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
