"""Locks that keep to one daemon and one replan for a database, and die with their holder."""

import fcntl
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Literal
from uuid import uuid4

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

from mcad.store.database import ADVISORY_LOCK_CLASS, NOTICE_A_LOST_CLIENT, Database, StorageError

LockName = Literal["daemon", "replan"]
_ADVISORY_KEYS = {"daemon": 1, "replan": 2}
_POLL_SECONDS = 0.1
_LOST_SESSION_SECONDS = 3.0


class Lock(ABC):
    @abstractmethod
    def acquire(self) -> bool:
        """Without waiting. Called again by the holder, it says whether the lock is still theirs."""

    @abstractmethod
    def release(self) -> None: ...

    @abstractmethod
    def is_taken(self) -> bool:
        """By someone else."""

    def wait(self, give_up: Callable[[], bool]) -> bool:
        while not self.acquire():
            if give_up():
                return False
            time.sleep(_POLL_SECONDS)
        return True


def lock_for(database: Database, name: LockName) -> Lock:
    if file := database.sqlite_path:
        return _FileLock(file.with_name(f"{name}.lock"))
    return _AdvisoryLock(database, _ADVISORY_KEYS[name])


class _FileLock(Lock):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        if self._descriptor is None:
            self._descriptor = self._try(os.O_CREAT, fcntl.LOCK_EX)
        return self._descriptor is not None

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def is_taken(self) -> bool:
        if not self._path.exists():
            return False
        if (descriptor := self._try(0, fcntl.LOCK_SH)) is not None:
            os.close(descriptor)
        return descriptor is None

    def _try(self, flags: int, operation: int) -> int | None:
        descriptor = os.open(self._path, os.O_RDONLY | flags, 0o666)
        try:
            fcntl.flock(descriptor, operation | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            return None
        return descriptor


class _AdvisoryLock(Lock):
    """Held by a connection of its own, so a restart of the server drops it."""

    def __init__(self, database: Database, key: int) -> None:
        self._database = database
        self._keys = {"class": ADVISORY_LOCK_CLASS, "key": key}
        self._holder = {"name": f"mcad lock {uuid4().hex}"}
        self._connection: Connection | None = None

    def acquire(self) -> bool:
        if self._connection:
            try:
                self._connection.execute(text("SELECT 1"))
            except DBAPIError:
                self.release()
            else:
                return True
        try:
            with self._database.errors_explained():
                connection = self._database.engine.connect()
                self._connection = connection.execution_options(isolation_level="AUTOCOMMIT")
                connection.exec_driver_sql(NOTICE_A_LOST_CLIENT)
                self._end_lost_sessions(connection)
                statement = text("SELECT pg_try_advisory_lock(:class, :key)")
                taken = bool(connection.scalar(statement, self._keys))
        except StorageError:
            self.release()
            raise
        if not taken:
            self.release()
        return taken

    def _end_lost_sessions(self, connection: Connection) -> None:
        """The server may not know that our last connection broke. That session is no rival."""
        connection.execute(
            text("SELECT set_config('application_name', :name, false)"), self._holder
        )
        statement = text(
            "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity "
            "WHERE application_name = :name AND pid <> pg_backend_pid()"
        )
        deadline = time.monotonic() + _LOST_SESSION_SECONDS
        while connection.scalar(statement, self._holder):
            if time.monotonic() > deadline:
                raise StorageError(
                    f"{self._database.description}: a connection that was lost still holds the "
                    "lock, and does not end. Check the database's server."
                )
            time.sleep(_POLL_SECONDS)

    def release(self) -> None:
        if self._connection:
            self._connection.invalidate()  # back in the pool, it would go on holding the lock
            self._connection.close()
            self._connection = None

    def is_taken(self) -> bool:
        statement = text(
            "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database "
            "WHERE locktype = 'advisory' AND granted AND datname = current_database() "
            "AND classid = :class AND objid = :key"
        )
        with self._database.read() as session:
            return bool(session.connection().scalar(statement, self._keys))
