"""Finds the time of an export in the title rows above a sheet's header."""

import re
from contextlib import suppress
from datetime import datetime, tzinfo

from mcad.config.settings import Settings
from mcad.periods.zones import time_zone
from mcad.tables.table import Row

_LABEL = re.compile(
    r"export|generat|creat|print|dump|saved?\b|snapshot|as of|extra[ic]|erstellt|выгруз|导出"
    r"|^\W*(?:date|time|datum|fecha|data|дата)\b",
    re.IGNORECASE,
)
_STAMP = re.compile(
    r"(?<![0-9])(?P<a>[0-9]{4}|[0-9]{1,2})[-/.](?P<month>[0-9]{1,2})[-/.](?P<b>[0-9]{4}|[0-9]{1,2})"
    r"[ T_,]+(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:\.[0-9]+)?)?"
    r" ?(?P<half>[AP]M)? ?(?:(?P<utc>Z|UTC|GMT)?(?P<offset>[+-][0-9]{2}:?[0-9]{2})?)",
    re.IGNORECASE,
)
_MONTHS = _HALF_DAY = 12


def export_time(title: Row, settings: Settings) -> datetime | None:
    """None unless the row gives both the day and the time, beyond doubt."""
    text = " ".join(filter(None, title))
    if _LABEL.search(text) and (found := _STAMP.search(text)):
        with suppress(ValueError):
            return _moment(found, local_zone(settings))
    return None


def local_zone(settings: Settings) -> tzinfo:
    """Of the times that the operator's exports give without an offset."""
    return time_zone(settings.traffic.timezone or settings.calendar.timezone)


def _moment(found: re.Match[str], zone: tzinfo) -> datetime:
    year, month, day = int(found["a"]), int(found["month"]), int(found["b"])
    if len(found["a"]) < len("2000"):
        year, day = day, year
        if month > _MONTHS:
            month, day = day, month
        elif day <= _MONTHS and day != month and "." not in found[0][:3]:
            raise ValueError("the day or the month may be first")
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % _HALF_DAY + _HALF_DAY * (found["half"].upper() == "PM")
    offset = found["offset"] or ("Z" if found["utc"] else "")
    clock = f"{hour:02}:{found['minute']}:{found['second'] or '00'}{offset}"
    moment = datetime.fromisoformat(f"{year}-{month:02}-{day:02}T{clock}")
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
