"""What all adapters share: limits, numbered lines, and the tables that they fill."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Literal, NamedTuple, TextIO

from mcad.errors import InputError
from mcad.tables.table import Chunk, Limits, Row, Table, in_chunks
from mcad.vendors.tables import CELLS, EXTERNAL_CELLS, GROUPS, NEIGHBOURS, TRXS

MOST_OBJECTS = 2_000_000
"""Cells, TRXs, relations and the like. They are held until a dump ends, to be joined."""
LONGEST_LINE = Limits().line_length
_CLUTTER = re.compile(r"[\ufeff\0\x1a]|\x1b\[[0-9;]*m")
"""The marks of files that were joined, padding, and a terminal's colours."""

HoppingMode = Literal["", "none", "baseband", "synthesised"]
Values = Mapping[str, str]


class Note(NamedTuple):
    """Something that was passed over or assumed, for a warning."""

    line: int | None
    problem: str
    outcome: str


class AdaptedTable(Table):
    """Its header stands on no line, and each row has the line of the source that it came from."""

    def __init__(
        self, name: str, header: Sequence[str], rows: Iterable[tuple[int, Row]], notes: list[Note]
    ) -> None:
        super().__init__(name, _chunks(header, rows))
        self.notes = notes
        """Complete once the rows have been read."""


def _chunks(header: Sequence[str], rows: Iterable[tuple[int, Row]]) -> Iterator[Chunk]:
    return in_chunks(chain([(0, list(header))], rows))


class Entry(dict[str, str]):
    """An object of a dump. A parameter that it lacks is empty."""

    __slots__ = ("line",)

    def __init__(self, line: int, values: Values | Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(values)
        self.line = line

    def __missing__(self, parameter: str) -> str:
        return ""

    def renamed(self, parameters: Values) -> dict[str, str]:
        """`parameters` has the vendor's name for each column."""
        return {column: self[parameter] for column, parameter in parameters.items()}


@dataclass
class Dump:
    """The rows that one file gives, by the columns of `mcad.vendors.tables`."""

    name: str
    cells: list[Entry] = field(default_factory=list)
    details: list[Entry] = field(default_factory=list)
    """Of cells that another file defines."""
    trxs: list[Entry] = field(default_factory=list)
    groups: list[Entry] = field(default_factory=list)
    neighbours: list[Entry] = field(default_factory=list)
    external_cells: list[Entry] = field(default_factory=list)
    _objects: int = 0
    _noted: dict[tuple[str, str], int] = field(default_factory=dict)
    _times_noted: Counter[tuple[str, str]] = field(default_factory=Counter)

    def error(self, line: int | None, problem: str, fix: str) -> InputError:
        return InputError.at(self.name, line, problem, fix)

    def cut_short(self, line: int | None, sign: str) -> InputError:
        return self.error(line, f"the file is cut short: {sign}", "Copy or export it again")

    def entry(self, line: int, values: Values | Iterable[tuple[str, str]] = ()) -> Entry:
        """One that counts against the limit."""
        self._objects += 1
        if self._objects > MOST_OBJECTS:
            problem = f"it has over the limit of {MOST_OBJECTS:,} cells, TRXs and relations"
            raise self.error(line, problem, "Export each BSC to a file of its own")
        return Entry(line, values)

    def note(self, line: int, problem: str, outcome: str) -> None:
        """Repeats are counted, and reported once."""
        self._noted.setdefault((problem, outcome), line)
        self._times_noted[problem, outcome] += 1

    def notes(self) -> list[Note]:
        notes = []
        for (problem, outcome), line in self._noted.items():
            times = self._times_noted[problem, outcome]
            notes.append(
                Note(line, f"{problem} ({times:,} in all)" if times > 1 else problem, outcome)
            )
        return notes

    def note_open_end(self, line: int) -> None:
        self.note(line, "the last line has no line end", "Check that the file is not cut short")

    def lines(self, text: TextIO) -> Iterator[tuple[int, str]]:
        """Each with its line end, which only the last one can lack."""
        for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 1), ""), start=1):
            if len(line) > LONGEST_LINE:
                problem = f"the line is longer than the limit of {LONGEST_LINE:,} characters"
                raise self.error(number, problem, "Export the file again")
            if not line.rstrip("\n").isprintable():
                line = _CLUTTER.sub("", line)
            yield number, line

    def tables(self) -> Iterator[Table]:
        """Without the columns of which the file says nothing."""
        if not any((self.cells, self.details, self.groups, self.neighbours, self.external_cells)):
            raise self.error(None, "it holds no GSM cell", "Export a BSC's whole configuration")
        notes = self.notes()
        for title, columns, entries in (
            ("cells", CELLS, self.cells),
            ("TRXs", TRXS, self.trxs),
            ("channel groups", GROUPS, self.groups),
            ("external cells", EXTERNAL_CELLS, self.external_cells),
            ("neighbours", NEIGHBOURS, self.neighbours),
        ):
            if header := _filled(columns, entries):
                yield AdaptedTable(f"{self.name}, {title}", header, _rows(entries, header), notes)
                notes = []
        if header := _filled(CELLS, self.details):  # an `AdaptedTable` would define its cells
            yield Table(f"{self.name}, details", _chunks(header, _rows(self.details, header)))


def _filled(columns: Sequence[str], entries: list[Entry]) -> list[str]:
    return [column for column in columns if any(entry[column] for entry in entries)]


def _rows(entries: list[Entry], header: list[str]) -> Iterator[tuple[int, Row]]:
    return ((entry.line, [entry[column] for column in header]) for entry in entries)


def yes_or_no(state: bool | None) -> str:
    return "" if state is None else "yes" if state else "no"


def relation(line: int, cell: Values, neighbour: str, neighbour_bsc: str = "") -> Entry:
    """An external neighbour has no BSC."""
    names = (cell["cell"], cell["BSC"], neighbour, neighbour_bsc)
    return Entry(line, zip(NEIGHBOURS, names, strict=True))
