"""Gives every row of a file one outcome, and sorts the good ones by interval.

A channel is kept whole or not at all: with one row left out, the cell that it names would count as
listed and not heard, which is a measured zero.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from itertools import groupby

import numpy as np

from mcad.clock import utc_text
from mcad.config.settings import Settings
from mcad.errors import quote
from mcad.matrix.reports import NOTHING_HEARD, Reports
from mcad.measurements.scan import SOUND, UNREAD, Scan, bad_row
from mcad.store.measurement_rows import (
    COUNTS,
    ROW,
    Rows,
    Span,
    as_reports,
    channel_keys,
    firsts,
    needless_silence,
    row_keys,
    with_fields,
)
from mcad.store.measurement_tables import BAD_OUTCOMES, ROW_OUTCOMES
from mcad.store.traffic_tables import HOUR, instant
from mcad.tables.cells import INACTIVE, CellMatcher, fits_any
from mcad.traffic.problems import MOST_KEPT, BadRow
from mcad.traffic.reshape import is_total
from mcad.traffic.spool import Records, Spool

_NO_SPAN = -1


class Reading:
    """Without `now`, no time is too late."""

    def __init__(
        self,
        scan: Scan,
        kept: Spool,
        matcher: CellMatcher,
        settings: Settings,
        now: datetime | None,
    ) -> None:
        self.scan, self._kept, self._matcher = scan, kept, matcher
        self._settings = settings.traffic
        self._counts = Counter(scan.left_out)
        self._bad: dict[str, list[Records]] = defaultdict(list)
        self._latest = now.timestamp() + self._settings.max_future_hours * HOUR if now else np.inf
        self._names = list(scan.cells)
        self._cells = np.array([self._find(*name) for name in self._names], np.int32)
        self.cells: set[int] = set()
        """Those with a good row."""
        self.sizes: dict[Span, int] = {}
        """In order, the intervals with good rows."""
        for span, segments in sorted(self._segments().items()):
            records = np.concatenate([scan.records.read(*segment) for segment in segments])
            if len(rows := self._whole_channels(records)):
                kept.append(rows)
                self.sizes[span] = len(rows)
                self.cells.update(rows["cell"][firsts(rows["cell"])].tolist())

    @property
    def counts(self) -> dict[str, int]:
        return {outcome: self._counts[outcome] for outcome in ROW_OUTCOMES if self._counts[outcome]}

    def intervals(self) -> Iterator[tuple[Span, Rows]]:
        position = 0
        for span, size in self.sizes.items():
            yield span, self._kept.read(position, size)
            position += size

    def reports(self) -> Iterator[Reports]:
        for (start, end), parts in groupby(self.intervals(), lambda pair: pair[0][:2]):
            yield as_reports(start, end, [rows for _, rows in parts])

    def bad_rows(self) -> Iterator[BadRow]:
        yield from self.scan.bad_lines
        faults, explain = list(self.scan.faults), cache(self._matcher.explain)
        for outcome in filter(self._bad.get, BAD_OUTCOMES):
            records = np.concatenate(self._bad[outcome])
            for values in records[records["line"].argsort(kind="stable")].tolist():
                record = dict(zip(records.dtype.names or (), values, strict=True))
                table, span = self.scan.stamps[record["stamp"]]
                cell, reason = self._names[record["cell"]], faults[record["fault"]].reason
                if outcome == "unknown-cell":
                    reason = explain(*cell)
                elif outcome == "bad-time":
                    reason = str(span)
                elif outcome == "future" and isinstance(span, Span):
                    reason = f"{utc_text(instant(span.start))} {reason}"
                elif outcome in ("absurd", "conflict"):
                    reason = f"{quote(cell[0])}, BCCH {record['bcch']}: {reason.format(**record)}"
                yield bad_row(outcome, table, record["line"], reason)

    def _find(self, name: str, bsc: str) -> int:
        if (cell := self._matcher.find(name, bsc)) >= 0:
            return cell
        return INACTIVE if fits_any(name, bsc, self._settings.ignore_cells) else cell

    def _segments(self) -> dict[Span, list[tuple[int, int]]]:
        """Judges each record alone. Returns the positions and sizes of each interval's records."""
        scan, segments = self.scan, defaultdict(list)
        spans = list({stamp.span for stamp in scan.stamps if isinstance(stamp.span, Span)})
        numbers = {span: number for number, span in enumerate(spans)}
        span_of = np.array(
            [numbers[s.span] if isinstance(s.span, Span) else _NO_SPAN for s in scan.stamps], int
        )
        is_late = np.array([span.start > self._latest for span in spans] + [False])
        is_label = np.array([is_total(name) for name, _ in self._names], bool)
        for position, records in scan.records.batches():
            own, cells = span_of[records["stamp"]], self._cells[records["cell"]]
            faults, records["fault"] = records["fault"].copy(), SOUND
            # Titles, units, totals and repeated headers have no channel, and no cell or time.
            is_not_data = (cells < 0) & (records["bcch"] == UNREAD)
            is_not_data &= (own == _NO_SPAN) | is_label[records["cell"]]
            scan.mark(records, is_not_data, "skipped")
            scan.mark(records, cells == INACTIVE, "ignored")
            scan.mark(records, cells < 0, "unknown-cell")
            scan.mark(records, own == _NO_SPAN, "bad-time")
            scan.mark(
                records, is_late[own], "future", "is in the future (traffic.max_future_hours)"
            )
            own[records["fault"] != SOUND] = _NO_SPAN
            records["fault"][own != _NO_SPAN] = faults[own != _NO_SPAN]
            self._check_counts(records)
            self._count(records[own == _NO_SPAN])
            order = own.argsort(kind="stable")
            scan.records.write(position, records[order])
            found = (
                part.tolist()
                for part in np.unique(own[order], return_index=True, return_counts=True)
            )
            for number, first, size in zip(*found, strict=True):
                if number != _NO_SPAN:
                    segments[spans[number]].append((position + first, size))
        return segments

    def _check_counts(self, records: Records) -> None:
        reports, co_channel, adjacent = (records[count] for count in COUNTS)
        order = "{reports} reports, {co_channel} co-channel and {adjacent} adjacent cannot be. "
        order += "Each count must be at most the one before"
        self.scan.mark(records, (co_channel > reports) | (adjacent > co_channel), "absurd", order)
        nameless = (records["bsic"] == NOTHING_HEARD) & (co_channel > 0)
        reason = "{co_channel} reports heard a cell, but the BSIC is empty. Fill it in"
        self.scan.mark(records, nameless, "absurd", reason)
        self.scan.mark(records, reports == 0, "missing")

    def _whole_channels(self, records: Records) -> Rows:
        """Of one interval."""
        scan, rows = self.scan, with_fields(records, ROW)
        rows["cell"] = self._cells[records["cell"]]
        order = row_keys(rows).argsort(kind="stable")
        rows, records = rows[order], records[order]
        channels, is_sound = channel_keys(rows), records["fault"] == SOUND
        sound = rows[is_sound]
        differs = ~firsts(channel_keys(sound)) & (sound["reports"] != np.roll(sound["reports"], 1))
        is_repeat = ~firsts(row_keys(sound))
        differs[is_repeat] |= sound[is_repeat] != sound[np.flatnonzero(is_repeat) - 1]
        reason = "the counts {reports}, {co_channel} and {adjacent} contradict another row of the "
        reason += "interval. Give a BSIC one row, and all rows of a BCCH the same reports"
        scan.mark(records, np.isin(channels, channel_keys(sound[differs])), "conflict", reason)
        is_spoilt = np.isin(channels, channels[~is_sound])
        is_spoilt |= np.isin(rows["cell"], rows["cell"][rows["bcch"] == UNREAD])
        scan.mark(records, is_spoilt, "incomplete")
        scan.mark(records, ~firsts(row_keys(rows)), "repeated")
        good = np.flatnonzero(records["fault"] == SOUND)
        records["fault"][good[needless_silence(rows[good])]] = scan.fault("repeated")
        self._count(records)
        return rows.compress(records["fault"] == SOUND)

    def _count(self, records: Records) -> None:
        codes = np.array([ROW_OUTCOMES.index(fault.outcome) for fault in self.scan.faults])
        outcomes = codes[records["fault"]]
        for code, count in enumerate(np.bincount(outcomes, records["weight"]).tolist()):
            outcome = ROW_OUTCOMES[code]
            if count and outcome in BAD_OUTCOMES and self._counts[outcome] < MOST_KEPT:
                shown = records[(outcomes == code) & (records["weight"] > 0)]
                self._bad[outcome].append(shown[: MOST_KEPT - self._counts[outcome]])
            self._counts[outcome] += int(count)
