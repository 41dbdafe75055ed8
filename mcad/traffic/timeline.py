"""Places a file's times: the order of day and month, the zone, and the intervals' length."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from mcad.config.traffic import DateOrder
from mcad.errors import InputError, quote, some_of
from mcad.periods.zones import time_zone
from mcad.store.traffic_tables import DAY, HOUR, LONGEST_INTERVAL, SHORTEST_DAY
from mcad.store.traffic_writer import Basis
from mcad.traffic.scan import Scan, Source, StampText
from mcad.traffic.times import (
    FINEST_STEP,
    USUAL_LENGTHS,
    Clock,
    Stamp,
    digits_width,
    parse_clock,
    parse_length,
    parse_stamp,
    whole_length,
)
from mcad.traffic.zones import parse_zone

_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
_WALL_EPOCH = datetime.fromtimestamp(0, UTC)


class Placed(NamedTuple):
    start: int
    length: int
    basis: Basis
    repeats_after: int = 0
    """In the repeated autumn hour: the seconds from the first passing to the second."""


def place_stamps(scan: Scan, zone: tzinfo) -> list[Placed | str]:
    """For each of the scan's stamps, its interval or the reason why it has none."""
    for source in scan.sources:
        if "clock" in source.layout.time:
            _settle_clocks(scan, source)
    stamps = [_parsed(text) for text in scan.stamps]
    placed: list[Placed | str] = []
    for source in scan.sources:
        own = stamps[source.stamps.start : source.stamps.stop]
        texts = scan.stamps[source.stamps.start : source.stamps.stop]
        order = _date_order(scan, source, stamps)
        placed += _Placer(scan, source, zone, order).place(texts, own)
    return placed


def _settle_clocks(scan: Scan, source: Source) -> None:
    """Gives the column with the time of day one reading for all its rows."""
    dates = {
        code: stamp for code in source.stamps if (stamp := parse_stamp(scan.stamps[code].date))
    }
    if 2 * sum(bool(stamp.clock and stamp.clock.seconds) for stamp in dates.values()) > len(dates):
        for code in dates:  # full timestamps, though the first rows were all at midnight
            if dates[code].clock:
                scan.stamps[code] = scan.stamps[code]._replace(clock=None)
        return
    numbers = {text: c for c in dates if (text := scan.stamps[c].clock or "").isdecimal()}
    if not (width := digits_width(numbers)):
        problem = "is in a column of times that are neither all hours nor all HHMM"
        fix = "Export times as 11:15, or correct traffic.time_column"
        raise _error_at(
            scan, source, numbers[max(numbers, key=lambda t: (len(t), t))], problem, fix
        )
    for code in dates if width > 2 else ():
        row = scan.stamps[code]
        start, end = (t.zfill(width) if t.isdecimal() else t for t in (row.clock or "", row.end))
        scan.stamps[code] = row._replace(clock=start, end=end)


def _parsed(text: StampText) -> Stamp | None:
    stamp = parse_stamp(text.date)
    if not stamp or text.clock is None or (stamp.clock and stamp.clock.seconds):
        return stamp
    clock = parse_clock(text.clock)
    if clock and text.minute and clock.seconds % HOUR == 0:
        clock = parse_clock(f"{clock.seconds // HOUR}:{text.minute}")
    if clock and stamp.clock and clock.offset is None:
        clock = clock._replace(offset=stamp.clock.offset)
    return Stamp(stamp.days, clock) if clock else None


def _error_at(scan: Scan, source: Source, stamp: int, problem: str, fix: str) -> InputError:
    line = source.table.header_line
    if source.layout.time:
        found = (batch["line"][batch["stamp"] == stamp] for _, batch in scan.records.batches())
        line = next(int(lines[0]) for lines in found if len(lines))
    return source.table.error(line, f"{quote(scan.stamps[stamp])} {problem}", fix)


def _date_order(scan: Scan, source: Source, stamps: Sequence[Stamp | None]) -> DateOrder | None:
    def open_dates(codes: range) -> dict[int, dict[DateOrder | None, int]]:
        return {c: s.days for c in codes if (s := stamps[c]) and None not in s.days}

    def fitting(dates: dict[int, dict[DateOrder | None, int]]) -> list[DateOrder]:
        orders = [order for order in _ORDERS if all(order in days for days in dates.values())]
        # With slashes or points, a short year is written last.
        dashed = any("-" in scan.stamps[code].date[:3] for code in dates)
        return [order for order in orders if dashed or order != "year-first"] or orders

    if not (dates := open_dates(source.stamps)):
        return None
    fix = 'Set traffic.date_order to "day-first" or "month-first", or export dates as 2026-03-17'
    if stated := source.format.date_order:
        if misfits := [code for code, days in dates.items() if stated not in days]:
            if not fitting(dates):  # single bad rows
                return stated
            fix = "Correct that setting, or give this file its own in traffic.by_name"
            raise _error_at(scan, source, misfits[0], f"is not {stated} (traffic.date_order)", fix)
        return stated
    if not (orders := fitting(dates)):
        odd = next(code for code, days in dates.items() if "day-first" not in days)
        raise _error_at(scan, source, odd, "has the day and month unlike other rows", fix)
    unclear = [code for code, days in dates.items() if len({days[o] for o in orders}) > 1]
    if unclear:  # the other tables of the file may tell
        proven = fitting(open_dates(range(len(stamps))))
        if len(proven) != 1:
            problem = f"may be {' or '.join(orders)}, and no date in the file tells which"
            raise _error_at(scan, source, unclear[0], problem, fix)
        return proven[0]
    return orders[0]


@lru_cache(maxsize=4096)
def _steady_offset(zone: tzinfo, day: int) -> int | None:
    """The zone's offset, unless it changes about that day."""
    before, after = _offsets(zone, (day - 1) * DAY)[0], _offsets(zone, (day + 2) * DAY)[0]
    return before if before == after else None


def _offsets(zone: tzinfo, wall: int) -> list[int]:
    local = _WALL_EPOCH + timedelta(seconds=wall)
    offsets = (local.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
    return [int(offset.total_seconds()) if offset else 0 for offset in offsets]


def _passings(zone: tzinfo, wall: int) -> tuple[int, int]:
    """The first and the last instant with this wall-clock time; reversed if the clocks skip it."""
    if (offset := _steady_offset(zone, wall // DAY)) is not None:
        return wall - offset, wall - offset
    first, last = _offsets(zone, wall)
    return wall - first, wall - last


def _offset_at(zone: tzinfo, moment: int) -> int:
    if (steady := _steady_offset(zone, moment // DAY)) is not None:
        return steady
    return int((datetime.fromtimestamp(moment, zone).utcoffset() or timedelta()).total_seconds())


class _Placer:
    """For one table."""

    def __init__(self, scan: Scan, source: Source, zone: tzinfo, order: DateOrder | None) -> None:
        self.scan, self.source, self.order, self.format = scan, source, order, source.format
        self.site_zone = zone
        self.zone = time_zone(self.format.timezone) if self.format.timezone else zone
        self.zones: dict[str, tzinfo] = {}
        """By the text in the zone's column."""
        stated = self.format.timestamps
        self.marks_end = stated == "end" if stated else source.layout.marks_end
        self.marks_end |= source.layout.is_cumulative  # a reading ends an interval
        self.marks_summer = False

    def place(self, texts: list[StampText], stamps: list[Stamp | None]) -> list[Placed | str]:
        clocks = [stamp.clock for stamp in stamps if stamp and stamp.clock]
        self._check_midnight(stamps)
        self._find_zones(texts, stamps)
        if ranges := bool(clocks) and all(clock.span for clock in clocks):
            stamps = [
                s and Stamp(s.days, s.clock and s.clock._replace(offset=None)) for s in stamps
            ]
        self.marks_summer = any(clock.zone_name == "dst" for clock in clocks)
        moments = [self._moment(text, stamp) for text, stamp in zip(texts, stamps, strict=True)]
        times = {
            moment[0]: stamp.clock.offset if stamp and stamp.clock else None
            for moment, stamp in zip(moments, stamps, strict=True)
            if not isinstance(moment, str)
        }
        usual = self._usual_length(times) if clocks else (DAY, Basis.STATED)
        placed: list[Placed | str] = []
        for code, text, stamp, moment in zip(
            self.source.stamps, texts, stamps, moments, strict=True
        ):
            if isinstance(moment, str) or not stamp:
                placed.append(str(moment))
                continue
            stated = stamp.clock.span if ranges and stamp.clock else self._stated(text, stamp)
            length, basis = (stated, Basis.STATED) if stated else usual
            placed.append(self._interval(code, text, moment, length, basis))
        self.source.facts["dates"] = self.order or "as spelt"
        with_offsets = clocks and not ranges and all(clock.offset is not None for clock in clocks)
        zones = some_of(sorted(set(map(str, self.zones.values() or [self.zone]))))
        self.source.facts["time zone"] = "as written" if with_offsets else zones
        return placed

    def _find_zones(self, texts: list[StampText], stamps: list[Stamp | None]) -> None:
        for text, stamp in zip(texts, stamps, strict=True):
            if text.zone in self.zones or not stamp:
                continue
            if stamp.clock and stamp.clock.offset is not None and not stamp.clock.span:
                continue
            stated = self.source.layout.zone or text.zone
            if not (zone := parse_zone(stated, self.zone)) and not self.format.timezone:
                problem = f"it states the time zone {quote(stated)}, which is not clear"
                fix = 'Set traffic.timezone to a name such as "Europe/Paris"'
                raise self.source.table.error(None, problem, fix)
            self.zones[text.zone] = zone or self.zone
        if len(found := set(self.zones.values())) == 1:
            self.zone = found.pop()

    def _check_midnight(self, stamps: list[Stamp | None]) -> None:
        if self.marks_end or self.format.timestamps:
            return
        seconds = [stamp.clock.seconds if stamp and stamp.clock else None for stamp in stamps]
        if DAY in seconds and 0 not in seconds:
            problem = "suggests that times are the ends of their intervals"
            fix = 'Set traffic.timestamps to "end" or "start"'
            raise _error_at(
                self.scan, self.source, self.source.stamps[seconds.index(DAY)], problem, fix
            )

    def _wall(self, stamp: Stamp) -> int | None:
        day = stamp.days.get(None, stamp.days.get(self.order))
        return None if day is None else day * DAY + (stamp.clock.seconds if stamp.clock else 0)

    def _moment(self, text: StampText, stamp: Stamp | None) -> tuple[int, int] | str:
        """Its first and last passing."""
        if not stamp or (wall := self._wall(stamp)) is None:
            return f"{quote(text)} is not a date and time"
        clock = stamp.clock or Clock(0)
        if clock.offset is not None:
            return wall - clock.offset, wall - clock.offset
        zone = self.zones.get(text.zone, self.zone)
        if clock.zone_name == "dst" and isinstance(zone, timezone) and zone is not UTC:
            wall -= HOUR  # the stated offset is the winter's
        first, last = _passings(zone, wall)
        if not stamp.clock:
            return first, first
        if last < first:
            return f"{quote(text)} does not exist in {zone} (see traffic.timezone)"
        if clock.zone_name not in ("", "dst", str(zone).lower()):
            for moment in (first, last):
                if str(datetime.fromtimestamp(moment, zone).tzname()).lower() == clock.zone_name:
                    return moment, moment
            return f"the zone of {quote(text)} is not {zone} (see traffic.timezone)"
        if self.marks_summer:
            return (first, first) if clock.zone_name == "dst" else (last, last)
        return first, last

    def _stated(self, text: StampText, stamp: Stamp) -> int | None:
        if text.length:
            column = self.source.table.header[self.source.layout.time["length"]]
            if length := parse_length(text.length, column):
                return length
        if not text.end or (wall := self._wall(stamp)) is None:
            return None
        if end := parse_stamp(text.end):
            if (end_wall := self._wall(end)) is None:
                return None
        elif clock := parse_clock(text.end):
            end, end_wall = Stamp({}, clock), wall + ((clock.seconds - wall) % DAY or DAY)
        else:
            return None
        offsets = [s.clock.offset if s.clock else None for s in (stamp, end)]
        starts, ends = (
            _passings(self.zones.get(text.zone, self.zone), time)
            if offset is None
            else (time - offset,)
            for time, offset in zip((wall, end_wall), offsets, strict=True)
        )
        lengths = [until - since for since in starts for until in ends if until > since]
        return whole_length(min(lengths)) if lengths else None

    def _usual_length(self, times: dict[int, int | None]) -> tuple[int, Basis]:
        """For rows that state none. `times` holds the offset with which each was written."""
        if self.format.interval_minutes:
            return self.format.interval_minutes * 60, Basis.STATED
        gaps = {later - earlier for earlier, later in pairwise(sorted(times))}
        on_grid = [time for time in times if time % FINEST_STEP == 0]
        if 2 * len(on_grid) <= len(times):
            return min(gaps | {HOUR}), Basis.ASSUMED
        walls = [
            on_grid,
            [time + (times[time] or _offset_at(self.zone, time)) for time in on_grid],
            [time + _offset_at(self.site_zone, time) for time in on_grid],
        ]
        are_days = bool(gaps) and SHORTEST_DAY <= min(gaps) <= LONGEST_INTERVAL
        length = next(
            length
            for length in ((DAY, *USUAL_LENGTHS) if are_days else USUAL_LENGTHS)
            if any(all(wall % length == 0 for wall in clock) for clock in walls)
        )
        return length, Basis.SPACING if length in gaps or length == DAY else Basis.ASSUMED

    def _interval(
        self, code: int, text: StampText, moment: tuple[int, int], length: int, basis: Basis
    ) -> Placed | str:
        first, last = moment
        if length > LONGEST_INTERVAL:
            return f"the interval at {quote(text)} is longer than a day"
        if self.marks_end and basis == Basis.ASSUMED:
            problem = "is the end of an interval whose length the file does not show"
            raise _error_at(self.scan, self.source, code, problem, "Set traffic.interval_minutes")
        formula = self.source.layout.formula
        if formula and formula.needs_times and basis == Basis.ASSUMED:
            problem = (
                "starts an interval whose length the formula needs, and the file does not show"
            )
            raise _error_at(self.scan, self.source, code, problem, "Set traffic.interval_minutes")
        if length == DAY:
            last, day = first, (first + _offset_at(self.zone, first)) // DAY
            if _passings(self.zone, day * DAY)[0] == first:  # a local day may have 23 or 25 hours
                other = day - 1 if self.marks_end else day + 1
                length = abs(_passings(self.zone, other * DAY)[0] - first)
        if self.marks_end:
            return Placed(first - length, length, Basis.STATED, last - first)
        return Placed(first, length, basis, last - first)
