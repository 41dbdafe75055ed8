"""Notices a column with the time of day under a name that is not known."""

import re
from dataclasses import dataclass

from mcad.store.traffic_tables import DAY
from mcad.tables.numbers import has_digit
from mcad.tables.table import Row
from mcad.traffic import columns
from mcad.traffic.times import FINEST_STEP, parse_clock

_HOUR_RANGE = re.compile(r"\W?[012]?\d(\D00)?\D{1,5}[012]\d(\D00)?\D?")
_SPELT_HOUR = re.compile(r"(?i)\s*(1[0-2]|0?[1-9]) ?[ap]\.?m\.?\s*|\s*[012]?\dh00\s*")
_MINUTES = range(0, 60, 5)


@dataclass(frozen=True)
class UnreadTimes:
    rows: list[Row]
    """The first of the table."""
    keys: list[int] | None
    """The columns of the time and the cell, in a table that should have one row for each."""
    date: int

    def holds_hours(self, column: int, name: str) -> bool:
        texts = self._texts(column, name)
        is_hourlike = columns.HOURLIKE.search(name)
        if is_hourlike and texts and all(map(_HOUR_RANGE.fullmatch, texts)):
            return True
        if texts and all(map(_SPELT_HOUR.fullmatch, texts)):
            return True
        seconds = {clock.seconds if (clock := parse_clock(text)) else 1 for text in texts}
        if not texts or any(value % FINEST_STEP for value in seconds):
            return False
        is_count = DAY in seconds and (len(seconds) == 1 or name in ("hours", "hrs"))
        if is_count or (seconds == {0} and any(":" in row[self.date] for row in self.rows)):
            return False  # the day's hours, or a midnight that the date gives too
        if is_hourlike or all(":" in text for text in texts):
            return True
        if not all(map(str.isdecimal, texts)):
            return False
        return self._tells_rows_apart(column) or (
            len(texts) == 1 and self._continues_the_date(column, name)
        )

    def _continues_the_date(self, column: int, name: str) -> bool:
        """As in the export of a single hour, which has the same number for every cell."""
        is_next = column == self.date + 1 and len(self.rows) > 1
        is_bare = not any(":" in row[self.date] for row in self.rows)
        return is_next and is_bare and not columns.OTHER_NUMBER.search(name)

    def _tells_rows_apart(self, column: int) -> bool:
        if self.keys is None or any(":" in row[self.date] for row in self.rows):
            return False
        without = {tuple(row[key] for key in self.keys) for row in self.rows}
        with_it = {(*(row[key] for key in self.keys), row[column]) for row in self.rows}
        return 2 * len(without) <= len(with_it) == len(self.rows)

    def holds_minutes(self, column: int, name: str) -> bool:
        texts = self._texts(column, name)
        are_minutes = all(text.isdecimal() and int(text[:3]) in _MINUTES for text in texts)
        return bool(texts and columns.MINUTELIKE.search(name)) and are_minutes

    def _texts(self, column: int, name: str) -> set[str]:
        about_other_things = columns.PEAK, columns.NOT_MEASURED_AT, columns.NO_TIME_OF_DAY
        if any(pattern.search(name) for pattern in about_other_things):
            return set()
        dated = (row for row in self.rows if has_digit(row[self.date]))
        return {row[column] for row in dated if has_digit(row[column])}
