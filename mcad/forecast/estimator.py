"""A cell's coming day of each kind: its level, times the shape of such a day."""

from datetime import date

import numpy as np

from mcad.config.traffic import ForecastSettings
from mcad.forecast.averages import mean, median, or_else, ratio
from mcad.forecast.borrowing import completed
from mcad.forecast.cleaning import drop_odd_hours
from mcad.forecast.history import History, Values
from mcad.forecast.levels import follow_levels
from mcad.forecast.shapes import as_shape, shapes_by_kind, weekday_factors
from mcad.network.model import Flags, Network
from mcad.periods.windows import WEEKDAYS

WORKDAY, HOLIDAY = "workday", "holiday"
_HALF_LIFE_DAYS = 14.0
_LEAST_COVER = 0.25
"""A day with less of its traffic measured than this share of the cell's best day is left out."""
_MOST_ABOVE_SEEN = 1.25


class Estimator:
    """Arrays are [slot, cell] unless they say otherwise."""

    def __init__(
        self, history: History, slot_hours: Values, network: Network, settings: ForecastSettings
    ) -> None:
        self._days, self._network, self._settings = history.days, network, settings
        self._shares = (slot_hours / 24).astype(np.float32)
        self._kinds = np.array([self.kind_of(day) for day in self._days])
        erlang = history.erlang.round(5)  # no ratio of two values overflows
        self._spread_daily_values(erlang, history.daily)
        self.measured = np.asarray(~np.isnan(erlang).all(0))
        drop_odd_hours(erlang, self._kinds)
        self._alike = {kind: self._kinds == kind for kind in sorted(set(self._kinds))}
        self._measured = {k: ~np.isnan(erlang[days]).all(0) for k, days in self._alike.items()}
        usual = completed(mean(erlang), network)
        most, trxs = np.fmax.reduce(erlang, (0, 1)), network.trx_counts.astype(np.float32)
        anywhere = np.nanmax(most / trxs) * trxs
        self._ceiling = _MOST_ABOVE_SEEN * np.where(
            self.measured, or_else(most, anywhere), anywhere
        )
        means, cover = self._day_means(erlang, usual)
        levels = follow_levels(means, cover, self._kinds, trxs)
        self.error = levels.error
        """[cell]: the standard error of the mean level, as a share of it."""
        ages = np.array([(self._days[-1] - day).days for day in self._days], np.float32)
        weights = levels.weights * (0.5 ** (ages / _HALF_LIFE_DAYS))[:, None]
        erlang /= np.where(means > 0, means, np.nan)[:, None]  # what is left is each day's shape
        shapes = shapes_by_kind(erlang, weights, self._kinds, usual, self._shares)
        self._profiles = {k: completed(shapes[k] * levels.coming[k], network) for k in shapes}
        weekdays: dict[int, list[int]] = {}
        for row in np.flatnonzero(self._kinds == WORKDAY):
            weekdays.setdefault(self._days[row].weekday(), []).append(int(row))
        self._weekdays = (
            weekday_factors(erlang, levels.weights, weekdays, shapes[WORKDAY]) if weekdays else {}
        )

    def kind_of(self, day: date) -> str:
        if {day.isoformat(), f"{day:%m-%d}"} & set(self._settings.holidays):
            return HOLIDAY
        weekday = WEEKDAYS[day.weekday()]
        return weekday if weekday in self._settings.weekend else WORKDAY

    def measured_on(self, day: date) -> Flags:
        """Where days of this kind were measured."""
        return np.asarray(self._measured.get(self.kind_of(day), np.zeros_like(self.measured)))

    def day(self, day: date) -> Values:
        kind, weekend = self.kind_of(day), self._settings.weekend
        # The most alike first.
        stand_ins = [*(weekend if kind == WORKDAY else weekend[::-1]), HOLIDAY, WORKDAY]
        erlang = next(self._profiles[k] for k in (kind, *stand_ins) if k in self._profiles)
        if kind == WORKDAY and day.weekday() in self._weekdays:
            erlang = erlang * self._weekdays[day.weekday()][:, None]
        return np.minimum(erlang, self._ceiling)

    def _spread_daily_values(self, erlang: Values, daily: Values) -> None:
        """Gives a day that is known only as a whole the cell's usual shape."""
        if np.isnan(daily).all():
            return
        shape = as_shape(completed(median(erlang), self._network), self._shares)
        for values, whole in zip(erlang, daily, strict=True):
            np.copyto(values, shape * whole, where=np.isnan(values))

    def _day_means(self, erlang: Values, usual: Values) -> tuple[Values, Values]:
        """[day, cell]: the mean traffic, and the share of the traffic that was measured."""
        means, cover = np.empty((2, len(erlang), erlang.shape[2]), np.float32)
        for days in self._alike.values():
            own = mean(erlang[days])
            scale = ratio(np.nansum(own, 0), (usual * ~np.isnan(own)).sum(0), 1)
            shape = as_shape(or_else(own, scale * usual), self._shares)
            for day in np.flatnonzero(days):
                cover[day] = self._shares @ (shape * ~np.isnan(erlang[day]))
                means[day] = ratio(self._shares @ np.fmax(erlang[day], 0), cover[day])
        return np.where(cover < _LEAST_COVER * cover.max(0), np.nan, means), cover
