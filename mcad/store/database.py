"""Connections and transactions. There is one writer at a time, on either database."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlmodel import Session

from mcad.config.service import StorageSettings
from mcad.errors import InputError, McadError

SQLITE_FILE = "mcad.db"
ADVISORY_LOCK_CLASS = int.from_bytes(b"mcad")
_WRITER_LOCK = 0
_CONNECT_SECONDS, _UNANSWERED_MILLISECONDS = 3, 30_000
_JOURNAL_BYTES_KEPT = 16_000_000
NOTICE_A_LOST_CLIENT = (
    "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"
)
"""By default the server would hold the locks of a client that is cut off for two hours."""
_END_SESSION = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = :name"
)


class StorageError(McadError):
    """The database cannot be used at the moment. Nothing was changed."""


class Database:
    def __init__(self, engine: Engine, description: str) -> None:
        self.engine = engine
        self.description = description
        """Safe to show: it holds no password."""

    @classmethod
    def configured(cls, settings: StorageSettings, folder: Path) -> Self:
        if settings.url:
            return cls.postgresql(settings.url.get_secret_value(), settings.lock_timeout)
        return cls.sqlite(folder / SQLITE_FILE, settings.lock_timeout)

    @classmethod
    def sqlite(cls, path: Path, lock_timeout: float = 30.0) -> Self:
        engine = create_engine(
            URL.create("sqlite", database=str(path)),
            connect_args={"timeout": lock_timeout},
            hide_parameters=True,
        )

        @event.listens_for(engine, "connect")
        def configure(connection: sqlite3.Connection, _record: Any) -> None:
            connection.isolation_level = None  # transactions are begun below, not by the driver
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {_JOURNAL_BYTES_KEPT}")

        @event.listens_for(engine, "begin")
        def begin(connection: Connection) -> None:
            # A read that turned into a write would fail at once, whatever the timeout.
            writes = connection.get_execution_options().get("writes")
            connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

        return cls(engine, str(path))

    @classmethod
    def postgresql(cls, address: str, lock_timeout: float = 30.0) -> Self:
        try:
            url = make_url(address).set(drivername="postgresql+psycopg")
            if "@" in f"{url.host}{url.database}":  # the rest of a password with a bare @ or /
                raise ValueError
            engine = create_engine(
                url,
                connect_args={
                    "connect_timeout": _CONNECT_SECONDS,
                    "tcp_user_timeout": _UNANSWERED_MILLISECONDS,
                    "client_encoding": "utf8",  # an SQL_ASCII database would send text as bytes
                },
                pool_pre_ping=True,
                hide_parameters=True,
            )
        except (ArgumentError, ValueError):
            raise InputError(
                "storage.url is not valid. Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
                "with special characters in the password percent-encoded (@ as %40)."
            ) from None
        except ImportError:
            raise InputError(
                "storage.url needs the PostgreSQL driver. Install mcad with the extra `postgres`."
            ) from None
        _keep_to_one_writer(engine, lock_timeout)
        return cls(engine, f"PostgreSQL database {url.database} on {url.host or 'this machine'}")

    @property
    def sqlite_path(self) -> Path | None:
        is_sqlite = self.engine.dialect.name == "sqlite"
        return Path(str(self.engine.url.database)) if is_sqlite else None

    def create_file(self) -> None:
        """SQLite would make it 0644 whatever the umask, and so shut out the service's group."""
        if path := self.sqlite_path:
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o666))
            with self.errors_explained():
                connection = self.engine.raw_connection()
                try:
                    connection.cursor().execute("PRAGMA auto_vacuum = FULL")
                    connection.cursor().execute("PRAGMA journal_mode = WAL")
                finally:
                    connection.close()

    def read(self) -> AbstractContextManager[Session]:
        """One consistent snapshot. It never waits for a writer."""
        options = {} if self.sqlite_path else {"isolation_level": "REPEATABLE READ"}
        return self._session(options)

    def write(self) -> AbstractContextManager[Session]:
        """One transaction, committed if the block ends normally."""
        return self._session({"writes": True})

    def revision(self) -> str | None:
        with self.read() as session:
            connection = session.connection()
            if not self.engine.dialect.has_table(connection, "alembic_version"):
                return None
            revision: str | None = connection.scalar(
                text("SELECT version_num FROM alembic_version")
            )
            return revision

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def errors_explained(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            raise StorageError(
                f"{self.description}: {cause}. Check that the database is up and writable, that "
                "its disk has room, and that no other program holds it."
            ) from None

    @contextmanager
    def _session(self, options: dict[str, Any]) -> Iterator[Session]:
        with self.errors_explained(), self.engine.connect() as connection:
            connection.execution_options(**options)
            with connection.begin() as transaction:
                with Session(connection, expire_on_commit=False) as session:
                    yield session
                    if options.get("writes"):
                        session.commit()
                    session.expunge_all()
                if not options.get("writes") and transaction.is_active:
                    transaction.rollback()


def _keep_to_one_writer(engine: Engine, lock_timeout: float) -> None:
    """On PostgreSQL, which may not know that a connection broke, and so keep its session's lock."""
    lost_sessions: set[str] = set()

    @event.listens_for(engine, "invalidate")
    def note_loss(_connection: Any, record: Any, _error: Any) -> None:
        if name := record.info.get("writer"):
            lost_sessions.add(name)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if not connection.get_execution_options().get("writes"):
            return
        for name in list(lost_sessions):
            connection.execute(_END_SESSION, {"name": name})
            lost_sessions.discard(name)
        name = connection.info["writer"] = f"mcad writer {uuid4().hex}"
        connection.exec_driver_sql(
            f"{NOTICE_A_LOST_CLIENT}; SET LOCAL application_name = '{name}'; "
            f"SET LOCAL lock_timeout = {int(lock_timeout * 1000)}"
        )
        connection.exec_driver_sql(
            f"SELECT pg_advisory_xact_lock({ADVISORY_LOCK_CLASS}, {_WRITER_LOCK})"
        )
