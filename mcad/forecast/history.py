"""Stored traffic by local day and time of day."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from sqlmodel import Session

from mcad.periods.calendar import Calendar, Period
from mcad.store.networks import StoredNetwork
from mcad.store.traffic import averages

Values = NDArray[np.float32]
_STEP = timedelta(minutes=5)  # every period and every change of the clocks starts on one
_LEAST_COVERED = 0.5
"""The part of a day that daily intervals must cover."""


@dataclass(frozen=True)
class Slots:
    """The times of day that are forecast: hours, cut again wherever a period starts."""

    calendar: Calendar

    @cached_property
    def starts(self) -> list[time]:
        return sorted({*(time(hour) for hour in range(24)), *self.calendar.period_starts})

    @cached_property
    def hours(self) -> Values:
        edges = [start.hour + start.minute / 60 for start in self.starts]
        return np.diff([*edges, 24]).astype(np.float32)

    def within(self, period: Period) -> Iterator[tuple[date, int, Period]]:
        """The period's pieces, each with its local day and slot."""

        def place(moment: datetime) -> tuple[date, int]:
            local = moment.astimezone(self.calendar.zone)
            return local.date(), bisect_right(self.starts, local.time()) - 1

        steps = (period.start + n * _STEP for n in range(-((period.start - period.end) // _STEP)))
        for (day, slot), run in groupby(steps, place):
            moments = list(run)
            yield day, slot, Period(moments[0], min(period.end, moments[-1] + _STEP))


@dataclass(frozen=True, eq=False)
class History:
    days: list[date]
    """Only those with a measurement."""
    erlang: Values
    """[day, slot, cell], NaN where nothing finer than a day was measured."""
    daily: Values
    """[day, cell], from daily intervals."""


def load_history(
    session: Session, stored: StoredNetwork, slots: Slots, days: int, newest: datetime
) -> History:
    """The last `days` local days, from intervals that ended by `newest`."""
    zone, cells = slots.calendar.zone, len(stored.cell_ids)
    last = (newest - _STEP).astimezone(zone).date()
    # A last day that is not over does not count as one of them.
    count = days + (newest < _whole_day(last, zone).end)
    erlang = np.full((count, len(slots.starts), cells), np.nan, np.float32)
    daily = np.full((count, cells), np.nan, np.float32)
    found: list[date] = []
    for day in (last - timedelta(days=back) for back in reversed(range(count))):
        whole, row = _whole_day(day, zone), len(found)
        pieces = list(slots.within(whole))
        fine = averages(session, stored, [p for *_, p in pieces], daily=False, ended_by=newest)
        coarse = averages(session, stored, [whole], daily=True, ended_by=newest)
        erlang[row, [slot for _, slot, _ in pieces]] = fine.erlang
        daily[row] = np.where(coarse.covered[0] >= _LEAST_COVERED, coarse.erlang[0], np.nan)
        if fine.covered.any() or not np.isnan(daily[row]).all():
            found.append(day)
    return History(found, erlang[: len(found)], daily[: len(found)])


def _whole_day(day: date, zone: ZoneInfo) -> Period:
    start, end = (datetime.combine(day + timedelta(days=n), time(), zone) for n in (0, 1))
    return Period(start.astimezone(UTC), end.astimezone(UTC))
