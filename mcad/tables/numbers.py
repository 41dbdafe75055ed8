"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_MISSING = {
    *("", "-", "--", "---", "\u2013", "\u2014", "?", "nil", "/0", "null", "none", "nan", "na"),
    *("n/a", "n.a.", "n/d", "\\n", "(null)", "<null>", "#n/a", "#div/0", "#div/0!", "#value!"),
    *("#num!", "#null!", "#ref!", "#name?", "#nv"),
}
_UNGROUPED = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")


def normalised(text: str) -> str:
    """In lower case and trimmed, with plain digits, spaces and minus signs."""
    return unicodedata.normalize("NFKC", text).strip().lower().replace("\u2212", "-")


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _tidy(text: str) -> str:
    return normalised(text).replace("\u2019", "'")  # the Swiss mark for thousands


def is_missing(text: str) -> bool:
    return _tidy(text) in _MISSING


def decimal_mark(texts: Iterable[str], separator: str = ";") -> DecimalMark | None:
    """The mark that a column's values prove, if they prove one and only one.

    `separator` is the table's. Where it is a comma, or none as in a workbook, points are decimal.
    """
    proven, commas = set(), False
    for text in map(_tidy, set(texts)):
        grouped, ungrouped = _GROUPED.fullmatch(text), _UNGROUPED.fullmatch(text)
        commas |= "," in text and bool(grouped or ungrouped)
        if ungrouped and not grouped:
            proven |= set(text) & {".", ","}
        elif grouped and not ungrouped:
            proven.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
    proven.discard("")
    if proven == {"."} or (separator in ("", ",") and not commas):
        return "."
    return "," if proven == {","} else None


def parse_number(text: str, mark: DecimalMark | None = None) -> float | None:
    """None for a missing value. The ValueError's text follows the value in a message.

    `mark` matters only for a value such as `1.234` or `1,234`, which is refused without it.
    """
    text = _tidy(text)
    if text in _MISSING:
        return None
    grouped, ungrouped = _GROUPED.fullmatch(text), _UNGROUPED.fullmatch(text)
    if grouped and ungrouped and not mark:
        raise ValueError(f"may be {text.replace(',', '.')} or {text.replace(grouped[1], '')}")
    if grouped and not (ungrouped and grouped[1] == mark):
        text = text.replace(grouped[1], "")
    elif not ungrouped:
        raise ValueError("is not a number")
    if not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError("is too large")
    return value
