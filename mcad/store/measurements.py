"""Stores what phones measured, and reads it back.

For a cell, a BCCH and a time, the later file wins. Only different recordings add up.
"""

import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby
from math import ceil

import numpy as np
from sqlalchemy import delete, insert, update
from sqlmodel import Session, col, select

from mcad.matrix.reports import Reports
from mcad.store.blobs import as_planes, from_planes
from mcad.store.ledger import storable
from mcad.store.measurement_rows import ROW, SUMMARY, Rows, Span, as_reports, channel_keys
from mcad.store.measurement_tables import (
    MeasurementFile,
    MeasurementInterval,
    file_with,
    overlapping,
)
from mcad.store.networks import StoredNetwork
from mcad.store.traffic_tables import instant

_START, _END = col(MeasurementInterval.start), col(MeasurementInterval.end)
_ID, _FILE = col(MeasurementInterval.id), col(MeasurementInterval.file_id)
_FETCHED_AT_ONCE = 4


def _pack(rows: Rows) -> bytes:
    return zlib.compress(as_planes(rows).tobytes(), zlib.Z_BEST_SPEED)


def _unpack(content: bytes) -> Rows:
    planes = np.frombuffer(zlib.decompress(content), np.uint8).reshape(ROW.itemsize, -1)
    return from_planes(planes, ROW)


def reports_between(
    session: Session, stored: StoredNetwork, start: datetime, end: datetime
) -> Iterator[Reports]:
    """One batch for each interval that overlaps the time, in order. The session must stay open.

    Cells that `stored` lacks are left out.
    """
    query = (
        select(_START, _END, MeasurementInterval.content)
        .where(overlapping(int(start.timestamp()), ceil(end.timestamp())))
        .order_by(_START, _END, _ID)
        .execution_options(yield_per=_FETCHED_AT_ONCE)
    )
    for (since, until), found in groupby(session.exec(query), lambda row: row[:2]):
        parts = []
        for _, _, content in found:
            rows = _unpack(content)
            rows["cell"] = stored.indices(rows["cell"])
            if len(rows := rows.compress(rows["cell"] >= 0)):
                parts.append(rows)
        if parts:
            yield as_reports(since, until, parts)


def store_measurements(
    session: Session,
    stored: StoredNetwork,
    intervals: Iterable[tuple[Span, Rows]],
    *,
    digest: str,
    name: str,
    now: datetime,
) -> None:
    """A file that is read again takes back what it gave, and stays behind the later files."""
    new = MeasurementFile(digest=digest, name="", stored_at=now, ends_at=instant(0))
    file = file_with(session, digest) or new
    file.name, file.stored_at = storable(name), now
    session.add(file)
    session.flush()
    connection = session.connection()
    connection.execute(delete(MeasurementInterval).where(_FILE.in_([file.id])))
    last_end = 0
    for given, rows in intervals:
        rows["cell"] = stored.cell_ids[rows["cell"]]
        span, kept = _make_room(session, file.id, given, rows)
        last_end = max(last_end, span.end)
        if len(kept):
            fields = span._asdict() | {"file_id": file.id, "content": _pack(kept)}
            connection.execute(insert(MeasurementInterval), fields)
    file.ends_at = instant(last_end)
    session.flush()


def _make_room(session: Session, file_id: int, span: Span, rows: Rows) -> tuple[Span, Rows]:
    """Takes the new channels out of earlier files. Returns what later files leave of them."""
    connection = session.connection()
    others = select(MeasurementInterval).where(overlapping(span.start, span.end), file_id != _FILE)
    if span.recording != SUMMARY:
        others = others.where(col(MeasurementInterval.recording).in_([SUMMARY, span.recording]))
    # In order, so that an assumed end is settled before the intervals beyond it come up.
    for other in connection.execute(others.order_by(_START, _END)).all():
        if other.start >= span.end:
            break
        old, is_other = _unpack(other.content), other.id == _ID
        if not np.isin(rows["cell"], old["cell"]).any():
            continue
        if other.assumed and other.start < span.start:
            connection.execute(update(MeasurementInterval).where(is_other).values(end=span.start))
            continue
        if span.assumed and other.start > span.start:
            span = span._replace(end=other.start)
            continue
        if span.assumed and other.start == span.start and other.recording == SUMMARY:
            span = span._replace(end=other.end, assumed=other.assumed)  # a correction
        if other.file_id > file_id:
            rows = _without(rows, old)
        elif not len(left := _without(old, rows)):
            connection.execute(delete(MeasurementInterval).where(is_other))
        elif len(left) < len(old):
            corrected = update(MeasurementInterval).where(is_other).values(content=_pack(left))
            connection.execute(corrected)
    return span, rows


def _without(rows: Rows, others: Rows) -> Rows:
    return rows.compress(~np.isin(channel_keys(rows), channel_keys(others)))
