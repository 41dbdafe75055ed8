"""Works out the formulas that need an interval's length, or the reading before it.

A cumulative counter is often exported as one reading a file. So a reading with no neighbour in its
own file is kept, and whichever of two files comes second gives the value between them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcad.clock import utc_text
from mcad.network.model import Flags, Floats, Ints
from mcad.store.traffic_readings import Names, Readings, as_readings
from mcad.store.traffic_tables import instant
from mcad.store.traffic_writer import Basis
from mcad.traffic.formula import Formula
from mcad.traffic.scan import Scan, Source, StampText
from mcad.traffic.spool import Records
from mcad.traffic.timeline import Placed
from mcad.traffic.values import MISSING, NUMBER

_TIME_BITS = 34
"""Enough for the seconds since 1970, in the lower part of a sort key."""

Recall = Callable[[Names, Ints], Readings]
"""Gives what earlier files read of some counters at some moments."""


class Placement(NamedTuple):
    """Each [record]."""

    series: Ints
    """The same in every file for the readings of one counter. Negative for an unknown time."""
    start: Ints
    end: Ints
    is_known: Flags
    """Whether the network has the cell."""
    is_sure: Flags
    """Whether the moment is beyond doubt, which in the repeated autumn hour it may not be."""


Locate = Callable[[int, Records], Placement]
"""Is given a position, and the records from there."""


class Counters:
    """Those of one file, whose tables share their readings."""

    def __init__(self, scan: Scan, locate: Locate, recall: Recall | None) -> None:
        self._scan, self._locate, self._recall = scan, locate, recall
        self.to_keep: list[tuple[Names, Readings]] = []
        self.readings = 0
        """How many rows gave a reading of a known cell's traffic."""

    def add_later_readings(self, placed: list[Placed | str]) -> bool:
        """Adds the kept readings that follow the file's own to the scan, as one more table."""
        sources = self._holding("erlang")
        if not (self._recall and sources and sources[0].layout.is_cumulative):
            return False
        scan, model = self._scan, sources[0]
        records, where, own = self._gathered(sources, "erlang")
        usable = _has_numbers(own["counters"]) & where.is_known & (where.series >= 0)
        self.readings = int(usable.sum())
        following = 2 * where.end - where.start
        wanted = usable & where.is_sure & ~_look_up(own, where.series, following)[0]
        series, starts, ends = where.series[wanted], where.end[wanted], following[wanted]
        later = {
            figure: self._recalled(_formula(model, figure), series, ends)
            for figure in model.counters
        }
        if not (found := _has_numbers(later["erlang"])).any():
            return False
        spans, codes = np.unique(np.stack([starts, ends], 1)[found], axis=0, return_inverse=True)
        added = records[wanted][found]
        added["stamp"], added["note"] = len(placed) + codes.ravel(), NUMBER
        added["quality"] = np.nan
        scan.sources.append(
            replace(
                model,
                stamps=range(len(placed), len(placed) + len(spans)),
                records=range(scan.records.size, scan.records.size + len(added)),
                counters={figure: [values[found]] for figure, values in later.items()},
                is_recalled=True,
            )
        )
        scan.records.append(added)
        for start, end in spans.tolist():
            scan.stamps.append(StampText(utc_text(instant(end))))
            placed.append(Placed(start, end - start, Basis.STATED))
        return True

    def settle(self) -> None:
        for figure in ("erlang", "quality"):
            if sources := self._holding(figure):
                self._settle(sources, figure)

    def _settle(self, sources: list[Source], figure: str) -> None:
        formula = _formula(sources[0], figure)
        records, where, own = self._gathered(sources, figure)
        lasting = where.is_known & where.is_sure & (where.series >= 0)
        has_before, before = np.ones(len(own), bool), None
        if formula.is_cumulative:  # after a gap there is no reading before: it could hide a reset
            has_before, before = _look_up(own, where.series, where.start)
            lacking = lasting & ~has_before
            before[lacking] = self._recalled(formula, where.series[lacking], where.start[lacking])
        if formula.is_cumulative or sources[0].layout.is_cumulative:
            has_after = _look_up(own, where.series, 2 * where.end - where.start)[0]
            agreed = _look_up(own, where.series, where.end)[1]
            lasting &= ~(has_before & has_after) & _has_numbers(agreed)
            kept = as_readings(where.series[lasting], where.end[lasting], agreed[lasting])
            self.to_keep.append((formula.names, kept))
        values = formula.evaluate(own["counters"], before, (where.end - where.start).astype(float))
        records[figure] = np.where(np.isinf(records[figure]), np.inf, values)
        if figure == "erlang":
            is_placed = (where.end > where.start) & where.is_known
            records["note"][(records["note"] == NUMBER) & np.isnan(values) & is_placed] = MISSING
        for source in sources:
            self._scan.records.write(source.records.start, records[: len(source.records)])
            records = records[len(source.records) :]
            del source.counters[figure]

    def _holding(self, figure: str) -> list[Source]:
        return [source for source in self._scan.sources if figure in source.counters]

    def _gathered(
        self, sources: Sequence[Source], figure: str
    ) -> tuple[Records, Placement, Readings]:
        read = self._scan.records.read
        batches = [(s.records.start, read(s.records.start, len(s.records))) for s in sources]
        located = zip(*(self._locate(*batch) for batch in batches), strict=True)
        where = Placement(*map(np.concatenate, located))
        counters = np.concatenate([part for s in sources for part in s.counters[figure]])
        records = np.concatenate([batch for _, batch in batches])
        return records, where, as_readings(where.series, where.end, counters)

    def _recalled(self, formula: Formula, series: Ints, moments: Ints) -> Floats:
        if not self._recall:
            return np.full((len(series), len(formula.names)), np.nan)
        return _look_up(self._recall(formula.names, moments), series, moments)[1]


def _formula(source: Source, figure: str) -> Formula:
    formula = source.layout.formula if figure == "erlang" else source.layout.quality
    assert formula
    return formula


def _has_numbers(counters: Floats) -> Flags:
    return np.asarray(np.isfinite(counters).any(axis=1))


def _look_up(readings: Readings, series: Ints, moments: Ints) -> tuple[Flags, Floats]:
    """Whether there is such a reading, and its counters. They are NaN where two disagree."""
    counters = readings["counters"]
    if not len(readings):
        return np.zeros(len(series), bool), np.full((len(series), counters.shape[1]), np.nan)
    numbers = np.unique(np.concatenate([readings["series"], series]), return_inverse=True)[1]
    keys = (numbers << _TIME_BITS) + np.concatenate([readings["moment"], moments])
    order = np.argsort(keys[: len(readings)], kind="stable")
    taken, wanted = keys[order], keys[len(readings) :]
    first, end = taken.searchsorted(wanted), taken.searchsorted(wanted, "right")
    one, other = counters[order[np.minimum(first, len(order) - 1)]], counters[order[end - 1]]
    is_found = (first < end) & (series >= 0)
    return is_found, np.where(is_found[:, None] & (one == other), one, np.nan)
