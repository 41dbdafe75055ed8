"""A table of text rows, read once from top to bottom."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeVar

from mcad.errors import InputError

Row = list[str]
Chunk = tuple[Sequence[int], list[Row]]
"""Line numbers, and the rows that start on them."""
Found = TypeVar("Found")

MOST_TITLE_ROWS = 100


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 2 << 30
    unpacked_bytes: int = 4 << 30
    """Of all members together."""
    workbook_bytes: int = 512 << 20
    """Of one workbook, unpacked."""
    line_length: int = 1 << 20
    members: int = 10_000


def header_key(text: str) -> str:
    """A column's name as plain lower-case words: `Trafic_Écoulé (Erl)` is `trafic ecoule erl`."""
    letters = unicodedata.normalize("NFKD", text)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain)
    return " ".join(re.findall(r"[^\W_]+|%", spaced.casefold()))


def is_blank(row: Row) -> bool:
    return not "".join(row).strip()


def padded(row: Row, width: int) -> Row:
    return row + [""] * (width - len(row))


def as_chunk(rows: Sequence[tuple[int, Row]]) -> Chunk:
    return [line for line, _ in rows], [row for _, row in rows]


def in_chunks(rows: Iterator[tuple[int, Row]], size: int = 1000) -> Iterator[Chunk]:
    """`rows` come with their line numbers."""
    while some := list(islice(rows, size)):
        yield as_chunk(some)


class Table:
    def __init__(
        self, name: str, chunks: Iterator[Chunk], encoding: str = "", separator: str = ""
    ) -> None:
        self.name = name
        """For messages: the file, with the member or the sheet."""
        self.encoding = encoding
        self.separator = separator
        """Empty for a sheet of a workbook, as is `encoding`."""
        self.own_name = ""
        """The sheet's title, or the name of the member or the file without its folder."""
        self.encoding_hint = ""
        """Advice, if the text looks wrongly decoded. `error` adds it."""
        self.unended_line = 0
        """The last line, if it has no line end. It is known by the time that its row is read."""
        self.header: Row = []
        self.header_line = 0
        self.titles: list[Row] = []
        """The rows above the header that are not blank."""
        self._chunks = chunks

    def supply(self, chunks: Iterator[Chunk]) -> None:
        """For a reader that needs the table before it can give the rows."""
        self._chunks = chunks

    def error(self, line: int | None, problem: str, fix: str) -> InputError:
        return InputError.at(self.name, line, problem, self.with_hint(fix))

    def with_hint(self, fix: str) -> str:
        return f"{fix}. {self.encoding_hint}" if self.encoding_hint else fix

    def peek(self, count: int = MOST_TITLE_ROWS) -> list[tuple[int, Row]]:
        """The next rows that are not blank, which stay to be read."""
        held: list[Chunk] = []
        rows: list[tuple[int, Row]] = []
        for chunk in self._chunks:
            if filled := [pair for pair in zip(*chunk, strict=True) if not is_blank(pair[1])]:
                held.append(chunk)
                rows += filled
            if len(rows) >= count:
                break
        self._chunks = chain(held, self._chunks)
        return [(line, [text.strip() for text in row]) for line, row in rows[:count]]

    def find_header(self, test: Callable[[Row], Found | None]) -> Found | None:
        """Moves past the first row for which `test` gives something, and returns that.

        If there is none, nothing is used up, and another test may be tried.
        """
        head = self.peek()
        for position, (line, row) in enumerate(head):
            if found := test(row):
                self.header, self.header_line = row, line
                self.titles = [title for _, title in head[:position]]
                return found
        return None

    def chunks(self) -> Iterator[Chunk]:
        """The rows below the header as they stand: blank, short, padded or not."""
        for lines, rows in self._chunks:
            above = sum(n <= self.header_line for n in lines) if lines[0] <= self.header_line else 0
            if above < len(rows):
                yield (lines[above:], rows[above:]) if above else (lines, rows)

    def rows(self) -> Iterator[tuple[int, Row]]:
        """The rows below the header, trimmed, and at least as wide as it.

        Blank rows and repeats of the header are left out.
        """
        for lines, rows in self.chunks():
            for line, raw in zip(lines, rows, strict=True):
                row = padded([text.strip() for text in raw], len(self.header))
                if any(row) and row != self.header:
                    yield line, row
