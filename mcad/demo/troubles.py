"""All that moves a cell's quality figure besides the frequency plan."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from mcad.demo.town import SECTORS
from mcad.network.model import Floats

_USUAL_BAD_SHARE, _CELL_SPREAD = 0.012, 0.5
_DAILY_SWING = 0.25
"""Phones go indoors and out, at hours that differ from cell to cell."""
_EFFECT_OF_FULL_LOAD = 0.8
_HOURLY_SPREAD, _DAILY_SPREAD, _WEATHER_SPREAD = 0.12, 0.08, 0.06
_BAD_DAYS, _BAD_DAY_RISE = 0.07, (0.3, 1.0)
_EXPOSURE_TO_WEATHER = (0.6, 1.4)
_FAULTS_PER_CELL_DAY, _FAULTS_PER_SITE_DAY = 0.008, 0.003
_FAULT_SHARE, _FAULT_HOURS = (0.03, 0.4), (2, 96)
_MISSING = 0.01
_SAMPLES_PER_CALL = 5
"""As good as independent ones."""
_HOURS_A_DAY, _SECONDS_AN_HOUR = 24, 3600
_CELLS, _DAYS, _HOURS = 3, 4, 5  # separate streams of random numbers


class _Day(NamedTuple):
    factor: Floats
    fault: Floats
    fault_from: Floats
    fault_until: Floats
    """[cell], in hours since 1970."""


class Troubles:
    """Coverage holes, load, the weather, faults, and chance. An hour always has the same ones."""

    def __init__(self, cells: int, seed: int) -> None:
        self._seed = seed
        random = np.random.default_rng([seed, _CELLS])
        self._usual = _USUAL_BAD_SHARE * random.lognormal(0, _CELL_SPREAD, cells)
        self._worst_hour = random.uniform(0, _HOURS_A_DAY, cells)
        self._exposure = random.uniform(*_EXPOSURE_TO_WEATHER, cells)
        self._days: dict[int, _Day] = {}

    def observe(
        self, starts: Sequence[datetime], interfered: Floats, load: Floats, calls: Floats
    ) -> Floats:
        """The share of bad samples [hour, cell], given the share that interference spoils."""
        observed = np.empty_like(interfered)
        for row, start in enumerate(starts):
            seconds = abs(int(start.timestamp()))
            hour = seconds / _SECONDS_AN_HOUR
            random = np.random.default_rng([self._seed, _HOURS, seconds])
            swing = _DAILY_SWING * np.cos(2 * np.pi * (hour - self._worst_hour) / _HOURS_A_DAY)
            bad = self._usual * (1 + swing) * (1 + _EFFECT_OF_FULL_LOAD * load[row])
            bad = (bad + interfered[row]) * self._day(int(hour // _HOURS_A_DAY)).factor
            bad = bad * random.lognormal(0, _HOURLY_SPREAD, len(bad)) + self.faults(hour)
            counted = random.random(len(bad)) > _MISSING
            samples = random.poisson(calls[row]) * _SAMPLES_PER_CALL * counted
            spoilt = random.binomial(samples, bad.clip(0, 1))
            observed[row] = np.where(samples, spoilt / np.maximum(samples, 1), np.nan)
        return observed

    def faults(self, hour: float) -> Floats:
        """[cell]: the share that a fault of the cell's own spoils, in that hour since 1970."""
        today = int(hour // _HOURS_A_DAY)
        days = map(self._day, range(today - _FAULT_HOURS[1] // _HOURS_A_DAY, today + 1))
        active = [day.fault * (day.fault_from <= hour) * (hour < day.fault_until) for day in days]
        return np.asarray(np.sum(active, axis=0))

    def _day(self, number: int) -> _Day:
        if number not in self._days:
            random = np.random.default_rng([self._seed, _DAYS, abs(number)])
            cells = len(self._usual)
            weather = random.normal(0, _WEATHER_SPREAD)
            weather += np.log1p(random.uniform(*_BAD_DAY_RISE)) * (random.random() < _BAD_DAYS)
            whole_site = np.repeat(random.random(cells // SECTORS) < _FAULTS_PER_SITE_DAY, SECTORS)
            faulty = whole_site | (random.random(cells) < _FAULTS_PER_CELL_DAY)
            size, begins, length = np.repeat(random.random((3, cells // SECTORS)), SECTORS, axis=1)
            begins = (number + begins) * _HOURS_A_DAY
            self._days[number] = _Day(
                np.exp(weather * self._exposure + random.normal(0, _DAILY_SPREAD, cells)),
                faulty * _between(*_FAULT_SHARE, size),
                begins,
                begins + _between(*_FAULT_HOURS, length),
            )
        return self._days[number]


def _between(least: float, most: float, part: Floats) -> Floats:
    """On a scale of ratios, so that small values are the more common."""
    return np.asarray(least * (most / least) ** part)
