"""The pass over a file's text. It leaves a record for each value, and each distinct text once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from mcad.config.traffic import FileFormat
from mcad.errors import quote
from mcad.network.model import Floats, Ints
from mcad.tables.table import Chunk, Row, Table, header_key, is_blank, padded
from mcad.traffic.codes import Codes
from mcad.traffic.columns import OTHER_OBJECT, OTHER_TECHNOLOGY, per_erlang
from mcad.traffic.cut import ROWS_COMPARED, looks_cut
from mcad.traffic.figures import Figures
from mcad.traffic.flags import Flag
from mcad.traffic.layout import Layout, NoTraffic
from mcad.traffic.reshape import KpiFilter, filled_down
from mcad.traffic.spool import Spool
from mcad.traffic.values import MISSING, Faults

RECORD = np.dtype(
    [
        ("stamp", "i4"),
        ("cell", "i4"),
        ("line", "u4"),
        ("note", "i4"),
        ("erlang", "f8"),
        ("quality", "f8"),
    ]
)
MOST_TEXTS = 1_000_000
MOST_HELD_ROWS = 2_000_000
"""Of a file whose formula needs the times, which are known only at its end."""
Entry = TypeVar("Entry")


class StampText(NamedTuple):
    date: str
    clock: str | None = None
    minute: str = ""
    end: str = ""
    length: str = ""
    zone: str = ""

    def __str__(self) -> str:
        minute = f":{self.minute.zfill(2)}" if self.minute else ""
        return f"{self.date} {self.clock or ''}{minute}".strip()


class CellText(NamedTuple):
    name: str
    bsc: str = ""
    part: str = ""
    is_gsm: bool = True


@dataclass
class Source:
    """A table that holds traffic."""

    table: Table
    layout: Layout
    format: FileFormat
    stamps: range = range(0)
    """Its part of `Scan.stamps`."""
    facts: dict[str, str] = field(default_factory=dict)
    """How it was understood."""
    kpi: str = ""
    records: range = range(0)
    """Its part of `Scan.records`."""
    counters: dict[str, list[Floats]] = field(default_factory=dict)
    """For "erlang" and "quality", what a formula needs that must wait for the times."""
    is_recalled: bool = False
    """Whether its rows are readings that were kept from other files."""


class Scan:
    def __init__(self, *, hold_back: bool = False) -> None:
        """`hold_back` makes a bad row of a last line that looks cut."""
        self.hold_back = hold_back
        self.notes: list[str] = []
        self._held_rows = 0
        self.records = Spool(RECORD)
        self.sources: list[Source] = []
        self.stamps: list[StampText] = []
        self.cells: list[CellText] = []
        self.faults = Faults()
        self.other_kpis = 0
        """How many rows were about something else than traffic."""
        self._cell_codes: dict[Any, int] = {}

    def add(self, source: Source) -> None:
        table, layout, first_stamp = source.table, source.layout, len(self.stamps)
        names = [table.header[column] for column in layout.across]

        def stamps_of(texts: list[str]) -> list[StampText]:
            fields = dict(zip(layout.time, texts, strict=True))
            if not names or not layout.has_cell:
                return [StampText(**fields)]
            return [StampText(**fields, **{"clock" if fields else "date": n}) for n in names]

        def cells_of(texts: list[str]) -> list[CellText]:
            if not texts:
                return list(map(CellText, [layout.only_cell] if layout.only_cell else names))
            return [
                _cell_text(source, dict(zip(layout.cell + layout.cell_keys, texts, strict=True)))
            ]

        stamps = _RowCodes(table, list(layout.time.values()), self.stamps, stamps_of)
        cells = _RowCodes(table, layout.cell + layout.cell_keys, self.cells, cells_of)
        if layout.cell and not layout.cell_keys:  # an archive's members mostly name the same cells
            cells.known.update(self._cell_codes)
            self._cell_codes = cells.known
        chunks = self._plain_chunks(source)
        figures = Figures(table, layout, source.format, self.faults)
        flags = [Flag(table, column, source.format) for column in layout.flags]
        first_record, above = self.records.size, list[Row]()
        steps = np.arange(max(1, len(names)))
        # Across a wide table, either the times or the cells run on.
        same = np.zeros_like(steps)
        stamp_steps, cell_steps = (steps, same) if layout.has_cell else (same, steps)
        for lines, rows in chunks:
            misfits: dict[int, int] = {}
            cut = lines[-1] == table.unended_line and self._cut_note(source, above + rows)
            above = rows[-ROWS_COMPARED:]
            if set(map(len, rows)) != {len(table.header)}:
                lines, rows, misfits = self._squared(source, lines, rows)
            if not rows:
                continue
            records = np.empty((len(rows), len(steps)), RECORD)
            records["stamp"] = stamps.of(rows)[:, None] + stamp_steps
            records["cell"] = cells.of(rows)[:, None] + cell_steps
            records["line"] = _as_array(lines)[:, None]
            records["erlang"], records["note"] = figures.erlang(rows)
            records["quality"] = figures.quality(rows)
            if cut:
                misfits[len(rows) - 1] = cut
            for position, note in misfits.items():
                records["erlang"][position], records["note"][position] = np.nan, note
            for position in np.flatnonzero((records["note"] > MISSING).any(axis=1)).tolist():
                _refuse_another_header(source, lines[position], rows[position])
            untrusted = list(misfits)
            for flag in flags:
                flagged = flag.flagged(lines, rows, records["note"])
                records["note"][flagged] = MISSING
                untrusted += flagged
            self._hold(source, figures.counters, untrusted)
            self.records.append(records.ravel())
        self.notes += filter(None, [*layout.notes, *(flag.conclusion() for flag in flags)])
        source.records = range(first_record, self.records.size)
        source.stamps = range(first_stamp, len(self.stamps))
        source.facts["decimal mark"] = quote(figures.numbers.mark or ".")
        self.sources.append(source)

    def _cut_note(self, source: Source, rows: list[Row]) -> int:
        """For the last of `rows`, if it is to be held back. Else 0."""
        if is_blank(last := rows[-1]):
            return 0
        if not looks_cut(last, rows[-ROWS_COMPARED:-1], source.layout.read):
            return 0
        if not self.hold_back:
            self.notes.append(f"The last line looks cut at {quote(last[-1])}. Check it.")
            return 0
        reason = "the last line has no line end, and looks cut at {}. Upload the file with its end"
        return self.faults.note(f"{last[-1]}...", reason)

    def _hold(self, source: Source, counters: dict[str, Floats], untrusted: list[int]) -> None:
        for figure, values in counters.items():
            values[untrusted] = np.nan
            source.counters.setdefault(figure, []).append(values)
        self._held_rows += max(map(len, counters.values()), default=0)
        if self._held_rows > MOST_HELD_ROWS:
            problem = f"a formula with seconds or delta has a limit of {MOST_HELD_ROWS:,} rows"
            raise source.table.error(None, problem, "Split the file")

    def _plain_chunks(self, source: Source) -> Iterator[Chunk]:
        table, layout, chunks = source.table, source.layout, source.table.chunks()
        if layout.grouped:
            chunks = filled_down(chunks, table.header, layout.grouped, layout.keys)
        if not layout.kpi:
            return chunks
        kpis = KpiFilter(table, layout.kpi, source.format.erlang_column)
        chunks = kpis.of(chunks)
        if not (first := next(chunks, None)):
            problem = f"no KPI is the whole traffic in Erlang: there are {kpis.names}"
            fix = "Export it with one, or name the KPI in traffic.erlang_column"
            raise NoTraffic.nearly(table.name, table.header_line, problem, fix)
        source.kpi = " ".join(kpis.chosen)
        source.facts["KPI"] = quote(kpis.chosen[0])
        layout.per_erlang = {layout.terms[0][0]: per_erlang(*kpis.chosen)}

        def counted() -> Iterator[Chunk]:
            yield from chain([first], chunks)
            self.other_kpis += kpis.skipped

        return counted()

    def _squared(
        self, source: Source, lines: Sequence[int], rows: list[Row]
    ) -> tuple[list[int], list[Row], dict[int, int]]:
        """Drops blank rows and pads short ones. Notes, by position, those that do not fit."""
        width, needed = len(source.table.header), max(source.layout.used) + 1
        kept: list[Row] = []
        kept_lines, misfits = [], {}
        for line, row in zip(lines, rows, strict=True):
            if len(row) != width:
                if is_blank(row):
                    continue
                # A workbook leaves out a row's last, empty fields, and one field is a footer.
                is_cut = len(row) < needed and (len(row) > 1 or not source.layout.across)
                if source.table.separator and (is_cut or not is_blank(row[width:])):
                    reason = f"the row has {len(row)} fields, and the header {width}"
                    text = " | ".join(row[needed - 1 :])
                    misfits[len(kept)] = self.faults.note(text, reason)
                row = padded(row, width)
            kept_lines.append(line)
            kept.append(row)
        return kept_lines, kept, misfits


def _cell_text(source: Source, texts: dict[int, str]) -> CellText:
    """`texts` are by column."""
    header, layout = source.table.header, source.layout
    name = source.format.cell_separator.join(texts[c] for c in layout.cell[:1] + layout.joined)
    part = ", ".join(f"{header[column]} {texts[column]}" for column in layout.part)
    is_other = OTHER_OBJECT.search(name) or any(
        OTHER_TECHNOLOGY.search(header_key(texts[column])) for column in layout.technology
    )
    return CellText(name, "".join(texts[c] for c in layout.cell[1:]), part, not is_other)


def _as_array(lines: Sequence[int]) -> Ints:
    if isinstance(lines, range):
        return np.arange(lines.start, lines.stop, dtype=np.int32)
    return np.array(lines, np.int32)


def _refuse_another_header(source: Source, line: int, row: Row) -> None:
    header, layout = source.table.header, source.layout
    landmark = header[(layout.cell or layout.used)[0]]
    texts = [text.strip() for text in row]
    if landmark and landmark in texts and any(texts[c] != header[c] for c in layout.used):
        is_second_row = line == source.table.header_line + 1
        if not is_second_row and sum(map(bool, texts)) > 2:
            problem = f"a table starts whose columns differ from line {source.table.header_line}"
            raise source.table.error(line, problem, "Save each table as a file of its own")


class _RowCodes(Generic[Entry]):
    """Makes the entries for each distinct text of some columns, and tells where they begin."""

    def __init__(
        self,
        table: Table,
        columns: list[int],
        entries: list[Entry],
        make: Callable[[list[str]], list[Entry]],
    ) -> None:
        self._table, self._entries, self._make = table, entries, make
        self._key: Callable[[Row], Any] = itemgetter(*columns) if columns else lambda _: ()
        self.known = Codes(self._add)

    def of(self, rows: list[Row]) -> Ints:
        return self.known.of(map(self._key, rows), len(rows))

    def _add(self, key: str | tuple[str, ...]) -> int:
        if (code := len(self._entries)) >= MOST_TEXTS:
            problem = f"it has more than the limit of {MOST_TEXTS:,} different times or cells"
            raise self._table.error(None, problem, "Check its columns with --dry-run, or split it")
        texts = [key] if isinstance(key, str) else key
        self._entries += self._make([text.strip() for text in texts])
        return code
