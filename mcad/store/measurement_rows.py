"""The rows of one interval of measurements, as an array."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcad.matrix.reports import NOTHING_HEARD, Reports
from mcad.network.model import Flags
from mcad.store.traffic_tables import instant

COUNTS = ("reports", "co_channel", "adjacent")
MOST_REPORTS = 2**31 - 1
ROW = np.dtype(
    [("cell", "<i4"), ("bcch", "<i2"), ("bsic", "i1"), *((count, "<i4") for count in COUNTS)]
)
Rows = NDArray[Any]
"""With at least the fields of `ROW`."""
SUMMARY = 0
"""As a recording: the rows are all that was measured in their interval."""
_BCCH_BITS, _BSIC_BITS = 11, 7


class Span(NamedTuple):
    """In seconds since 1970."""

    start: int
    end: int
    assumed: bool = False
    """Its file did not show its length, so it lasts only until the next."""
    recording: int = SUMMARY
    """The recording of single reports that the rows were counted in. Recordings add up."""


def with_fields(rows: Rows, dtype: np.dtype[Any]) -> Rows:
    result = np.zeros(len(rows), dtype)
    for name in ROW.names or ():
        result[name] = rows[name]
    return result


def channel_keys(rows: Rows) -> NDArray[np.int64]:
    """Alike for the rows of one cell and BCCH."""
    return np.asarray((rows["cell"].astype(np.int64) << _BCCH_BITS) + rows["bcch"])


def row_keys(rows: Rows) -> NDArray[np.int64]:
    """They sort by cell, BCCH and BSIC."""
    return np.asarray((channel_keys(rows) << _BSIC_BITS) + rows["bsic"] - NOTHING_HEARD)


def firsts(keys: NDArray[np.int64]) -> Flags:
    """Marks the first of each run of equal keys."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return is_first


def needless_silence(rows: Rows) -> Flags:
    """Of sorted rows, those that say "nothing heard" of a channel on which something was."""
    is_followed = ~np.roll(firsts(channel_keys(rows)), -1)
    return np.asarray(is_followed & (rows["bsic"] == NOTHING_HEARD))


def as_reports(start: int, end: int, parts: Sequence[Rows]) -> Reports:
    """Adds up the parts of an interval. In each, the rows of a channel stand together."""
    rows = parts[0] if len(parts) == 1 else _added(parts)
    columns = {name: np.ascontiguousarray(rows[name]) for name in ROW.names or ()}
    return Reports(instant(start), instant(end), **columns)


def _added(parts: Sequence[Rows]) -> Rows:
    rows = np.concatenate(parts)
    # A channel's reports repeat on each of its rows, and must count once for each part.
    rows["reports"] *= np.concatenate([firsts(channel_keys(part)) for part in parts])
    rows = rows[row_keys(rows).argsort()]
    starts = np.flatnonzero(firsts(row_keys(rows)))
    total = rows[starts]
    for count in COUNTS:
        total[count] = np.add.reduceat(rows[count], starts)
    is_first = firsts(channel_keys(total))
    reports = np.add.reduceat(total["reports"], np.flatnonzero(is_first))
    total["reports"] = reports[is_first.cumsum() - 1]
    return total[~needless_silence(total)]
