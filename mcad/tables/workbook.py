"""Reads the sheets of an .xlsx workbook as text.

Neither usual library fits. openpyxl takes several times as long. python-calamine is faster, but
gives no number formats, without which 12% cannot be told from 0.12, nor the name 0417 from 417.
It also holds a sheet as a full rectangle, so two distant values can take gigabytes.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from posixpath import basename, dirname, join, normpath
from string import ascii_uppercase
from typing import BinaryIO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from mcad.errors import InputError, quote
from mcad.tables.number_formats import BUILT_IN, formatter_for, plain
from mcad.tables.table import Chunk, Row, Table, in_chunks

_CHUNK_ROWS = 500
_MOST_ROWS = 1 << 20  # Excel's own limit
_MOST_FIELDS = 100_000_000
"""Of a workbook, with the empty ones to the left of a value."""
_BLOCK = 1 << 14
_LARGEST_ELEMENT = 16 << 20
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


def sheets(name: str, stream: BinaryIO) -> Iterator[Table]:
    with damage_explained(name):
        book = _Book(zipfile.ZipFile(stream))
    for title, part in book.sheets:
        yield sheet_table(name, title, book.rows(part))


def sheet_table(file: str, title: str, rows: Iterator[tuple[int, Row]]) -> Table:
    """`rows` come with their numbers, and may raise anything."""
    name = f"{file}, sheet {quote(title)}"

    def chunks() -> Iterator[Chunk]:
        with damage_explained(name):
            yield from in_chunks(rows, _CHUNK_ROWS)

    table = Table(name, chunks())
    table.own_name = title
    return table


class _TooLargeError(Exception):
    pass


@contextmanager
def damage_explained(name: str, trouble: str = "is damaged") -> Iterator[None]:
    try:
        yield
    except _TooLargeError as limit:
        problem = f"it has more than the limit of {limit}"
        raise InputError.at(name, None, problem, "Save it as CSV") from None
    except Exception as error:  # a damaged part can fail in any way
        if isinstance(error, OSError) and error.errno:
            raise
        problem = f"the workbook {trouble} ({quote(error)})"
        raise InputError.at(name, None, problem, "Save it again as .xlsx or CSV") from None


class _Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._fields = archive, 0
        self._members = {m.casefold().replace("\\", "/"): m for m in archive.namelist()}
        main = dict(self._related("").values()).get("officeDocument", "xl/workbook.xml")
        related = self._related(main)
        parts = {kind: f"xl/{kind}.xml" for kind in ("sharedStrings", "styles")}
        parts |= dict(related.values())
        self.sheets: list[tuple[str, str]] = []
        from_1904 = False
        for element in self._elements(main, "sheet", "workbookPr"):
            stated = {_local(key): value for key, value in element.items()}
            from_1904 |= stated.get("date1904") in ("1", "true")
            kind, part = related.get(stated.get("id", ""), ("", ""))
            if kind == "worksheet":
                self.sheets.append((stated["name"], part))
        contents = {part.casefold() for _, part in self.sheets} & self._members.keys()
        if len(contents) < max(1, len(self.sheets)):
            raise ValueError("a sheet's content is missing")
        self._texts = list(map(_string, self._elements(parts["sharedStrings"], "si")))
        formats, styles = dict(BUILT_IN), []
        for group in self._elements(parts["styles"], "numFmts", "cellXfs"):
            if _local(group.tag) == "numFmts":
                formats |= {int(e.attrib["numFmtId"]): e.get("formatCode", "") for e in group}
            else:
                styles = [int(style.get("numFmtId", 0)) for style in group]
        formatters = {
            n: formatter_for(formats.get(n, ""), from_1904=from_1904) for n in set(styles)
        }
        self._formatters = {style: formatters[n] for style, n in enumerate(styles)}

    def rows(self, part: str) -> Iterator[tuple[int, Row]]:
        """Those that hold anything. The sheet's stated size is often wrong, and is not used."""
        line = 0
        for count, element in enumerate(self._elements(part, "row")):
            line = int(float(element.get("r", line + 1)))
            row = self._row(element)
            self._fields += len(row)
            if count >= _MOST_ROWS or not 0 <= line <= _MOST_ROWS:
                raise _TooLargeError(f"{_MOST_ROWS:,} rows")
            if self._fields > _MOST_FIELDS:
                raise _TooLargeError(f"{_MOST_FIELDS:,} fields")
            if row:
                yield line, row

    def _row(self, element: Element) -> Row:
        namespace = element.tag.removesuffix("row")
        value_tag, string_tag = f"{namespace}v", f"{namespace}is"
        row: Row = []
        column = -1
        for cell in element:
            place, kind, text = cell.get("r"), cell.get("t") or "n", cell.findtext(value_tag)
            column = _column(place.rstrip("0123456789")) if place else column + 1
            if kind == "inlineStr" and (string := cell.find(string_tag)) is not None:
                text = _string(string)
            elif text and kind == "s":
                text = self._texts[int(text)]
            elif text and kind == "n":
                formatter = self._formatters.get(int(cell.get("s") or 0), plain)
                try:
                    text = formatter(float(text))
                except ValueError:  # some exporters write NIL as a number
                    text = text.strip()
            elif text and kind == "b":
                text = str(text in ("1", "true"))
            if not text:
                continue
            if column == len(row):
                row.append(text)
            else:
                row += [""] * (column + 1 - len(row))
                row[column] = text
        return row

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of the parts that this one refers to."""
        folder = dirname(part)
        return {
            link.attrib["Id"]: (
                basename(link.attrib["Type"]),
                normpath(join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._elements(
                join(folder, "_rels", f"{basename(part)}.rels"), "Relationship"
            )
        }

    def _elements(self, part: str, *tags: str) -> Iterator[Element]:
        """Those of a part that have one of the tags. The rest is forgotten as it is read."""
        if part.casefold() not in self._members:
            return
        builder = TreeBuilder()
        top, parser, held = builder.start("", {}), XMLParser(target=builder), 0
        with self._archive.open(self._members[part.casefold()]) as content:
            block = content.read(_BLOCK)
            _refuse_definitions(block)
            while block:
                parser.feed(block)
                found = list(_take_finished(top, tags, is_open=True))
                if (held := 0 if found else held + len(block)) > _LARGEST_ELEMENT:
                    raise _TooLargeError(f"{_LARGEST_ELEMENT:,} bytes for one row")
                yield from found
                block = content.read(_BLOCK)
        parser.close()
        yield from _take_finished(top, tags, is_open=False)


def _refuse_definitions(opening: bytes) -> None:
    """Entities can only be defined before the root, so the fast parser is safe from there on."""
    from defusedxml.ElementTree import DefusedXMLParser

    class Root:
        def start(self, *_: object) -> None:
            raise StopIteration

    with suppress(StopIteration):
        DefusedXMLParser(target=Root(), forbid_dtd=True).feed(opening)
        raise ValueError("a part holds no XML")


def _take_finished(parent: Element, tags: tuple[str, ...], *, is_open: bool) -> Iterator[Element]:
    """Only the last child of an open element can be open itself."""
    finished = max(0, len(parent) - is_open)
    for position, child in enumerate(parent):
        if _local(child.tag) not in tags:
            yield from _take_finished(child, tags, is_open=position >= finished)
        elif position < finished:
            yield child
    del parent[:finished]


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


@cache
def _column(reference: str) -> int:
    letters = reference.strip("$").upper()
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"there is no column {letters}")
    digits = (ascii_uppercase.index(letter) + 1 for letter in reversed(letters))
    return sum(digit * len(ascii_uppercase) ** n for n, digit in enumerate(digits)) - 1


def _string(element: Element) -> str:
    """The text, or its runs in different fonts. A guide to its pronunciation is left out."""
    if len(element) == 1 and not len(element[0]):
        text = element[0].text or ""
    else:
        runs = (run for run in element if _local(run.tag) != "rPh")
        text = "".join(e.text or "" for run in runs for e in run.iter() if _local(e.tag) == "t")
    return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text
