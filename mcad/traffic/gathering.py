"""Puts counters that a file lists apart side by side, with a row for each object and time."""

from collections import deque
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from mcad.config.traffic import FileFormat
from mcad.errors import InputError
from mcad.tables.numbers import has_digit
from mcad.tables.table import Row, Table, header_key, in_chunks, padded
from mcad.traffic import columns
from mcad.traffic.cut import ROWS_COMPARED, looks_cut
from mcad.traffic.formula import names_in
from mcad.traffic.layout import Layout
from mcad.traffic.reshape import filled_down

MOST_ROWS = 500_000
_MOST_COUNTERS = 200
_NAMES_SHOWN = 12


class _GatheredRow(NamedTuple):
    line: int
    fields: Row
    """Those of the time and the object."""
    values: dict[str, str]
    """By counter."""


class Gathered:
    """Holds only the counters that may give the traffic or its quality."""

    def __init__(self, name: str, chosen: FileFormat) -> None:
        self._name = name
        self._traffic = set(map(header_key, names_in(chosen.erlang_column)))
        self._quality = set(map(header_key, names_in(chosen.quality_column)))
        self._wanted: dict[str, bool] = {}
        self._counters: dict[str, str] = {}
        """Their units."""
        self._rows: list[_GatheredRow] = []
        self._open: dict[tuple[str, ...], _GatheredRow] = {}

    @property
    def is_empty(self) -> bool:
        """One row is needed even if nothing is wanted, for a message that names the counters."""
        return not self._rows

    def gives_traffic(self, counter: str, unit: str = "") -> bool:
        key = header_key(counter)
        return key in self._traffic or columns.may_give_traffic(key, header_key(unit))

    def wants(self, counter: str, unit: str = "") -> bool:
        if counter not in self._wanted:
            key = header_key(counter)
            is_quality = key in self._quality or bool(columns.QUALITY.search(key))
            self._wanted[counter] = is_quality or self.gives_traffic(counter, unit)
            if self._wanted[counter]:
                self._counters[counter] = unit
            if len(self._counters) > _MOST_COUNTERS or len(self._wanted) > MOST_ROWS:
                problem = f"it has more than the limit of {_MOST_COUNTERS} counters for traffic"
                raise InputError.at(self._name, None, problem, "Export fewer counters")
        return self._wanted[counter]

    def add(self, line: int, key: tuple[str, ...], fields: Row, values: Mapping[str, str]) -> Row:
        """Returns the fields of the row that took the values. A repeat gets a row of its own."""
        row = self._open.get(key)
        if not row or row.values.keys() & values.keys():
            row = self._open[key] = _GatheredRow(line, fields, {})
            self._rows.append(row)
            if len(self._rows) > MOST_ROWS:
                problem = f"it has more than the limit of {MOST_ROWS:,} objects and times"
                raise InputError.at(self._name, line, problem, "Split it")
        row.values.update(values)
        return row.fields

    def fill(self, table: Table, header: Row, line: int) -> Table:
        """If no counter is wanted, the header names a few of the others, for the message."""
        names = list(self._counters) or list(self._wanted)[:_NAMES_SHOWN]
        head = [header + names]
        if any(self._counters.values()):
            head.append([""] * len(header) + list(self._counters.values()))
        body = (
            (max(row.line, line + 1), row.fields + [row.values.get(name, "") for name in names])
            for row in self._rows
        )
        table.supply(chain([([line, line + 1][: len(head)], head)], in_chunks(body)))
        return table


def pivoted(table: Table, layout: Layout, chosen: FileFormat, *, hold_back: bool) -> Table:
    """A table with a row for each KPI, with a column for each instead."""
    gathered, chunks, width = Gathered(table.name, chosen), table.chunks(), len(table.header)
    kept = sorted({*layout.time.values(), *layout.cell, *layout.cell_keys, *layout.flags})
    above: deque[Row] = deque(maxlen=ROWS_COMPARED)
    if layout.grouped:
        chunks = filled_down(chunks, table.header, layout.grouped, layout.keys)
    for lines, rows in chunks:
        for line, raw in zip(lines, rows, strict=True):
            row = padded([text.strip() for text in raw], width)
            kpi, fields = [row[column] for column in layout.kpi], [row[column] for column in kept]
            value = row[layout.terms[0][0]]
            if any(row[width:]):  # the whole row, which is no number, makes it a bad one
                value = " | ".join(row)
            elif hold_back and line == table.unended_line and looks_cut(raw, above, layout.used):
                value = f"{value} (cut)"
            if kpi[0] and gathered.wants(*kpi):
                gathered.add(line, tuple(fields), fields, {kpi[0]: value})
                above.append(row)
            elif gathered.is_empty and has_digit(value):
                gathered.add(line, tuple(fields), fields, {})
    wide = Table(table.name, iter(()), table.encoding, table.separator)
    wide.own_name = table.own_name
    return gathered.fill(wide, [table.header[column] for column in kept], table.header_line)
