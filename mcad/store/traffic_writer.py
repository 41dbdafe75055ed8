"""Lays a file's measurements over those that are stored. For a cell and a time, the later wins."""

from collections.abc import Iterable
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from sqlmodel import Session, col, select

from mcad.network.model import Flags, Floats, Ints
from mcad.store.interval_cache import IntervalCache, Key
from mcad.store.ledger import storable
from mcad.store.networks import StoredNetwork
from mcad.store.traffic import MEASUREMENT, Measurements
from mcad.store.traffic_tables import HOUR, TrafficFile, instant


class Basis(IntEnum):
    """How an interval's length is known."""

    ASSUMED = 0
    SPACING = 1
    STATED = 2


class Interval(NamedTuple):
    start: int
    end: int
    basis: Basis
    repeats_after: int
    """Not 0: the file does not tell which passing of the repeated autumn hour it means."""
    cells: Ints
    erlang: Floats

    def with_quality(self, quality: Floats) -> "Interval":
        """`quality` is for each of `cells`, and NaN where unknown."""
        rated = _RatedInterval(*self)
        rated.quality = quality
        return rated


class _RatedInterval(Interval):
    """Still unpacks into the fields of an `Interval`."""

    quality: Floats


def last_reading(session: Session, digest: str) -> TrafficFile | None:
    readings = select(TrafficFile).where(TrafficFile.digest == digest)
    return session.exec(readings.order_by(col(TrafficFile.id).desc())).first()


def store_file(
    session: Session,
    stored: StoredNetwork,
    intervals: Iterable[Interval],
    span: tuple[int, int],
    *,
    digest: str,
    name: str,
    now: datetime,
) -> None:
    """`intervals` come in order and lie in `span`.

    A file that is read again takes back what it gave, and stays behind the files that followed it.
    """
    start, end = span
    earlier = last_reading(session, digest)
    if earlier:
        start = min(start, int(earlier.starts_at.timestamp()))
        end = max(end, int(earlier.ends_at.timestamp()))
    file = TrafficFile(
        digest=digest,
        name=storable(name),
        stored_at=now,
        starts_at=instant(start),
        ends_at=instant(end),
        first_reading=(earlier.first_reading or earlier.id) if earlier else None,
    )
    session.add(file)
    session.flush()
    cache = IntervalCache(session, start - HOUR, end + HOUR, len(stored.cell_ids))
    rank = file.first_reading or file.id
    if earlier:
        cache.withdraw(rank)
    for interval in intervals:
        cell_ids = stored.cell_ids[interval.cells]
        order, new = cell_ids.argsort(kind="stable"), np.empty(len(cell_ids), MEASUREMENT)
        new["cell_id"], new["erlang"] = cell_ids[order], interval.erlang[order]
        new["file_id"] = rank
        new["quality"] = interval.quality[order] if isinstance(interval, _RatedInterval) else np.nan
        key = _fitted(cache, interval, new)
        end = max(end, key.end, *_lay_over(cache, key, new, rank))
        cache.flush_if_full()
    cache.flush()
    file.ends_at = instant(end)
    session.flush()


def _fitted(cache: IntervalCache, interval: Interval, new: Measurements) -> Key:
    """Settles what the file left open by what is stored for the same cells."""
    key = Key(interval.start, interval.end, interval.basis == Basis.ASSUMED)

    def neighbours(key: Key) -> list[Key]:
        return [other for other in cache.overlapping(key) if _shared(cache[other], new).any()]

    if shift := interval.repeats_after:
        second = Key(key.start + shift, key.end + shift, key.assumed)
        taken = [any(o.start == k.start for o in neighbours(k)) for k in (key, second)]
        key = second if taken == [True, False] else key
    if interval.basis == Basis.STATED or key.daily:
        return key
    start, end, assumed = key
    others = neighbours(key)
    next_start = min((other.start for other in others if other.start > start), default=end)
    if not assumed:
        fills_a_hole = all(o.start > start or (o.assumed and o.start < start) for o in others)
        return Key(start, next_start, True) if fills_a_hole and next_start < end else key
    if same := [other for other in others if other.start == start]:
        return max(same)  # a correction
    rhythm = [o.end - o.start for o in neighbours(Key(start - 1, start, True)) if o.end == start]
    return Key(start, min(next_start, start + max(rhythm, default=end - start)), True)


def _lay_over(cache: IntervalCache, key: Key, new: Measurements, rank: int) -> list[int]:
    """Returns the ends of the intervals that it cut into."""
    others = cache.overlapping(key)
    for other in others:
        old = cache[other]
        new = new[~_shared(new, old[old["file_id"] > rank])]
    for other in others:
        old = cache[other]
        replaced = _shared(old, new)
        if not replaced.any():
            continue
        cache[other] = old[~replaced]
        if (other.start, other.end) == (key.start, key.end):  # a missing figure erases none
            kept, given = _shared(new, old), new["quality"]
            given[kept] = np.where(np.isnan(given[kept]), old["quality"][replaced], given[kept])
        before = Key(other.start, key.start, other.assumed)
        after = Key(key.end, other.end, False)
        # The rest of a day must not pass for a finer measurement.
        if before.start < before.end and not other.daily:
            cache.add(before, old[replaced])
        if after.start < after.end and not other.daily and not other.assumed:
            cache.add(after, old[replaced])
    cache.add(key, new)
    return [other.end for other in others]


def _shared(these: Measurements, those: Measurements) -> Flags:
    """For each of `these`, whether `those`, which are in the order of their ids, have its cell."""
    wanted, present = these["cell_id"], those["cell_id"]
    return present.searchsorted(wanted) < present.searchsorted(wanted, "right")
