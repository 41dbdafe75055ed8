"""Places the times of a file's tables, with the code that places those of traffic."""

from collections.abc import Callable, Sequence
from contextlib import closing
from datetime import UTC, datetime, time, tzinfo
from operator import itemgetter
from typing import NamedTuple

from mcad.config.traffic import FileFormat
from mcad.errors import InputError, quote
from mcad.measurements.clean import RECORDING
from mcad.measurements.scan import TableSpan
from mcad.network.model import Ints
from mcad.periods.zones import time_zone
from mcad.store.measurement_rows import SUMMARY, Span
from mcad.store.traffic_tables import DAY, HOUR
from mcad.store.traffic_writer import Basis
from mcad.tables.table import Row, Table
from mcad.traffic.codes import Codes
from mcad.traffic.layout import Layout
from mcad.traffic.scan import MOST_TEXTS, Scan, Source
from mcad.traffic.timeline import Placed, place_stamps


class _Sample(NamedTuple):
    """A table cut down to the first row with each time."""

    source: Source
    lines: list[int]
    rows: list[Row]
    recording: int | None
    facts: dict[str, str]


class Times:
    def __init__(self, zone: str) -> None:
        self._zone = time_zone(zone)
        self._samples: list[_Sample] = []
        self._count = 0

    def begin(
        self,
        table: Table,
        layout: Layout,
        chosen: FileFormat,
        recording: int | None,
        facts: dict[str, str],
    ) -> Callable[[Sequence[int], list[Row]], Ints]:
        """Returns what gives rows their places in the list of stamps. `facts` is added to."""
        plain = Layout(layout.time, layout.cell, marks_end=layout.marks_end, zone=layout.zone)
        sample = _Sample(Source(table, plain, chosen), [], [], recording, facts)
        self._samples.append(sample)
        key = itemgetter(*layout.time.values(), *([] if recording is None else [recording]))

        def next_code(_: object) -> int:
            if self._count >= MOST_TEXTS:
                problem = f"it has more than the limit of {MOST_TEXTS:,} different times"
                raise table.error(None, problem, "Check its columns with --dry-run")
            self._count += 1
            return self._count - 1

        codes = Codes(next_code)

        def stamps_of(lines: Sequence[int], rows: list[Row]) -> Ints:
            expected = self._count
            found = codes.of(map(key, rows), len(rows))
            for position, code in enumerate(found.tolist() if self._count > expected else ()):
                if code == expected:
                    sample.lines.append(lines[position])
                    sample.rows.append(rows[position])
                    expected += 1
            return found

        return stamps_of

    def stamps(self) -> list[TableSpan]:
        samples = [sample for sample in self._samples if sample.rows]
        scan = Scan()
        with closing(scan.records):
            for source, lines, rows, _, _ in samples:
                whole = source.table
                source.table = Table(whole.name, iter([(lines, rows)]), "", whole.separator)
                source.table.header, source.table.header_line = whole.header, whole.header_line
                scan.add(source)
            try:
                placed = place_stamps(scan, self._zone)
            except InputError as error:
                own = str(error).replace("traffic.interval_", "measurements.interval_")
                raise InputError(own) from None
            codes = iter([code for _, batch in scan.records.batches() for code in batch["stamp"]])
        stamps = []
        for source, _, rows, column, facts in samples:
            facts |= {name: source.facts[name] for name in ("dates", "time zone")}
            zones = [UTC, self._zone, time_zone(source.format.timezone or self._zone.key)]
            own_times = [placed[next(codes)] for _ in rows]
            are_days = all(_is_midnight(p.start, zones) for p in own_times if isinstance(p, Placed))
            for row, own_time in zip(rows, own_times, strict=True):
                recording = "" if column is None else row[column].strip()
                stamps.append(TableSpan(source.table.name, _span(own_time, recording, are_days)))
        return stamps


def _is_midnight(moment: int, zones: Sequence[tzinfo]) -> bool:
    return any(datetime.fromtimestamp(moment, zone).time() == time() for zone in zones)


def _span(placed: Placed | str, recording: str, are_days: bool) -> Span | str:
    if isinstance(placed, str):
        return placed
    if placed.repeats_after and placed.length <= HOUR:
        return "the local time occurs twice, as summer time ends. Write it with its offset"
    number = RECORDING.fullmatch(recording)
    if recording and not number:
        return f"the recording {quote(recording)} is not one that mcad wrote. Remove that column"
    assumed = placed.basis == Basis.ASSUMED
    # Measurements mostly come by the day, so a lone midnight is taken for one.
    length = DAY if assumed and are_days else placed.length
    return Span(
        placed.start, placed.start + length, assumed, int(number[1], 16) if number else SUMMARY
    )
