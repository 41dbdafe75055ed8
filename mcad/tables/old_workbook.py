"""Reads the sheets of an .xls workbook as text."""

import io
from collections.abc import Iterator
from functools import cache
from typing import Any

from mcad.tables.number_formats import BUILT_IN, Formatter, formatter_for
from mcad.tables.table import Row, Table
from mcad.tables.workbook import damage_explained, sheet_table

MARK = b"\xd0\xcf\x11\xe0"


def old_sheets(name: str, content: bytes) -> Iterator[Table]:
    import xlrd

    remarks = io.StringIO()  # xlrd would print them among the results
    with damage_explained(name, "is damaged, or needs a password"):
        _refuse_endless_streams(xlrd.compdoc.CompDoc(content, remarks))
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=remarks,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )

    @cache
    def formatter_of(style: int) -> Formatter:
        key = book.xf_list[style].format_key
        shown = book.format_map[key].format_str if key in book.format_map else None
        return formatter_for(shown or BUILT_IN.get(key, ""), from_1904=bool(book.datemode))

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return formatter_of(cell.xf_index)(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(number: int) -> Iterator[tuple[int, Row]]:
        for line, cells in enumerate(book.sheet_by_index(number).get_rows(), 1):
            yield line, list(map(text, cells))
        book.unload_sheet(number)

    for number, title in enumerate(book.sheet_names()):
        yield sheet_table(name, title, rows(number))


def _refuse_endless_streams(document: Any) -> None:
    """xlrd follows a ring of small sectors until the memory is full."""
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and (
            entry.tot_size < document.min_size_std_stream
        ):
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("its sectors form a ring")
                seen.add(sector)
                sector = document.SSAT[sector]
