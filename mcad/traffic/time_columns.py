"""Finds the columns that hold a measurement's date, time of day, length and zone."""

import re

from mcad.tables.table import header_key
from mcad.traffic import columns, zones
from mcad.traffic.candidate import Candidate
from mcad.traffic.columns import matching, named
from mcad.traffic.formula import names_in
from mcad.traffic.times import (
    has_time_of_day,
    is_spelt_date,
    parse_clock,
    parse_length,
    parse_stamp,
)

_PADDED_CLOCK = re.compile(r"0[1-9][0-5][05]")  # 0300 is three o'clock, and not 300 seconds


def find_time_columns(head: Candidate) -> dict[str, int]:
    """The column of each field of `StampText` that the rows hold. Empty if there is no date."""
    given = named(head.header, head.chosen.time_column)
    time = dict(zip(("date", "clock", "minute"), given, strict=False))
    possible = _named_like_times(head)
    dated = [column for column in possible if head.mostly(column, parse_stamp)]
    if not dated and head.by_content and not parse_stamp(head.header[0]):
        dated = [0] if head.mostly(0, is_spelt_date) else []
    dated = [c for c in dated if not columns.NOT_MEASURED_AT.search(head.keys[c])]
    # A count can pass for a spreadsheet's date.
    dated = [column for column in dated if head.mostly(column, is_spelt_date)] or dated
    ends = [column for column in dated if columns.END.search(head.keys[column])]
    if not time:
        if not dated:
            return {}
        time["date"] = _best_date(head, [c for c in dated if c not in ends] or ends)
    clocks = [c for c in possible if c not in dated and _is_clock(head, c)]
    clock_ends = [column for column in clocks if columns.END.search(head.keys[column])]
    if clocks and not given and not head.mostly(time["date"], has_time_of_day):
        time["clock"] = min(clocks, key=lambda column: column in clock_ends)
    minutes = [c for c in matching(head.keys, columns.MINUTE) if _is_minute(head, c)]
    if minutes and "clock" in time and not given:
        time["minute"] = minutes[0]
    ends = clock_ends if "clock" in time else ends
    if ends and ends[0] not in time.values():
        time["end"] = ends[0]
    for column in matching(head.keys, columns.LENGTH):
        if column not in time.values() and _is_length(head, column):
            time.setdefault("length", column)
    for column in matching(head.keys, columns.ZONE):
        time.setdefault("zone", column)
    return time


def _named_like_times(head: Candidate) -> list[int]:
    """The columns whose names may stand for the time of the measurement."""
    traffic = named(head.header, head.chosen.erlang_column) or [
        c for name in names_in(head.chosen.erlang_column) for c in named(head.header, name)
    ]
    possible = [
        column
        for column, key in enumerate(head.keys)
        if (columns.TIME.search(key) or (key != "hr" and columns.CLOCK.search(key)))
        and column not in traffic
        and not columns.ZONE.search(head.keys[column])
        and (not columns.names_traffic(head.keys[column]) or head.mostly(column, _is_spelt))
    ]
    if any(columns.PEAK.search(head.keys[column]) for column in traffic):
        return possible  # the busy hour is the time of the busy hour's traffic alone
    return [column for column in possible if not columns.PEAK.search(head.keys[column])]


def _is_minute(head: Candidate, column: int) -> bool:
    texts = {row[column] for row in head.below}
    if columns.LENGTH.search(head.keys[column]) and not texts & {"0", "00"}:
        return False
    return head.mostly(column, lambda text: text.isdecimal() and int(text[:3]) < 60)


def _is_length(head: Candidate, column: int) -> bool:
    texts = [row[column] for row in head.below if any(map(str.isalnum, row[column]))]
    if any(map(_PADDED_CLOCK.fullmatch, texts)):
        return False
    odd = [text for text in texts if not parse_length(text, head.header[column])]
    return len(odd) < len(texts) and len(set(odd)) <= 2 and len(odd) <= max(2, len(texts) / 4)


def _is_clock(head: Candidate, column: int) -> bool:
    if columns.NOT_MEASURED_AT.search(head.keys[column]):
        return False
    if columns.CLOCK.search(header_key(zones.without_zone(head.header[column]))):
        return head.mostly(column, lambda text: text.isdecimal() or parse_clock(text))
    is_length = columns.LENGTH.search(head.keys[column]) and all(
        parse_length(row[column]) for row in head.below if ":" in row[column]
    )
    return not is_length and head.mostly(column, lambda t: ":" in t and parse_clock(t))


def _best_date(head: Candidate, candidates: list[int]) -> int:
    def merit(column: int) -> tuple[bool, ...]:
        return (
            head.mostly(column, has_time_of_day),
            head.mostly(column, lambda text: ":" in text),
            bool(columns.START.search(head.keys[column])),
            bool(columns.UNIVERSAL.search(head.keys[column])),
            "time" in head.keys[column],
        )

    best = [c for c in candidates if merit(c) == max(map(merit, candidates))]
    if any(parse_stamp(row[c]) != parse_stamp(row[best[0]]) for row in head.below for c in best):
        problem = f"the time may be in any of {head.listed(best)}"
        raise head.table.error(head.line, problem, "Name one in traffic.time_column")
    return best[0]


def _is_spelt(text: str) -> bool:
    return ":" in text or is_spelt_date(text)
