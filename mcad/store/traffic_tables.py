"""The tables for measured traffic, and the questions about them that need no NumPy."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from sqlalchemy import BigInteger, delete, func, update
from sqlmodel import Field, Session, SQLModel, col, select

from mcad.store.tables import NEVER_REUSE_IDS, NetworkVersion, Row

if TYPE_CHECKING:
    from mcad.store.measurement_tables import MeasurementFile

HOUR, DAY = 3600, 86_400
SHORTEST_DAY, LONGEST_INTERVAL = 23 * HOUR, 25 * HOUR

HARMLESS_OUTCOMES = ("stored", "missing", "repeated", "ignored", "skipped")
BAD_OUTCOMES = ("unknown-cell", "bad-time", "bad-value", "negative", "absurd", "future", "conflict")
ROW_OUTCOMES = HARMLESS_OUTCOMES + BAD_OUTCOMES


class TrafficFile(Row, table=True):
    """One reading of a file."""

    __tablename__ = "traffic_file"
    __table_args__ = NEVER_REUSE_IDS

    digest: str = Field(index=True)
    name: str
    stored_at: datetime
    starts_at: datetime
    ends_at: datetime
    """With `starts_at`, the time that it touched."""
    first_reading: int | None = None
    """For a file that was read again, the id that still ranks it among the others."""


class TrafficInterval(SQLModel, table=True):
    """The cells measured from `start` to `end`, in seconds since 1970.

    A cell's days never overlap one another, nor do its shorter intervals.
    """

    __tablename__ = "traffic_interval"

    start: int = Field(primary_key=True, sa_type=BigInteger)
    end: int = Field(primary_key=True, sa_type=BigInteger, index=True)
    assumed: bool = Field(primary_key=True)
    """Its file did not show its length, so it lasts only until the next."""
    cells: int
    content: bytes


class CounterReadings(SQLModel, table=True):
    """What some cumulative counters stood at in all cells, at a moment in seconds since 1970."""

    __tablename__ = "counter_readings"

    counters: int = Field(primary_key=True, sa_type=BigInteger)
    """Stands for their names."""
    moment: int = Field(primary_key=True, sa_type=BigInteger)
    stored_at: datetime
    content: bytes


@dataclass(frozen=True)
class Freshness:
    newest: datetime | None
    """The end of the newest measured interval, but not later than now."""
    coverage: float
    """The share of the network's cell-time that was measured in the 24 hours up to `newest`."""
    last_file_at: datetime | None
    last_file_id: int
    """0 before the first file."""


def instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def newest_end(session: Session, *, ended_by: float) -> int | None:
    end = col(TrafficInterval.end)
    return session.exec(select(func.max(end)).where(end <= int(ended_by))).one()


def freshness(session: Session, now: datetime) -> Freshness:
    start, end, moment = col(TrafficInterval.start), col(TrafficInterval.end), int(now.timestamp())
    last = session.exec(select(TrafficFile).order_by(col(TrafficFile.id).desc()).limit(1)).first()
    last_file = (last.stored_at, last.id) if last else (None, 0)
    running = select(start).where(start.between(moment - LONGEST_INTERVAL, moment), end > moment)
    newest = moment if session.exec(running).first() else newest_end(session, ended_by=moment)
    if newest is None:
        return Freshness(None, 0.0, *last_file)
    recent = select(start, end, TrafficInterval.cells).where(
        start.between(newest - DAY - LONGEST_INTERVAL, newest), end > newest - DAY
    )
    cell_seconds = [0, 0]  # in short intervals, and in days
    for since, until, cells in session.exec(recent):
        overlap = min(until, newest) - max(since, newest - DAY)
        cell_seconds[until - since >= SHORTEST_DAY] += cells * overlap
    size = select(NetworkVersion.cells).order_by(col(NetworkVersion.id).desc()).limit(1)
    coverage = max(cell_seconds) / DAY / (session.exec(size).first() or 1)
    return Freshness(instant(newest), min(1.0, coverage), *last_file)


def changed_since(session: Session, file_id: int) -> list[tuple[datetime, datetime]]:
    """The spans of time that files with a higher id touched: in order, and apart."""
    touched = select(TrafficFile.starts_at, TrafficFile.ends_at).where(TrafficFile.id > file_id)
    spans: list[tuple[datetime, datetime]] = []
    for start, end in sorted(session.exec(touched)):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end)
        else:
            spans.append((start, end))
    return spans


def forget_files(
    session: Session, table: "type[TrafficFile | MeasurementFile]", ended_by: datetime
) -> None:
    """Such a file is new if it comes again. The last record stays, to say when a file last came."""
    is_old, file_id = col(table.ends_at) <= ended_by, col(table.id)
    last = session.exec(select(func.max(file_id))).one() or 0
    session.connection().execute(delete(table).where(is_old, file_id < last))
    session.connection().execute(update(table).where(is_old).values(digest=""))
