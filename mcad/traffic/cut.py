"""Judges a last line that has no line end: an upload may have died in it."""

import re
from collections.abc import Iterable

from mcad.tables.numbers import has_digit
from mcad.tables.table import Row

ROWS_COMPARED = 100
_NUMBER = re.compile(r"[+-]?\d*(?:[.,](\d*))?")


def looks_cut(row: Row, above: Iterable[Row], used: list[int]) -> bool:
    """Whether it ends in or before a field that is read, and that is shorter than those above."""
    last = len(row) - 1
    if last not in used or last < max(used):
        return last < max(used) and (last > 0 or has_digit(row[0]))
    text = row[last].strip()
    others = [other[last].strip() for other in above if len(other) > last and other[last].strip()]
    if _NUMBER.fullmatch(text):
        others = list(filter(_NUMBER.fullmatch, others))
    elif not has_digit(text):  # NIL, or a flag that stands whole above
        return text not in others and any(other.startswith(text) for other in others)
    if not text or not others:
        return False
    decimals = sorted(map(_decimals, others))
    if decimals[len(decimals) // 2]:
        # To lose some decimals does little harm, and many programs leave out the last zeros.
        return _decimals(text) < max(1, decimals[0])
    return len(text) < sorted(map(len, others))[len(others) // 10]


def _decimals(text: str) -> int:
    number = _NUMBER.fullmatch(text)
    return len(number[1] or "") if number else 0
