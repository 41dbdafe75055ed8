"""The tables for what phones measured, and the questions about them that need no NumPy."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import BigInteger, ColumnElement, delete, func
from sqlmodel import Field, Session, col, select

from mcad.store import ledger
from mcad.store.tables import NEVER_REUSE_IDS, Row
from mcad.store.traffic_tables import HARMLESS_OUTCOMES, LONGEST_INTERVAL, forget_files, instant

BAD_OUTCOMES = ("unknown-cell", "bad-time", "bad-value", "absurd", "future", "conflict")
ROW_OUTCOMES = (*HARMLESS_OUTCOMES, "incomplete", *BAD_OUTCOMES)
"""A row is incomplete if it is sound, but another row of its channel is not."""
FILE_OUTCOMES = ("stored", "duplicate")
FILES_COUNTER, ROWS_COUNTER = "measurement_files", "measurement_rows"


class MeasurementFile(Row, table=True):
    """Of two files, the one with the higher id corrects the other."""

    __tablename__ = "measurement_file"
    __table_args__ = NEVER_REUSE_IDS

    digest: str = Field(index=True)
    name: str
    stored_at: datetime
    ends_at: datetime


class MeasurementInterval(Row, table=True):
    """What one file gave for the time from `start` to `end`, less what later files corrected."""

    __tablename__ = "measurement_interval"

    file_id: int = Field(index=True)
    start: int = Field(index=True, sa_type=BigInteger)
    end: int = Field(index=True, sa_type=BigInteger)
    assumed: bool
    recording: int = Field(sa_type=BigInteger)
    """With the three fields above, a `Span`."""
    content: bytes


@dataclass(frozen=True)
class MeasurementSummary:
    newest: datetime | None
    """The end of the newest interval that has begun, but not later than now."""
    last_file_at: datetime | None
    files: dict[str, int]
    rows: dict[str, int]
    """Both by outcome, since the site was made."""


def overlapping(start: int, end: int) -> ColumnElement[bool]:
    begins = col(MeasurementInterval.start).between(start - LONGEST_INTERVAL, end - 1)
    return begins & (col(MeasurementInterval.end) > start)


def file_with(session: Session, digest: str) -> MeasurementFile | None:
    return session.exec(select(MeasurementFile).where(MeasurementFile.digest == digest)).first()


def measurement_summary(session: Session, now: datetime) -> MeasurementSummary:
    end, counters = col(MeasurementInterval.end), ledger.counters(session)
    begun = select(end).where(MeasurementInterval.start <= int(now.timestamp()))
    newest = session.exec(begun.order_by(end.desc()).limit(1)).first()
    return MeasurementSummary(
        None if newest is None else min(now, instant(newest)),
        session.exec(select(func.max(col(MeasurementFile.stored_at)))).one(),
        {outcome: int(counters.get((FILES_COUNTER, outcome), 0)) for outcome in FILE_OUTCOMES},
        {outcome: int(counters.get((ROWS_COUNTER, outcome), 0)) for outcome in ROW_OUTCOMES},
    )


def drop_measurements_before(session: Session, moment: datetime) -> None:
    """Drops the intervals that ended by `moment`, and forgets the files that held no others."""
    connection, ended = session.connection(), int(moment.timestamp())
    connection.execute(delete(MeasurementInterval).where(col(MeasurementInterval.end) <= ended))
    forget_files(session, MeasurementFile, moment)
