"""Turns columns of text into numbers, many at a time."""

import math
from collections.abc import Sequence

import numpy as np

from mcad.network.model import Floats, Ints
from mcad.tables.numbers import DecimalMark, decimal_mark, parse_number

NUMBER, MISSING, _UNLISTED = 0, 1, 2
"""The notes on a value. Higher ones stand for an entry of `Faults`."""
_MOST_REMEMBERED = 10_000
_LONGEST_KEPT = 200


class Faults:
    """The texts that are no numbers, each with the reason."""

    def __init__(self) -> None:
        self._notes: dict[tuple[str, str], int] = {}
        self.entries = [("", ""), ("", ""), ("", "the value is not a number")]

    def note(self, text: str, reason: str) -> int:
        entry = text[:_LONGEST_KEPT], reason
        if entry not in self._notes and len(self.entries) < _MOST_REMEMBERED:
            self._notes[entry] = len(self.entries)
            self.entries.append(entry)
        return self._notes.get(entry, _UNLISTED)


class NumberReader:
    def __init__(
        self, faults: Faults, separator: str, mark: DecimalMark | None, *, below_1000: bool
    ) -> None:
        self.mark = mark
        self._faults, self._separator, self._below_1000 = faults, separator, below_1000
        self._not_numbers: dict[str, str] = {}

    def read(self, texts: list[str]) -> tuple[Floats, Ints]:
        """The values, NaN where there is none, and their notes."""
        joined = "\0".join(texts)
        marks = [mark for mark in ".," if mark in joined]
        if marks and not self.mark:
            self.mark = decimal_mark(texts, self._separator)
            if not self.mark and self._below_1000 and len(marks) == 1:
                self.mark = "." if marks == ["."] else ","
        plain = texts
        if self._not_numbers:
            plain = list(map(self._not_numbers.get, texts, texts))
            joined = "\0".join(plain)
        # Whatever float() would misread is spoilt for it, and so takes the slow way.
        spoilt = joined.replace("_", "?")
        if self.mark != ".":
            spoilt = spoilt.replace(".", "?").replace(",", "." if self.mark else "?")
        values = _floats(plain if spoilt == joined else spoilt.split("\0"))
        notes = np.zeros(len(texts), np.int32)
        known: dict[str, tuple[float, int]] = {}
        for position in np.flatnonzero(~np.isfinite(values)).tolist():
            if (text := texts[position]) not in known:
                known[text] = self._read_one(text)
            values[position], notes[position] = known[text]
        return values, notes

    def _read_one(self, text: str) -> tuple[float, int]:
        try:
            if (value := parse_number(text.strip().removeprefix("'"), self.mark)) is not None:
                return value, NUMBER
            note = MISSING
        except ValueError as error:
            fix = " (see traffic.decimal_mark)" if str(error).startswith("may be") else ""
            note = self._faults.note(text.strip(), f"the value {{}} {error}{fix}")
        if len(self._not_numbers) < _MOST_REMEMBERED:
            self._not_numbers[text] = "nan"
        return math.nan, note


def _floats(texts: Sequence[str]) -> Floats:
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return np.fromiter(map(_float_or_nan, texts), np.float64, len(texts))


def _float_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
