"""Dates, times of day and lengths of time, as exports spell them."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from mcad.config.traffic import DateOrder
from mcad.store.traffic_tables import DAY, HOUR, LONGEST_INTERVAL
from mcad.tables.numbers import normalised
from mcad.tables.table import header_key

USUAL_LENGTHS = (3600, 1800, 1200, 900, 600, 300)
FINEST_STEP = 300
"""In seconds. Counters are read on a grid of five minutes."""
_MINUTES_A_DAY = 1440
_WIDEST_OFFSET_HOURS = 14
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = 25_569  # 1970 in a spreadsheet's count of days
_YEARS = range(1990, 2200)
_MONTHS = (
    "january janvier januar enero janeiro gennaio",
    "february fevrier februar febrero fevereiro febbraio",
    "march mars marz mrz marzo marco",
    "april avril abril aprile",
    "may mai mayo maio maggio",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout agosto",
    "september septembre septiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_UNITS = {"s": 1, "m": 60, "h": HOUR, "d": DAY, "秒": 1, "分": 60, "小": HOUR, "天": DAY}
_NAMED_LENGTHS = {"hour": HOUR, "hourly": HOUR, "day": DAY, "daily": DAY}

_WORD = r"[^\W\d_]{3,}\.?"
_DATED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)(?!\d)"
    rf"|\d\d?[-/. ]*{_WORD}[-/, ]*(?:\d{{4}}|\d\d)(?!\d)|{_WORD}[- ]\d\d?[-, ]+\d{{4}}"
    rf"|\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?|(?:19|20)\d\d[01]\d[0-3]\d)"
    r"(?:[ t_,:.-]*(\d.*))?",
)
_CLOCK = re.compile(
    r"h?(?:(\d\d?)(?: ?[:h.] ?(\d\d?)?(?:[:.](\d\d?)(?:[.,:]\d+)?)?)?|(\d\d?)(\d\d)(\d\d)?)"
    r" ?(?:([ap])\.? ?m\.?)?"
    r" ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)? ?[(\[]?([a-z][a-z_/]+)?[)\]]?"
)
_RANGE = re.compile(r"(\d\d?(?::\d\d){0,2})( ?[-~\u2013] ?| to )(\d\d?(?::\d\d){0,2})")


class Clock(NamedTuple):
    seconds: int
    offset: int | None = None
    zone_name: str = ""
    span: int = 0
    """The length, if the text can be read as a range such as 11:00-12:00."""


class Stamp(NamedTuple):
    days: dict[DateOrder | None, int]
    """Days since 1970 by each order that gives a date; by None where the spelling tells."""
    clock: Clock | None


def _tidy(text: str) -> str:
    return " ".join(normalised(text).split()).lstrip("'=").strip('"')


def parse_stamp(text: str) -> Stamp | None:
    text = _tidy(text)
    if (found := _DATED.fullmatch(text)) and (days := _days(found[1])):
        clock = parse_clock(found[2]) if found[2] else None
        if clock or not found[2]:
            return Stamp(days, clock)
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        seconds = round((float(text.replace(",", ".")) - _SERIAL_EPOCH) * _MINUTES_A_DAY) * 60
        return Stamp({None: seconds // DAY}, None if text.isdigit() else Clock(seconds % DAY))
    if found := re.fullmatch(r"(1\d{9})(\d{3}|\.\d+)?", text):  # seconds or milliseconds since 1970
        seconds = round(int(found[1]) / 60) * 60
        return Stamp({None: seconds // DAY}, Clock(seconds % DAY, 0))
    return None


def has_time_of_day(text: str) -> bool:
    """Other than midnight."""
    stamp = parse_stamp(text)
    return bool(stamp and stamp.clock and stamp.clock.seconds)


def is_spelt_date(text: str) -> bool:
    """Not a mere number, such as a spreadsheet's count of days."""
    return bool(parse_stamp(text)) and not text.replace(".", "", 1).isdigit()


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[DateOrder | None, int]:
    parts = re.findall(r"\d+|[^\W\d_]{3,}", header_key(text))
    readings: dict[DateOrder | None, tuple[str, str, str]]
    if len(parts) == 1:
        readings = {None: (text[:4], text[4:6], text[6:])}
    elif len(parts) != 3:
        return {}
    elif not parts[0].isdigit():
        readings = {None: (parts[2], parts[0], parts[1])}
    elif len(parts[0]) == 4:
        readings = {None: (parts[0], parts[1], parts[2])}
    elif not parts[1].isdigit():
        readings = {None: (parts[2], parts[1], parts[0])}
    else:
        a, b, c = parts
        readings = {"day-first": (c, b, a), "month-first": (c, a, b)}
        if len(a) == len(c) == 2:
            readings["year-first"] = (a, b, c)
    return {order: day for order, ymd in readings.items() if (day := _day(*ymd)) is not None}


def _day(year: str, month: str, day: str) -> int | None:
    if not month.isdigit():
        fitting = [n for n, names in enumerate(_MONTHS, 1) if f" {month}" in f" {names}"]
        month = str(fitting[0]) if len(fitting) == 1 else "0"
    try:
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return None
    return found.toordinal() - _EPOCH if found.year in _YEARS else None


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """To the nearest minute. 24:00 is the day's end."""
    text = _tidy(text)
    if re.fullmatch(r"0[.,]\d{3,}|0[.,](25|5|75)", text):  # a spreadsheet's fraction of a day
        return Clock(round(float(text.replace(",", ".")) * _MINUTES_A_DAY) * 60)
    if dummy_date := re.match(r"(1899-12-3[01]|1900-01-01|1970-01-01)[ t]", text):
        return parse_clock(text[dummy_date.end() :])
    clock = _single_clock(text)
    if found := _RANGE.fullmatch(text):
        start, end = _single_clock(found[1]), _single_clock(found[3])
        span = whole_length((end.seconds - start.seconds) % DAY) if start and end else 0
        if start and span in USUAL_LENGTHS:
            return (clock if clock and found[2] == "-" else start)._replace(span=span)
    return clock


def _single_clock(text: str) -> Clock | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(found[n] or found[n + 3] or 0) for n in (1, 2, 3))
    half, universal, sign, offset_hours, offset_minutes, name = found.groups("")[6:]
    if half:
        if not 0 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    seconds = hour * HOUR + minute * 60 + 60 * (second >= 30)
    if minute > 59 or second > 60 or seconds > DAY or int(offset_hours or 0) > _WIDEST_OFFSET_HOURS:
        return None
    if sign:
        offset = int(offset_hours) * HOUR + int(offset_minutes or 0) * 60
        return Clock(seconds, -offset if sign == "-" else offset)
    if (universal or name) in _ZONES:
        return Clock(seconds, _ZONES[universal or name] * HOUR)
    return Clock(seconds, None, name)


def digits_width(texts: Collection[str]) -> int | None:
    """Whether a column's numbers are HH (2), HHMM (4) or HHMMSS (6), less any leading zeros."""

    def misfits(width: int) -> int:
        clocks = ((text, parse_clock(text.zfill(width))) for text in texts)
        return sum(
            not clock
            or len(text) > width
            or (len(text) < width and clock.seconds % FINEST_STEP > 0)
            for text, clock in clocks
        )

    width = min((2, 4, 6), key=misfits)
    return width if misfits(width) <= max(1, len(texts) // 10) else None


def whole_length(seconds: int) -> int:
    """An interval that ends at 11:59 lasts until 12:00."""
    return seconds + 60 if (seconds + 60) % FINEST_STEP == 0 else seconds


@lru_cache(maxsize=256)
def parse_length(text: str, column: str = "") -> int | None:
    """Seconds, from `15`, `900`, `1 Hour`, `PT15M` or `00:15:00`. `column` may hold the unit."""
    text = _tidy(text)
    if found := re.fullmatch(r"(\d\d?):(\d\d)(?::00)?", text):
        return _usual(int(found[1]) * HOUR + int(found[2]) * 60)
    if not (found := re.fullmatch(r"(?:pt?)?(\d{1,6})(?:[.,]0+)? ?(\w*)(?:\(s\))?", text)):
        return _NAMED_LENGTHS.get(text)
    number = int(found[1])
    named = re.search(r"\b(s|secs?|seconds|mins?|minutes|h|hours?)\b", header_key(column))
    if unit := found[2] or (named[1] if named else ""):
        seconds = number * _UNITS.get(unit[0], 0)
        fits = FINEST_STEP <= seconds <= LONGEST_INTERVAL and seconds % FINEST_STEP == 0
        return seconds if fits else None
    return _usual(number * 60) or _usual(number)


def _usual(seconds: int) -> int | None:
    return seconds if seconds in (*USUAL_LENGTHS, DAY) else None
