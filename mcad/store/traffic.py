"""Reads stored traffic, averaged into periods."""

import zlib
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, delete, func
from sqlmodel import Session, col, select

from mcad.network.model import Floats, Ints
from mcad.periods.calendar import Period
from mcad.store.networks import StoredNetwork
from mcad.store.tables import KnownCell
from mcad.store.traffic_tables import (
    HOUR,
    LONGEST_INTERVAL,
    SHORTEST_DAY,
    TrafficFile,
    TrafficInterval,
    forget_files,
    instant,
)

MEASUREMENT = np.dtype(
    [("cell_id", "<i4"), ("file_id", "<i4"), ("erlang", "<f8"), ("quality", "<f8")]
)
Measurements = NDArray[Any]
_START, _END = col(TrafficInterval.start), col(TrafficInterval.end)
_FETCHED_AT_ONCE = 32


def pack(measurements: Measurements) -> bytes:
    """The values, then the ids, which pack to almost nothing as steps from one to the next.

    The quality figures follow, if any is known.
    """
    ids = np.concatenate([measurements["cell_id"], measurements["file_id"]]).astype("<i4")
    ids[1:] -= ids[:-1]
    content = measurements["erlang"].tobytes() + zlib.compress(ids.tobytes(), zlib.Z_BEST_SPEED)
    quality = measurements["quality"]
    return content if np.isnan(quality).all() else content + quality.tobytes()


def unpack(cells: int, content: bytes) -> Measurements:
    measurements = np.empty(cells, MEASUREMENT)
    packed = zlib.decompressobj()
    ids = np.frombuffer(
        packed.decompress(content[MEASUREMENT["erlang"].itemsize * cells :]), "<i4"
    ).cumsum()
    measurements["cell_id"], measurements["file_id"] = ids[:cells], ids[cells:]
    measurements["erlang"] = np.frombuffer(content, "<f8", cells)
    measurements["quality"] = (
        np.frombuffer(packed.unused_data, "<f8") if packed.unused_data else np.nan
    )
    return measurements


def overlapping(start: int, end: int) -> ColumnElement[bool]:
    return _START.between(start - LONGEST_INTERVAL, end - 1) & (start < _END)


def _intervals(
    session: Session, stored: StoredNetwork, wanted: ColumnElement[bool]
) -> Iterator[tuple[int, int, Ints, Measurements]]:
    """In order: each one's start and end, its cells that `stored` has, and their values."""
    query = select(_START, _END, TrafficInterval.cells, TrafficInterval.content).where(wanted)
    in_order = query.order_by(_START, _END).execution_options(yield_per=_FETCHED_AT_ONCE)
    for start, end, count, content in session.exec(in_order):
        measurements = unpack(count, content)
        cells = stored.indices(measurements["cell_id"])
        if cells.min() < 0:
            measurements, cells = measurements[cells >= 0], cells[cells >= 0]
        yield start, end, cells, measurements


@dataclass(frozen=True)
class Averages:
    """Each [period, cell], from intervals of one kind."""

    total: Floats
    covered: Floats
    """The share of the period that was measured."""
    file_id: NDArray[np.int32]
    """The latest file that had a part in it."""

    @property
    def erlang(self) -> Floats:
        empty = np.full_like(self.total, np.nan)
        return np.divide(self.total, self.covered, out=empty, where=self.covered > 0)


def averages(
    session: Session,
    stored: StoredNetwork,
    periods: Sequence[Period],
    *,
    daily: bool,
    ended_by: datetime | None = None,
) -> Averages:
    """From the daily intervals, or from the shorter ones. The periods are in order."""
    shape = len(periods), len(stored.cell_ids)
    result = Averages(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int32))
    if not periods:
        return result
    starts = [int(period.start.timestamp()) for period in periods]
    ends = [int(period.end.timestamp()) for period in periods]
    is_daily = _END - _START >= SHORTEST_DAY
    wanted = overlapping(starts[0], ends[-1]) & (is_daily if daily else ~is_daily)
    if ended_by:
        wanted &= int(ended_by.timestamp()) >= _END
    for start, end, cells, measurements in _intervals(session, stored, wanted):
        for p in range(bisect_right(ends, start), bisect_left(starts, end)):
            share = (min(end, ends[p]) - max(start, starts[p])) / (ends[p] - starts[p])
            result.total[p][cells] += share * measurements["erlang"]
            result.covered[p][cells] += share
            latest = result.file_id[p]
            latest[cells] = np.maximum(latest[cells], measurements["file_id"])
    return result


def period_traffic(session: Session, stored: StoredNetwork, periods: Sequence[Period]) -> Floats:
    """[period, cell]: the mean over the time that was measured, or NaN. The periods are in order.

    A daily value stands in where a period has no finer one. For a period that is a whole day it
    also wins if it covers more, or as much and came later.
    """
    fine = averages(session, stored, periods, daily=False)
    days = averages(session, stored, periods, daily=True)
    if not days.covered.any():
        return fine.erlang
    is_day = np.array([period.hours * HOUR >= SHORTEST_DAY for period in periods])[:, None]
    as_much = np.isclose(days.covered, fine.covered)
    better = np.where(as_much, days.file_id > fine.file_id, days.covered > fine.covered)
    return np.where((fine.covered == 0) | (is_day & better), days.erlang, fine.erlang)


class MeasuredInterval(NamedTuple):
    start: datetime
    end: datetime
    erlang: Floats
    """[cell], NaN where unknown."""
    quality: Floats
    """[cell]: a share from 0 to 1, of which more is worse. NaN where unknown."""


def quality_between(
    session: Session, stored: StoredNetwork, start: datetime, end: datetime
) -> Iterator[MeasuredInterval]:
    """The stored intervals that overlap the span, whole and in order.

    A cell may have both a day and shorter intervals inside it.
    """
    wanted = overlapping(int(start.timestamp()), int(end.timestamp()))
    for since, until, cells, measurements in _intervals(session, stored, wanted):
        erlang, quality = np.full((2, len(stored.cell_ids)), np.nan)
        erlang[cells], quality[cells] = measurements["erlang"], measurements["quality"]
        yield MeasuredInterval(instant(since), instant(until), erlang, quality)


def with_former_cells(session: Session, stored: StoredNetwork) -> tuple[StoredNetwork, list[str]]:
    """For `period_traffic` alone: the network's cells, then those that left it, and their names."""
    known = session.exec(select(KnownCell).order_by(col(KnownCell.id))).all()
    current, namesakes = set(stored.cell_ids.tolist()), Counter(cell.name for cell in known)
    former = [cell for cell in known if cell.id not in current]
    names = [cell.name for cell in stored.network.cells]
    names += [f"{c.bsc}/{c.name}" if c.bsc and namesakes[c.name] > 1 else c.name for c in former]
    ids = np.concatenate([stored.cell_ids, np.array([cell.id for cell in former], np.int32)])
    return replace(stored, cell_ids=ids), names


def next_measured(session: Session, moment: datetime) -> datetime | None:
    """The first time from `moment` on that has a measurement."""
    seconds = int(moment.timestamp())
    later = select(func.min(_START)).where(seconds - LONGEST_INTERVAL <= _START, seconds < _END)
    start = session.exec(later).one()
    return None if start is None else max(moment, instant(start))


def drop_traffic_before(session: Session, moment: datetime) -> None:
    """Drops the intervals that ended by `moment`, and forgets the files that held no others."""
    session.connection().execute(delete(TrafficInterval).where(int(moment.timestamp()) >= _END))
    forget_files(session, TrafficFile, moment)
