"""Turns pivot tables and lists of KPIs into plain rows. Other tables do not pass through here."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from mcad.errors import quote, some_of
from mcad.tables.table import Chunk, Row, Table, as_chunk, header_key
from mcad.traffic import columns


def grouped_columns(rows: list[Row], keys: list[int]) -> list[int]:
    """Those of `keys` that are given only on a group's first row."""
    rows = [row for row in rows if any(row[column] for column in keys)]

    def is_grouped(texts: list[str]) -> bool:
        repeats = any(text and text == following for text, following in pairwise(texts))
        return bool(texts[0]) and 2 * texts.count("") >= len(texts) and not repeats

    return [c for c in keys if len(rows) > 2 and is_grouped([row[c] for row in rows])]


@lru_cache(maxsize=4096)
def is_total(text: str) -> bool:
    return bool(columns.TOTAL.search(header_key(text)))


def filled_down(
    chunks: Iterator[Chunk], header: Row, grouped: list[int], keys: list[int]
) -> Iterator[Chunk]:
    above, last_key = dict.fromkeys(grouped, ""), max(keys)
    for lines, rows in chunks:
        for row in rows:
            if len(row) <= last_key or row == header:
                continue
            own = [text for column in keys if (text := row[column].strip())]
            if own and not any(map(is_total, own)):
                for column in grouped:
                    row[column] = above[column] = row[column].strip() or above[column]
        yield lines, rows


class KpiFilter:
    """Keeps the traffic's rows of a table that has a row for each KPI."""

    def __init__(self, table: Table, naming: list[int], wanted: str | tuple[str, ...] | None):
        """`naming` is the column of the KPI's name, then any of its unit."""
        self._table, self._naming, self._wanted = table, naming, wanted
        self._kept: dict[tuple[str, ...], bool] = {}
        self.chosen: tuple[str, ...] = ()
        self.skipped = 0

    def of(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for lines, rows in chunks:
            kept = [pair for pair in zip(lines, rows, strict=True) if self._keeps(*pair)]
            if kept:
                yield as_chunk(kept)

    @property
    def names(self) -> str:
        return some_of([quote(kpi[0]) for kpi in self._kept if kpi[0]], 12)

    def _keeps(self, line: int, row: Row) -> bool:
        kpi = tuple(row[column].strip() if column < len(row) else "" for column in self._naming)
        if kpi not in self._kept:
            self._kept[kpi] = self._is_traffic(kpi)
            if self._kept[kpi] and self.chosen:
                either = " or ".join(quote(" ".join(names)) for names in (self.chosen, kpi))
                fix = "Name one KPI in traffic.erlang_column"
                raise self._table.error(line, f"the traffic may be {either}", fix)
            self.chosen = kpi if self._kept[kpi] else self.chosen
        self.skipped += any(row) and not self._kept[kpi]
        return self._kept[kpi]

    def _is_traffic(self, kpi: tuple[str, ...]) -> bool:
        if self._wanted:
            wanted = [self._wanted] if isinstance(self._wanted, str) else self._wanted
            return header_key(kpi[0]) in map(header_key, wanted)
        whole, _ = columns.traffic_columns([header_key(kpi[0])], [header_key("".join(kpi[1:]))])
        return bool(whole)
