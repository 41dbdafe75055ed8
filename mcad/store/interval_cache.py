"""Holds stored intervals of traffic in memory while a file is laid over them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from sqlalchemy import bindparam, delete, insert, tuple_
from sqlmodel import Session, col, select

from mcad.store.traffic import MEASUREMENT, Measurements, overlapping, pack, unpack
from mcad.store.traffic_tables import HOUR, SHORTEST_DAY, TrafficInterval

_HELD_MEASUREMENTS = 250_000
_HELD_INTERVALS = 5000
_FETCHED_MEASUREMENTS, _FETCHED_INTERVALS = 25_000, 200
_NOTHING = np.empty(0, MEASUREMENT)
_KEY_COLUMNS = col(TrafficInterval.start), col(TrafficInterval.end), col(TrafficInterval.assumed)


class Key(NamedTuple):
    start: int
    end: int
    assumed: bool

    @property
    def daily(self) -> bool:
        return self.end - self.start >= SHORTEST_DAY


class IntervalCache:
    """The intervals in a span of time, fetched when needed and written back in batches."""

    def __init__(self, session: Session, start: int, end: int, cells: int) -> None:
        self._session = session
        self._fetched_at_once = min(_FETCHED_INTERVALS, 1 + _FETCHED_MEASUREMENTS // cells)
        keys = session.exec(select(*_KEY_COLUMNS).where(overlapping(start, end)))
        self._stored = {Key(*key) for key in keys}
        self._by_hour: dict[int, set[Key]] = defaultdict(set)
        for key in self._stored:
            self._index(key)
        self._held: dict[Key, Measurements] = {}
        self._changed: set[Key] = set()
        self._size = 0

    def overlapping(self, key: Key) -> list[Key]:
        """Those of the same kind: days, or shorter intervals."""
        near = {other for hour in _hours(key) for other in self._by_hour.get(hour, ())}
        return sorted(
            o for o in near if o.start < key.end and o.end > key.start and o.daily == key.daily
        )

    def __getitem__(self, key: Key) -> Measurements:
        if key not in self._held and key in self._stored:
            self._fetch(key)
        return self._held.get(key, _NOTHING)

    def __setitem__(self, key: Key, measurements: Measurements) -> None:
        self._held[key] = measurements
        self._changed.add(key)
        self._size += len(measurements)
        self._index(key)

    def add(self, key: Key, measurements: Measurements) -> None:
        if len(old := self[key]):
            measurements = np.concatenate([old, measurements])
            measurements = measurements[measurements["cell_id"].argsort(kind="stable")]
        self[key] = measurements

    def withdraw(self, file_id: int) -> None:
        for key in sorted(self._stored):
            if (given := self[key]["file_id"] == file_id).any():
                self[key] = self[key][~given]
            self.flush_if_full()

    def flush_if_full(self) -> None:
        if self._size > _HELD_MEASUREMENTS or len(self._held) > _HELD_INTERVALS:
            self.flush()

    def flush(self) -> None:
        connection = self._session.connection()
        if old := [key._asdict() for key in self._changed & self._stored]:
            is_key = (
                c == bindparam(name) for c, name in zip(_KEY_COLUMNS, Key._fields, strict=True)
            )
            connection.execute(delete(TrafficInterval).where(*is_key), old)
        kept = {key: self._held[key] for key in sorted(self._changed) if len(self._held[key])}
        if rows := [k._asdict() | {"cells": len(m), "content": pack(m)} for k, m in kept.items()]:
            connection.execute(insert(TrafficInterval), rows)
        self._stored -= self._changed
        self._stored.update(kept)
        self._held, self._changed, self._size = {}, set(), 0

    def _fetch(self, key: Key) -> None:
        """With those that follow it, which are likely to be wanted next."""
        query = (
            select(TrafficInterval)
            .where(tuple_(*_KEY_COLUMNS) >= key)
            .order_by(*_KEY_COLUMNS)
            .limit(self._fetched_at_once)
        )
        for row in self._session.connection().execute(query):
            if (found := Key(row.start, row.end, row.assumed)) not in self._held:
                self._held[found] = unpack(row.cells, row.content)
                self._size += row.cells

    def _index(self, key: Key) -> None:
        for hour in _hours(key):
            self._by_hour[hour].add(key)


def _hours(key: Key) -> range:
    return range(key.start // HOUR, (key.end - 1) // HOUR + 1)
