"""What a retune is judged from: the cells' figures, and the plans that were on air."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mcad.config.quality import QualitySettings
from mcad.network.model import Flags, Floats, Plan
from mcad.periods.calendar import Period

Indices = NDArray[np.intp]

HOURS_A_DAY = 24
_HOUR = timedelta(hours=1)


class Aired(NamedTuple):
    """A plan that was on air from `since` until the next one."""

    since: datetime
    plan: Plan


@dataclass(frozen=True, eq=False)
class Observations:
    """Intervals are in the order of their ends, and may differ in length. NaN is unknown."""

    intervals: Sequence[Period]
    quality: Floats
    """[interval, cell]: a share of bad samples or calls, in any unit. Higher is worse."""
    erlang: Floats
    """[interval, cell]."""

    @classmethod
    def of(cls, measured: Iterable[tuple[datetime, datetime, Floats, Floats]]) -> Self:
        """From each interval's start, end, Erlang and quality, as `quality_between` gives them.

        Parts of an hour are joined. Where a cell has an interval and shorter ones inside it, the
        shorter ones count.
        """
        sums: dict[Period, Floats] = defaultdict(lambda: np.zeros((3, 1)))
        for start, end, erlang, quality in measured:
            hour = start.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
            period = Period(hour, hour + _HOUR) if end - start < _HOUR else Period(start, end)
            if (known := np.isfinite(erlang) & np.isfinite(quality)).any():
                parts = np.where(known, [np.ones(len(known)), erlang, erlang * quality], 0)
                sums[period] = sums[period] + parts * ((end - start) / _HOUR)
        periods = sorted(sums, key=lambda period: (period.end, period.hours))
        if not periods:
            return cls([], np.empty((0, 0)), np.empty((0, 0)))
        hours, volume, bad = np.stack([sums.pop(period) for period in periods], axis=1)
        for row, outer in enumerate(periods):
            first = bisect_right(periods, outer.start, key=lambda period: period.end)
            inside = [n for n in range(first, row) if periods[n].start >= outer.start]
            volume[row, hours[inside].any(axis=0)] = np.nan
        with np.errstate(invalid="ignore"):
            return cls(periods, bad / volume, volume / hours)

    @cached_property
    def start(self) -> Floats:
        """[interval], in hours since 1970."""
        return np.array([hour_of(interval.start) for interval in self.intervals])

    @cached_property
    def hours(self) -> Floats:
        return np.array([interval.hours for interval in self.intervals])

    @cached_property
    def known(self) -> Flags:
        """A figure for a cell that carried nothing says nothing."""
        finite = np.isfinite(self.quality) & np.isfinite(self.erlang)
        return np.asarray(finite & (self.quality >= 0) & (self.erlang > 0))

    def only(self, kept: Flags) -> Self:
        intervals = list(compress(self.intervals, kept))
        return type(self)(intervals, self.quality[kept], self.erlang[kept])


def hour_of(moment: datetime) -> float:
    return moment.timestamp() / _HOUR.total_seconds()


def history_needed(settings: QualitySettings) -> timedelta:
    """How far back from the newest quality figure a verdict looks."""
    return timedelta(days=settings.usual_days, hours=settings.watch_hours)
