"""What a sequence is planned for."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Self

import numpy as np

from mcad.network.model import Floats
from mcad.periods.calendar import Calendar, Period

if TYPE_CHECKING:
    from mcad.forecast.forecast import Forecast


@dataclass(frozen=True, eq=False)
class Beyond:
    """What a forecast knows beyond the periods' traffic."""

    erlang: Floats
    """[day, cell]: the mean traffic on each day after the last period."""
    hours: Floats
    """[day]."""
    error: Floats
    """[cell]: the standard error of its level, as a share of it."""


@dataclass(frozen=True, eq=False)
class Demand:
    starts: tuple[datetime | None, ...]
    """[period]. None: a plan for no time in particular."""
    hours: Floats
    opens_cycle: tuple[bool, ...]
    erlang: Floats | None
    """[period, cell]. None: every weight is 1."""
    beyond: Beyond | None = None
    """None: the traffic is taken as true, and as repeating."""

    @classmethod
    def timeless(cls, periods: int = 1) -> Self:
        return cls.of_one_cycle((None,) * periods, None)

    @classmethod
    def of_one_cycle(cls, starts: tuple[datetime | None, ...], erlang: Floats | None) -> Self:
        """As a traffic file gives it: periods of equal weight."""
        opens_cycle = tuple(period == 0 for period in range(len(starts)))
        return cls(starts, np.ones(len(starts)), opens_cycle, erlang)

    @classmethod
    def of_periods(cls, calendar: Calendar, periods: list[Period], erlang: Floats | None) -> Self:
        return cls(
            tuple(period.start for period in periods),
            np.array([period.hours for period in periods]),
            tuple(calendar.cycle_at(period.start).start == period.start for period in periods),
            erlang,
        )

    @classmethod
    def of_forecast(cls, calendar: Calendar, periods: list[Period], made: "Forecast") -> Self:
        beyond = Beyond(made.ahead, made.ahead_hours, made.error) if len(made.ahead) else None
        return replace(cls.of_periods(calendar, periods, made.erlang), beyond=beyond)

    @property
    def days(self) -> int:
        """The days that the periods stand for, though a traffic file may leave out the nights."""
        first, last = self.starts[0], self.starts[-1]
        return 1 if first is None or last is None else (last - first).days + 1

    def by_period(self) -> list[Floats | None]:
        return [None] * len(self.starts) if self.erlang is None else list(self.erlang)
