"""What a workbook's number means, by the format in which it is shown."""

import operator
import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial

Formatter = Callable[[float], str]

BUILT_IN = {
    **dict.fromkeys((9, 10, 67, 68), "0%"),
    **dict.fromkeys((*range(14, 18), *range(27, 32), 36, *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((*range(18, 22), *range(32, 36), 45, 47), "h:mm"),
    22: "yyyy-mm-dd h:mm",
    46: "[h]:mm",
}
"""By id, the kind of those formats that a workbook need not spell out."""

_LITERAL = re.compile(r'"[^"]*"|\\.')
# What stands after _ or * only takes up room. Brackets hold colours, conditions and locales.
_NO_CODE = re.compile(rf"{_LITERAL.pattern}|[_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]|general|standard")
_PERCENT_LABEL = re.compile(r'["\\]\s*%')
_SECTION = re.compile(r'((?:"[^"]*"|[\\_*].|[^;"\\_*])*);')
_NUMBER_SECTIONS = 3  # a fourth is for text
_CONDITION = re.compile(r"\[(<=|>=|<>|[<>=])\s*(-?[0-9]*\.?[0-9]+)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_DAY = 86_400
_EPOCHS = {False: date(1899, 12, 30), True: date(1904, 1, 1)}
_LAST_DAY = 2_900_000
_LONGEST_FORMAT = 255  # Excel's own limit


def plain(value: float) -> str:
    return f"{value:.15g}"


def formatter_for(number_format: str, *, from_1904: bool = False) -> Formatter:
    """Keeps the whole value, however the format rounds it or hides its zeros."""
    shown = number_format[:_LONGEST_FORMAT].lower()
    sections = [found[1] for found in _SECTION.finditer(f"{shown};")][:_NUMBER_SECTIONS]
    formatters = [_section_formatter(section, from_1904) for section in sections]
    usual = next(filter(None, formatters), plain)
    if len(formatters) < 2:
        return usual
    conditions = list(map(_CONDITION.search, sections))
    by_sign = [(operator.gt if len(formatters) > 2 else operator.ge, 0.0), (operator.lt, 0.0)]
    tests = [
        (_COMPARISONS[stated[1]], float(stated[2])) if stated else implied
        for stated, implied in zip(conditions[:-1], by_sign, strict=False)
    ]

    def by_section(value: float) -> str:
        for (holds, bound), formatter in zip(tests, formatters, strict=False):
            if holds(value, bound):
                return (formatter or usual)(value)
        return (formatters[-1] or usual)(value)

    return by_section


def _section_formatter(section: str, from_1904: bool) -> Formatter | None:
    """None for one that shows no number, such as a dash for zero."""
    codes = _NO_CODE.sub("", section).strip()
    if "%" in codes:
        return lambda value: f"{plain(value * 100)}%"
    if "[" in codes:
        return _duration
    if re.search("[ymdhs]", codes) and not re.search(r"[#?]|^\.?0", codes):
        return partial(_moment, epoch=_EPOCHS[from_1904], has_clock=bool(re.search("[hs]", codes)))
    if any(map(_PERCENT_LABEL.match, _LITERAL.findall(section))):  # 12 is shown as 12%
        return lambda value: f"{plain(value)}%"
    if re.fullmatch("00+", codes):  # the name 0417, typed into Excel
        return lambda value: f"{value:0{len(codes)}.0f}" if value % 1 == 0 else plain(value)
    return plain if re.search("[0#?]", codes) or "general" in section else None


def _duration(days: float) -> str:
    if not 0 <= days < _LAST_DAY:
        return plain(days)
    minutes, seconds = divmod(round(days * _DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _moment(value: float, epoch: date, has_clock: bool) -> str:
    if not 1 < value < _LAST_DAY:
        return _duration(value)
    days, seconds = divmod(round(value * _DAY), _DAY)
    day = (epoch + timedelta(days)).isoformat()
    return f"{day} {_duration(seconds / _DAY)}" if seconds or has_clock else day
