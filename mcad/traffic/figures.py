"""Reads the Erlang and the quality of rows."""

from itertools import chain
from operator import itemgetter

import numpy as np

from mcad.config.traffic import FileFormat
from mcad.network.model import Floats, Ints
from mcad.tables.table import Row, Table
from mcad.traffic.columns import MILLI
from mcad.traffic.formula import Formula
from mcad.traffic.layout import Layout
from mcad.traffic.values import MISSING, NUMBER, Faults, NumberReader


class Figures:
    def __init__(self, table: Table, layout: Layout, chosen: FileFormat, faults: Faults) -> None:
        self._layout = layout
        are_counters = layout.formula or any(divisor is not None for _, divisor in layout.terms)
        are_large = are_counters or MILLI in layout.per_erlang.values()
        self.numbers = NumberReader(
            faults,
            table.separator,
            chosen.decimal_mark,
            below_1000=not are_large and chosen.daily_values != "sum",
        )
        is_one_column = bool(layout.quality) and layout.quality_is_column
        self._shares = NumberReader(
            Faults(), table.separator, chosen.decimal_mark, below_1000=is_one_column
        )
        self.counters: dict[str, Floats] = {}
        """Of the last rows, for each figure whose formula must wait for the times."""

    def erlang(self, rows: list[Row]) -> tuple[Floats, Ints]:
        """The values and their notes, each [row, value in the row]."""
        if self._layout.across:
            return self._read(rows, self._layout.across)
        if not (formula := self._layout.formula):
            return self._summed(rows)
        counters, notes = _counters(self.numbers, rows, formula)
        values = self._evaluated("erlang", formula, counters)
        lacks = (notes == MISSING).all(axis=1) | (np.isnan(values) & (not formula.needs_times))
        worst = notes.max(axis=1)
        return values[:, None], np.where(worst > MISSING, worst, lacks * MISSING)[:, None]

    def quality(self, rows: list[Row]) -> Floats | float:
        """[row, 1]. Text that is no number gives a figure out of range, so that it is counted."""
        if not (formula := self._layout.quality):
            return np.nan
        counters, notes = _counters(self._shares, rows, formula, self._layout.quality_unit)
        values = self._evaluated("quality", formula, counters)
        return np.where(notes.max(axis=1) > MISSING, np.inf, values)[:, None]

    def _evaluated(self, figure: str, formula: Formula, counters: Floats) -> Floats:
        if not formula.needs_times:
            return formula.evaluate(counters)
        self.counters[figure] = counters
        return np.full(len(counters), np.nan)

    def _summed(self, rows: list[Row]) -> tuple[Floats, Ints]:
        total, worst = np.zeros((len(rows), 1)), np.zeros((len(rows), 1), np.int32)
        for position, (column, divisor) in enumerate(self._layout.terms):
            values, notes = self._read(rows, [column])
            values /= self._layout.per_erlang[column]
            if divisor is not None:
                scans, scan_notes = self._read(rows, [divisor])
                # A cell without half rate has no counts for it at all.
                unused = (position > 0) & (notes == scan_notes) & (notes <= MISSING)
                unused &= (notes == MISSING) | ((values == 0) & (scans == 0))
                notes = np.maximum(np.maximum(notes, scan_notes), (scans == 0) * MISSING)
                with np.errstate(all="ignore"):
                    values = np.where(unused, 0, values / scans)
                notes[unused] = NUMBER
            # A negative part must not hide in the sum.
            total = np.where((values < 0) | (total < 0), np.minimum(values, total), total + values)
            worst = np.maximum(worst, notes)
        return total, worst

    def _read(self, rows: list[Row], columns: list[int]) -> tuple[Floats, Ints]:
        picked = map(itemgetter(*columns), rows)
        texts = list(chain.from_iterable(picked) if len(columns) > 1 else picked)
        values, notes = self.numbers.read(texts)
        return values.reshape(len(rows), -1), notes.reshape(len(rows), -1)


def _counters(
    numbers: NumberReader, rows: list[Row], formula: Formula, unit: float = 1
) -> tuple[Floats, Ints]:
    """Each [row, counter]. A value is in `unit`, unless it has a percent sign of its own."""
    texts = [row[column] for row in rows for column in formula.columns]
    units = np.full(len(texts), unit, np.float64)
    if "%" in "".join(texts):
        units[["%" in text for text in texts]] = 100
        texts = [text.strip().strip("%") for text in texts]
    values, notes = numbers.read(texts)
    return (values / units).reshape(len(rows), -1), notes.reshape(len(rows), -1)
