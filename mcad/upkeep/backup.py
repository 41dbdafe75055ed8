"""Backups. One is a SQLite file whichever database it came from, and restores into either."""

import shutil
import tempfile
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import LargeBinary, func, select
from sqlmodel import Session, SQLModel

from mcad.control.operations import pause
from mcad.disk import sync
from mcad.errors import InputError, McadError
from mcad.onair.doubts import Cause
from mcad.onair.timeline import Timeline
from mcad.site import Site
from mcad.store import ledger, schema
from mcad.store import measurement_tables as _measurement_tables  # noqa: F401 (adds to the metadata)
from mcad.store import traffic_tables as _traffic_tables  # noqa: F401 (adds to the metadata)
from mcad.store.database import Database, StorageError
from mcad.store.locks import lock_for
from mcad.store.tables import current_version

_ROWS_AT_ONCE = 200
_ARRAYS_AT_ONCE = 8
_TIME_TO_MOVE = timedelta(minutes=15)

_Word = tuple[str, list[tuple[str, list[str]]]]
"""The digest of the plan on air, and the cells in doubt by cause."""


def back_up(site: Site, target: Path) -> None:
    """One consistent snapshot, taken while the daemon works on."""
    if target.exists() or not target.absolute().parent.is_dir():
        problem = "it exists already" if target.exists() else "its folder does not exist"
        raise InputError.at(target, None, problem, "Choose another path")
    with tempfile.TemporaryDirectory(dir=target.absolute().parent, prefix=".") as scratch:
        draft, began = Path(scratch, "backup"), site.clock()
        with closing(Database.sqlite(draft)) as copy:
            schema.upgrade(copy)
            with site.database.read() as source, copy.write() as destination:
                _copy(source, destination)
                ledger.raise_flag(destination, "backup-taken", began)
        sync(draft)
        draft.rename(target)
    sync(target.absolute().parent)


def restore(site: Site, backup: Path, *, replace: bool) -> None:
    """Leaves the site paused, and in doubt if the network may have been retuned since."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            draft = shutil.copyfile(backup, Path(scratch, "backup"))
        except OSError as error:
            raise InputError.at(
                backup, None, error.strerror or str(error), "Check the path"
            ) from None
        with closing(Database.sqlite(draft)) as copy:
            copy.description = str(backup)
            _check_backup(copy, backup)
            schema.upgrade(copy)
            site.create_storage()
            _replace_content(site, copy, backup, replace=replace)
    pause(site, "restored from a backup; check the plan on air, then resume")


def _check_backup(copy: Database, backup: Path) -> None:
    with suppress(StorageError), copy.read() as session:
        verdict = session.connection().exec_driver_sql("PRAGMA integrity_check").scalar()
        if verdict == "ok" and copy.revision():
            return
    raise InputError.at(backup, None, "it is damaged, or no backup", "Use a file of `mcad backup`")


def _replace_content(site: Site, copy: Database, backup: Path, *, replace: bool) -> None:
    locks = [lock_for(site.database, "daemon"), lock_for(site.database, "replan")]
    try:
        if not all(lock.acquire() for lock in locks):
            raise McadError("The daemon or a replan is running. Stop it before you restore.")
        with copy.read() as source, site.database.write() as destination:
            if current_version(destination) and not replace:
                raise InputError(
                    f"{site.database.description} holds a site. Add --replace to overwrite it."
                )
            counted = ledger.counters(destination)
            overwritten = _word_on_air(Timeline(site, destination))
            destination.expunge_all()
            for table in reversed(SQLModel.metadata.sorted_tables):
                destination.connection().execute(table.delete())
            _copy(source, destination)
            _keep_counters(destination, counted)
            timeline = Timeline(site, destination)
            timeline.audit("restore", f"From {backup}")
            _doubt_what_is_on_air(timeline, overwritten)
    finally:
        for lock in locks:
            lock.release()


def _word_on_air(timeline: Timeline) -> _Word | None:
    last = timeline.last_deployment()
    return (last.plan, [(doubt.cause, doubt.names) for doubt in timeline.doubts]) if last else None


def _doubt_what_is_on_air(timeline: Timeline, overwritten: _Word | None) -> None:
    """Unless the backup is too new to have missed anything, as when a site is moved."""
    taken = ledger.flag(timeline.session, "backup-taken")
    ledger.clear_flag(timeline.session, "backup-taken")
    if not (last := timeline.last_deployment()):
        return
    contradicted = overwritten not in (None, _word_on_air(timeline))
    if taken and _is_fresh(timeline, taken.since) and not contradicted:
        return
    tracker, since = timeline.tracker, min((taken or last).since, timeline.now)
    if (step := timeline.due_step()) and timeline.has_begun(step):
        tracker.give_up(step, Cause.UNCONFIRMED, "a backup was restored")
    timeline.withdraw(None, "a backup was restored")
    tracker.belief.restored(timeline.now.timestamp())
    tracker.commit("", since=since)


def _is_fresh(timeline: Timeline, taken_at: datetime) -> bool:
    """mcad retunes only when a period has begun, and none has that the backup knows nothing of."""
    now, periods = timeline.now, timeline.site.calendar.cycle_at(timeline.now).periods
    if not taken_at <= now < taken_at + _TIME_TO_MOVE:
        return False
    return not timeline.due_step() and not any(taken_at < each.start <= now for each in periods)


def _keep_counters(session: Session, counted: dict[tuple[str, str], float]) -> None:
    """Prometheus takes a counter that falls for one that has risen from zero to its new value."""
    restored = ledger.counters(session)
    for key, total in counted.items():
        ledger.count(session, *key, max(0, total - restored.get(key, 0)))


def _copy(source: Session, destination: Session) -> None:
    writer = destination.connection()
    for table in SQLModel.metadata.sorted_tables:
        has_arrays = any(isinstance(column.type, LargeBinary) for column in table.columns)
        at_once = _ARRAYS_AT_ONCE if has_arrays else _ROWS_AT_ONCE
        query = table.select().execution_options(yield_per=at_once)
        for rows in source.connection().execute(query).mappings().partitions():
            writer.execute(table.insert(), [dict(row) for row in rows])
        if (
            writer.dialect.name == "postgresql"
            and (column := table.autoincrement_column) is not None
        ):
            sequence = func.pg_get_serial_sequence(table.name, column.name)
            writer.execute(select(func.setval(sequence, func.max(column))))
