"""Gives every value of a file one outcome, and sorts the good ones by interval."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import cache, cached_property

import numpy as np

from mcad.clock import utc_text
from mcad.config.settings import Settings
from mcad.errors import quote
from mcad.network.model import Floats, Ints, Network
from mcad.periods.zones import time_zone
from mcad.store.traffic_readings import key_of
from mcad.store.traffic_tables import (
    BAD_OUTCOMES,
    HOUR,
    ROW_OUTCOMES,
    SHORTEST_DAY,
    instant,
)
from mcad.store.traffic_writer import Basis, Interval
from mcad.tables.cells import INACTIVE, CellMatcher, fits_any
from mcad.traffic import days
from mcad.traffic.autumn import tell_passings
from mcad.traffic.clean import CLEAN_HEADER, tidy
from mcad.traffic.counters import Counters, Placement, Recall
from mcad.traffic.layout import NoTraffic
from mcad.traffic.merging import Merger
from mcad.traffic.problems import MOST_KEPT, BadRow
from mcad.traffic.quality import QualityCheck
from mcad.traffic.reshape import is_total
from mcad.traffic.scan import Scan, Source
from mcad.traffic.spool import Records, Spool
from mcad.traffic.timeline import Placed, place_stamps
from mcad.traffic.values import MISSING, NUMBER

VALUE = np.dtype([("cell", "i4"), ("erlang", "f8"), ("quality", "f8")])
_SORTED_AT_ONCE = 500_000
_CODE = {outcome: code for code, outcome in enumerate(ROW_OUTCOMES)}
_LENGTH_BITS = 20
"""An interval's sort key is its start, shifted by so many bits, less its length."""
_CELL_BITS = 32
"""A value's sort key is its interval's number, shifted by so many bits, and its cell."""
_TITLES_COMPARED = 10


class Reading:
    """A local time passes twice in the repeated autumn hour, so each stamp has two *passings*.

    The first is numbered twice the stamp, and the second one more.
    """

    def __init__(
        self,
        scan: Scan,
        values: Spool,
        network: Network,
        matcher: CellMatcher,
        settings: Settings,
        now: datetime | None,
        passed_over: list[NoTraffic],
        recall: Recall | None = None,
    ) -> None:
        self.sources = scan.sources
        self.passed_over = [error.remark for error in passed_over]
        self.counts: Counter[str] = Counter(skipped=scan.other_kpis)
        self._scan, self._values, self._network, self._matcher = scan, values, network, matcher
        self._settings = settings.traffic
        self._bad: list[tuple[str, Records]] = []
        self._placed = place_stamps(scan, time_zone(settings.calendar.timezone))
        self._autumn = tell_passings(scan, self._placed)
        self._index_times()
        self._index_cells()
        self.counters = Counters(scan, self._locate, recall)
        if self.counters.add_later_readings(self._placed):
            self._index_times()
        self._latest = now.timestamp() + self._settings.max_future_hours * HOUR if now else np.inf
        self._most = network.trx_counts * (self._settings.max_erlang_per_trx if now else np.inf)
        self._sizes = np.zeros(len(self._edges), np.int64)
        self.measured = np.zeros(len(network.cells), bool)
        self.notes = scan.notes
        self.is_cumulative = any(source.layout.is_cumulative for source in self.sources)
        self.qualities = 0
        """How many of the values have a quality figure."""
        self._quality = QualityCheck(self.sources)
        self.counters.settle()
        self._doubt_days(trust_clean_form=now is None)
        self._sort(self._judge())
        self.notes += self._quality.notes
        if not self._is_gsm.all():
            self.notes.append("The rows of other technologies than GSM were skipped.")
        if self.is_cumulative and self.counts["missing"] > self.measured.sum() > 0:
            self.notes.append("A reading gives no value after a gap, or if its counter went down.")
        if self.counts["unknown-cell"]:
            self.notes += [f"{hint}." for s in self.sources if (hint := s.table.encoding_hint)]

    def intervals(self) -> Iterator[Interval]:
        """In order, the longer first of those that start together."""
        position = 0
        for number in np.flatnonzero(self._sizes).tolist():
            values = self._values.read(position, int(self._sizes[number]))
            position += len(values)
            start, end = self._edges[number].tolist()
            basis, repeats_after = Basis(self._bases[number]), int(self._repeats[number])
            interval = Interval(start, end, basis, repeats_after, values["cell"], values["erlang"])
            yield interval.with_quality(values["quality"]) if self.qualities else interval

    @property
    def starts(self) -> set[int]:
        """Those of the intervals, and those at which every value is missing."""
        starts = {p.start for p in self._placed if isinstance(p, Placed) and not p.repeats_after}
        return set(sorted(starts)[self.is_cumulative :])  # nothing precedes the first reading

    @property
    def span(self) -> tuple[int, int]:
        """That of the values. With none, that of the rows."""
        has_values = self._sizes > 0
        edges = self._edges[has_values if has_values.any() else self._interval[self._timed]]
        return int(edges.min()), int(edges.max())

    @property
    def lengths(self) -> list[tuple[int, Basis]]:
        """The distinct lengths in seconds."""
        used = self._sizes > 0
        pairs = zip(np.diff(self._edges[used]).ravel().tolist(), self._bases[used], strict=True)
        return [(length, Basis(basis)) for length, basis in sorted(set(pairs))]

    def bad_rows(self) -> Iterator[BadRow]:
        """By outcome, then in the file's order."""
        first_stamps = [source.stamps.start for source in self.sources]
        explain = cache(self._matcher.explain)
        for outcome in BAD_OUTCOMES:
            if not (parts := [records for name, records in self._bad if name == outcome]):
                continue
            records = np.concatenate(parts)
            tables = np.searchsorted(first_stamps, records["stamp"] // 2, "right")
            for record in records[np.lexsort((records["line"], tables))]:
                passing, code, line, note, erlang, _ = record.item()
                cell, placed = self._scan.cells[code], self._placed[passing // 2]
                timestamp, minutes = str(self._scan.stamps[passing // 2]), None
                if isinstance(placed, Placed):
                    timestamp = utc_text(instant(self._starts[passing]))
                    minutes = placed.length // 60 if placed.basis else None
                text, fault = self._scan.faults.entries[note]
                value = tidy(erlang) if note == NUMBER and not np.isnan(erlang) else text
                if outcome == "unknown-cell":
                    reason = explain(cell.name, cell.bsc)
                elif outcome == "bad-value":
                    reason = fault.replace("{}", quote(text))
                else:
                    reason = self._reason(outcome, placed, timestamp, code, value)
                table = self.sources[bisect_right(first_stamps, passing // 2) - 1].table.name
                yield BadRow(
                    outcome, table, line, reason, timestamp, minutes, cell.name, cell.bsc, value
                )

    def _reason(
        self, outcome: str, placed: Placed | str, timestamp: str, code: int, value: float | str
    ) -> str:
        if isinstance(placed, str):
            return placed
        cell = self._network.cells[self._cells[code]]
        return {
            "negative": f"{value} Erlang is negative",
            "absurd": f"{value} Erlang is more than the {cell.trx_count} TRX of {quote(cell.name)} "
            "can carry (traffic.max_erlang_per_trx)",
            "future": f"{timestamp} is in the future (traffic.max_future_hours)",
            "conflict": f"{quote(cell.name)} has {value} Erlang at {timestamp}, and another value",
        }[outcome]

    def _index_times(self) -> None:
        nowhere = Placed(0, 0, Basis.ASSUMED)
        table = np.array([p if isinstance(p, Placed) else nowhere for p in self._placed], np.int64)
        starts, lengths, bases, repeats = np.repeat(table.reshape(-1, 4), 2, axis=0).T
        starts[1::2] += repeats[1::2]
        keys, self._interval = np.unique((starts << _LENGTH_BITS) - lengths, return_inverse=True)
        self._starts, self._lengths, self._timed = starts, lengths, lengths > 0
        self._edges = np.zeros((len(keys), 2), np.int64)
        self._edges[self._interval] = np.stack([starts, starts + lengths], axis=1)
        self._bases, self._repeats = np.zeros((2, len(keys)), np.int64)
        np.maximum.at(self._bases, self._interval, bases)
        undecided = np.isin(starts, list(self._autumn.undecided))
        self._repeats[self._interval[undecided]] = repeats[undecided]
        self._divisors = np.ones(len(starts))
        for source in self.sources:
            own = slice(2 * source.stamps.start, 2 * source.stamps.stop)
            formula = source.layout.formula  # with the times, it gives a mean by itself
            if source.format.daily_values == "sum" and not (formula and formula.needs_times):
                self._divisors[own] = np.where(lengths[own] >= SHORTEST_DAY, lengths[own] / HOUR, 1)
        dates = zip(self._scan.stamps, self._placed, strict=True)
        labels = [isinstance(placed, str) and _is_label(text.date) for text, placed in dates]
        self._time_is_label = np.repeat(np.array(labels, bool), 2)

    def _index_cells(self) -> None:
        texts = self._scan.cells
        self._cells = np.array([self._matcher.find(t.name, t.bsc) for t in texts], np.int32)
        self._is_gsm = np.array([text.is_gsm for text in texts], bool)
        self._cells[~self._is_gsm] = INACTIVE
        parts = np.unique([text.part for text in texts], return_inverse=True)[1]
        self._parts = parts.astype(np.int32)
        self._cell_is_label, self._cell_is_blank = np.zeros((2, len(texts)), bool)
        titles = {
            text for source in self.sources for text in source.table.header[:_TITLES_COMPARED]
        }
        for code in np.flatnonzero(self._cells < 0).tolist():
            name = texts[code].name
            self._cell_is_label[code] = bool(name) and _is_label(name)
            self._cell_is_blank[code] = not name or name in titles
            if fits_any(name, texts[code].bsc, self._settings.ignore_cells):
                self._cells[code] = INACTIVE

    def _passings_of(self, position: int, batch: Records) -> Ints:
        passings: Ints = batch["stamp"] * 2
        second = self._autumn.second - position
        passings[second[(second >= 0) & (second < len(batch))]] += 1
        return passings

    def _locate(self, position: int, batch: Records) -> Placement:
        passings = self._passings_of(position, batch)
        starts, cells = self._starts[passings], batch["cell"]
        return Placement(
            np.where(self._timed[passings], self._series[cells], -1),
            starts,
            starts + self._lengths[passings],
            is_known=self._cells[cells] >= 0,
            is_sure=self._repeats[self._interval[passings]] == 0,
        )

    @cached_property
    def _series(self) -> Ints:
        """For each of the scan's cells, a number that all spellings of a cell's part share."""
        known = self._network.cells
        keys = [
            key_of(known[cell].name, text.part) if cell >= 0 else key_of(*map(str, text))
            for cell, text in zip(self._cells.tolist(), self._scan.cells, strict=True)
        ]
        return np.array(keys, np.int64)

    def _doubt_days(self, *, trust_clean_form: bool) -> None:
        """Unless the settings say what a daily value is. The clean form is meant to hold means."""
        is_day = self._lengths[::2] >= SHORTEST_DAY

        def sizes(source: Source) -> Iterator[tuple[Ints, Floats, Ints]]:
            for _, batch in self._scan.records.batches(source.records):
                cells = self._cells[batch["cell"]]
                own = is_day[batch["stamp"]] & (cells >= 0) & (batch["note"] == NUMBER)
                yield batch["line"][own], batch["erlang"][own], self._network.trx_counts[cells[own]]

        for source in self.sources:
            formula, own = source.layout.formula, slice(source.stamps.start, source.stamps.stop)
            is_clean = tuple(source.table.header[: len(CLEAN_HEADER)]) == CLEAN_HEADER
            if (formula and formula.needs_times) or (is_clean and trust_clean_form):
                continue
            most = self._settings.max_erlang_per_trx
            if not is_clean and days.is_lone_midnight(source, self._scan.stamps):
                is_day[own] = True
                days.refuse_by_size(source, sizes(source), most, is_lenient=True)
            elif is_day[own].any() and not source.format.daily_values:
                days.refuse_by_size(source, sizes(source), most, is_lenient=is_clean)
                if not is_clean:
                    days.refuse_by_name(source)
                    self.notes.append(days.TAKEN_AS_MEANS)

    def _judge(self) -> list[tuple[int, int, int]]:
        """Replaces each record's stamp by its passing, and a good one's note by `-1 - interval`.

        Returns the position of each batch that has any, with its first and last interval.
        """
        batches = []
        for position, batch in self._scan.records.batches():
            batch["stamp"] = self._passings_of(position, batch)
            batch["erlang"] /= self._divisors[batch["stamp"]]
            outcomes = self._outcomes(batch)
            for code in np.flatnonzero(np.bincount(outcomes)[1:]) + 1:
                self._count(ROW_OUTCOMES[code], batch[outcomes == code])
            good = outcomes == _CODE["stored"]
            if self._quality.is_needed:
                self._quality.mend(position, batch, good)
            if len(intervals := self._interval[batch["stamp"][good]]):
                batch["note"][good] = -1 - intervals
                self._sizes += np.bincount(intervals, minlength=len(self._sizes))
                self._scan.records.write(position, batch)
                batches.append((position, int(intervals.min()), int(intervals.max())))
        return batches

    def _outcomes(self, batch: Records) -> Ints:
        passings, codes, notes, erlang = (
            batch["stamp"],
            batch["cell"],
            batch["note"],
            batch["erlang"],
        )
        cells, timed = self._cells[codes], self._timed[passings]
        unknown = (cells < 0) & (cells != INACTIVE)
        is_not_data = unknown  # units, footers, totals and repeated headers
        if unknown.any():
            is_not_data = unknown & (
                (notes == MISSING)
                | self._cell_is_label[codes]
                | (self._time_is_label[passings] & self._cell_is_blank[codes])
                | ((notes != NUMBER) & (~timed | self._cell_is_blank[codes]))
            )
        rules = {
            "skipped": is_not_data | ~self._is_gsm[codes],
            "ignored": cells == INACTIVE,
            "unknown-cell": unknown,
            "missing": notes == MISSING,
            "bad-time": ~timed,
            "bad-value": notes != NUMBER,
            "negative": erlang < 0,
            "absurd": erlang > self._most[np.maximum(cells, 0)],
            "future": self._starts[passings] > self._latest,
        }
        return np.select(list(rules.values()), [_CODE[name] for name in rules]).astype(np.int32)

    def _count(self, outcome: str, records: Records) -> None:
        if outcome in BAD_OUTCOMES and (room := MOST_KEPT - self.counts[outcome]) > 0:
            self._bad.append((outcome, records[:room].copy()))
        self.counts[outcome] += len(records)

    def _sort(self, batches: list[tuple[int, int, int]]) -> None:
        """Moves the good records to `_values`, a run of intervals at a time."""
        trxs = self._network.trx_counts
        merger = Merger(self._scan, self._cells, self._parts, trxs, self._divisors, self._count)
        runs = (np.cumsum(self._sizes) - self._sizes) // _SORTED_AT_ONCE
        for run in np.unique(runs[self._sizes > 0]):
            first, end = np.searchsorted(runs, [run, run + 1]).tolist()
            parts = []
            for position, lowest, highest in batches:
                if lowest < end and highest >= first:
                    batch = self._scan.records.read(position)
                    wanted = (batch["note"] <= -1 - first) & (batch["note"] > -1 - end)
                    parts.append(batch.compress(wanted))
            records = np.concatenate(parts)
            keys = (-1 - records["note"].astype(np.int64)) << _CELL_BITS | self._cells[
                records["cell"]
            ]
            keys, records = merger.merged(keys, records)
            values = np.empty(len(keys), VALUE)
            values["cell"] = self._cells[records["cell"]]
            values["erlang"] = records["erlang"] + 0.0  # no -0
            if self._quality.is_usable:
                values["quality"] = records["quality"]
                self.qualities += int(np.isfinite(values["quality"]).sum())
            self._values.append(values)
            self._sizes[first:end] = np.bincount(
                (keys >> _CELL_BITS) - first, minlength=end - first
            )
            self.measured[values["cell"]] = True


def _is_label(text: str) -> bool:
    return not text or is_total(text)
