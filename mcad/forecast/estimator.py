"""A cell's typical day of each kind: a mean that leaves out outages and spikes."""

from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mcad.config.traffic import ForecastSettings
from mcad.forecast.borrowing import completed, median, ratio
from mcad.forecast.history import History, Values
from mcad.network.model import Network
from mcad.periods.windows import WEEKDAYS

WORKDAY, HOLIDAY = "workday", "holiday"
_HALF_LIFE_DAYS = 14.0
_RECENT_DAYS = 5
"""The median of so many days' levels follows a lasting change, and passes over two odd days."""
_USUAL_SPREAD = 4.0
"""Values further from the median than so many median deviations are left out of the mean."""
_SPIKE, _COLLAPSE = 2.5, 0.1
"""A day with no other of its kind is doubted beyond these multiples of the other kinds."""
_QUIET_ERLANG = 0.2
"""Up to here, traffic comes and goes by chance."""


class Estimator:
    """Arrays are [slot, cell] unless they say otherwise."""

    def __init__(
        self, history: History, slot_hours: Values, network: Network, settings: ForecastSettings
    ) -> None:
        self._days, self._network, self._settings = history.days, network, settings
        self._erlang = history.erlang.round(5)  # no ratio of two values overflows
        self._spread_daily_values(history.daily, slot_hours)
        self.measured = np.asarray(~np.isnan(self._erlang).all(0))
        self._kinds = np.array([self.kind_of(day) for day in self._days])
        for kind in set(self._kinds):
            self._drop_outages(self._kinds == kind)
        self._medians = {
            k: median(self._erlang[self._kinds == k]) for k in sorted(set(self._kinds))
        }
        self._profiles: dict[str, Values] = {}

    def kind_of(self, day: date) -> str:
        if {day.isoformat(), day.isoformat()[5:]} & set(self._settings.holidays):
            return HOLIDAY
        weekday = WEEKDAYS[day.weekday()]
        return weekday if weekday in self._settings.weekend else WORKDAY

    def measured_on(self, day: date) -> NDArray[np.bool_]:
        """Where days of this kind were measured."""
        own = self._medians.get(self.kind_of(day))
        return np.zeros_like(self.measured) if own is None else ~np.isnan(own)

    def day(self, day: date) -> Values:
        kind = self.kind_of(day)
        erlang = self._profile(kind) * self._recent_level * self._weekday_shape(day)[:, None]
        return np.minimum(erlang, self._ceiling)

    @cached_property
    def error(self) -> Values:
        """[cell]: the standard error of the mean level, as a share of it."""
        levels = np.array(
            [
                ratio(np.nansum(values, 0), (~np.isnan(values) * self._profile(kind)).sum(0))
                for values, kind in zip(self._erlang, self._kinds, strict=True)
            ]
        )
        days = (~np.isnan(levels)).sum(0)
        spread = 1.5 * np.nan_to_num(median(np.abs(levels - median(levels))))
        error = np.sqrt(
            spread**2 / np.clip(days, 1, _RECENT_DAYS) + (0.3 / np.maximum(days, 1)) ** 2
        )
        return np.where(days > 0, np.minimum(error, 1), 1).astype(np.float32)

    def _spread_daily_values(self, daily: Values, slot_hours: Values) -> None:
        """Gives a day that is known only as a whole the cell's usual shape."""
        if np.isnan(daily).all():
            return
        usual = completed(median(self._erlang), self._network)
        shape = ratio(usual, slot_hours @ usual / 24, 1)
        for values, mean in zip(self._erlang, daily, strict=True):
            np.copyto(values, shape * mean, where=np.isnan(values))

    def _drop_outages(self, days: NDArray[np.bool_]) -> None:
        """No traffic where two days of the same kind had some is not a measure of demand."""
        values = self._erlang[days]
        busy = (values > 2 * _QUIET_ERLANG).sum(0) >= 2
        values[(values == 0) & busy] = np.nan
        self._erlang[days] = values

    def _profile(self, kind: str) -> Values:
        if kind not in self._profiles:
            self._profiles[kind] = completed(self._typical(kind), self._network)
        return self._profiles[kind]

    def _typical(self, kind: str) -> Values:
        days = np.flatnonzero(self._kinds == kind)
        stand_ins = self._stand_ins(kind)
        expected = np.full(self.measured.shape, np.nan, np.float32)
        for stand_in in reversed(stand_ins):
            expected = np.where(np.isnan(stand_in), expected, stand_in)
        if not len(days):
            return expected
        values, centre = self._erlang[days], self._medians[kind]
        count = (~np.isnan(values)).sum(0)
        if (count == 2).any():  # one of two may be odd: a third opinion decides
            peers = median(ratio(centre, self._trxs), 1)[:, None] * self._trxs
            third = np.where(np.isnan(expected), peers, expected)
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            disagree = (count == 2) & (high > 1.5 * low + _QUIET_ERLANG)
            nearer = np.where(third * third < (low + _QUIET_ERLANG / 10) * high, low, high)
            centre = np.where(disagree, nearer, centre)
            values = np.where(disagree & (values != nearer), np.nan, values)
        typical = self._mean_around(centre, values, days)
        if stand_ins:
            too_high = centre > _SPIKE * np.fmax.reduce(stand_ins) + _QUIET_ERLANG
            too_low = centre < _COLLAPSE * (np.fmin.reduce(stand_ins) - _QUIET_ERLANG)
            typical = np.where((count == 1) & (too_high | too_low), expected, typical)
        return np.where(count == 0, expected, typical)

    def _mean_around(self, centre: Values, values: Values, days: NDArray[np.intp]) -> Values:
        distance = np.abs(values - centre)
        # One slot has too few days for a steady spread, so the cell's other slots lend theirs.
        deviation = median(distance)
        pooled = np.nan_to_num(median(ratio(deviation, centre))) * centre
        kept = distance <= _USUAL_SPREAD * np.maximum(deviation, pooled) + 1e-6
        ages = np.array([(self._days[-1] - self._days[day]).days for day in days], np.float32)
        weights = kept * (0.5 ** (ages / _HALF_LIFE_DAYS))[:, None, None]
        shift = ratio((weights * np.nan_to_num(values - centre)).sum(0), weights.sum(0), 0)
        return centre + shift

    def _stand_ins(self, kind: str) -> list[Values]:
        """What the other kinds of day suggest for this one, the most alike first."""
        rest = [*reversed(self._settings.weekend), HOLIDAY]
        order = [WORKDAY, *reversed(rest[:-1]), HOLIDAY] if kind == WORKDAY else [*rest, WORKDAY]
        others = [
            other for other in dict.fromkeys(order) if other != kind and other in self._medians
        ]
        if kind not in self._medians:
            return [self._typical(other) for other in others]
        scaled = [self._scaled(self._medians[other], kind) for other in others]
        if len(scaled) > 1 and WORKDAY in others and (self._kinds == others[0]).sum() < 3:
            # A lone day may be odd itself, so it is held to the working days.
            usual = scaled[others.index(WORKDAY)]
            odd = (scaled[0] > _SPIKE * usual) | (scaled[0] < _COLLAPSE * usual)
            return [np.where(odd, usual, scaled[0]), *scaled]
        return scaled

    def _scaled(self, other: Values, kind: str) -> Values:
        """Another kind's median, times what this kind does to the network as a whole."""
        factors = median(ratio(self._erlang[self._kinds == kind], other), 2)
        if len(factors) < 3:
            levels = median(factors, 1)
            odd = (levels > _SPIKE) | (levels < _COLLAPSE)
            if odd.sum() == 1:
                factors[odd] = np.nan
            factors[factors == 0] = np.nan
        return other * np.nan_to_num(median(factors), nan=1)[:, None]

    @cached_property
    def _trxs(self) -> Values:
        return self._network.trx_counts.astype(np.float32)

    @cached_property
    def _ceiling(self) -> Values:
        """[cell]: ratios from scraps of history must not run away."""
        most = np.fmax.reduce(self._erlang, (0, 1))
        return 2 * float(np.nanmax(most / self._trxs)) * self._trxs

    @cached_property
    def _recent_level(self) -> Values:
        """[cell]: how the last days compare with the typical ones."""
        levels: list[Values] = []
        for values, kind in zip(self._erlang[::-1], self._kinds[::-1], strict=True):
            if len(levels) < _RECENT_DAYS and (self._kinds == kind).sum() >= 3:
                typical = np.where(np.isnan(values), 0, self._profile(kind))
                levels.append(ratio(np.nansum(values, 0), typical.sum(0)))
        recent = np.array(levels, np.float32).reshape(-1, len(self._trxs))
        recent[recent < _COLLAPSE] = np.nan
        # A day that is missing votes for no change.
        votes = np.ones((_RECENT_DAYS, len(self._trxs)), np.float32)
        votes[: len(recent)] = np.nan_to_num(recent, nan=1)
        return np.minimum(median(votes), 10)

    def _weekday_shape(self, day: date) -> Values:
        """[slot]: how this weekday differs from the other working days, over the whole network."""
        alike = (self._kinds == WORKDAY) & [past.weekday() == day.weekday() for past in self._days]
        if self.kind_of(day) != WORKDAY or alike.sum() < 2:
            return np.ones(len(self.measured), np.float32)
        factors = median(ratio(self._erlang[alike], self._profile(WORKDAY)), 2)
        if len(factors) == 2:  # one of two may be odd
            factors = np.vstack([factors, np.ones_like(factors[0])])
        return median(np.nan_to_num(factors, nan=1))
