"""A row that may be a table's header, and what the rows below it hold."""

from collections.abc import Callable
from dataclasses import dataclass

from mcad.config.traffic import FileFormat
from mcad.errors import quote, some_of
from mcad.tables.numbers import has_digit
from mcad.tables.table import Row, Table, header_key, padded

_NAMES_SHOWN = 12
_VALUES_TESTED = 40


@dataclass
class Candidate:
    table: Table
    line: int
    header: Row
    below: list[Row]
    chosen: FileFormat
    by_content: bool
    """Whether the cell and the date may stand under any name."""

    def __post_init__(self) -> None:
        self.keys = [header_key(text) for text in self.header]
        self.below = [padded(row, len(self.header)) for row in self.below]

    def listed(self, columns: list[int] | range) -> str:
        names = [quote(self.header[column]) for column in columns if self.header[column]]
        return some_of(names, _NAMES_SHOWN)

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Allows for a row of units, a footer and bad rows."""
        texts = [row[column] for row in self.below if has_digit(row[column])][:_VALUES_TESTED]
        return 2 * sum(bool(test(text)) for text in texts) >= max(1, len(texts))
