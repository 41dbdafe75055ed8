"""Made-up hourly traffic whose true mean is known. Arrays are [day, hour, cell]."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mcad.config.traffic import ForecastSettings
from mcad.forecast.estimator import Estimator
from mcad.forecast.history import History
from mcad.network.model import Floats, Network

FIRST = datetime(2026, 1, 5, tzinfo=UTC)
"""A Monday."""
KNOWN_HOURS = 22
Shape = tuple[int, ...]
Noise = Callable[[Generator, Shape], Floats]
"""Draws factors whose mean is 1."""


def steady(days: int, cells: int) -> Floats:
    """Cells that differ in size, in their busy hour and in their weekends."""
    random = np.random.default_rng(0)
    weekday = np.ones((7, 1, cells))
    weekday[5:] = np.array([[[0.8]], [[0.6]]]) * random.lognormal(0, 0.2, cells)
    hours = np.arange(24)[:, None] - random.normal(15, 2, cells)
    shape = np.exp(np.cos(2 * np.pi * hours / 24))
    return np.asarray(weekday[np.arange(days) % 7] * shape * random.lognormal(1, 0.5, cells))


def log_normal(share: float) -> Noise:
    sigma = np.sqrt(np.log1p(share**2))
    return lambda random, shape: random.lognormal(-(sigma**2) / 2, sigma, shape)


def gamma(share: float) -> Noise:
    return lambda random, shape: random.gamma(share**-2, share**2, shape)


def bursts(chance: float, size: float) -> Noise:
    def draw(random: Generator, shape: Shape) -> Floats:
        factors = np.where(random.random(shape) < chance, size, 1) / (1 + chance * (size - 1))
        return factors * log_normal(0.1)(random, shape)

    return draw


def zeros(chance: float) -> Noise:
    def draw(random: Generator, shape: Shape) -> Floats:
        return (random.random(shape) >= chance) / (1 - chance) * gamma(0.5)(random, shape)

    return draw


def wandering(random: Generator, shape: Shape) -> Floats:
    """Log-normal noise of 30%, of which each day keeps 0.7 of the day before."""
    logs = random.normal(0, 0.3, shape)
    for day in range(1, len(logs)):
        logs[day] = 0.7 * logs[day - 1] + np.sqrt(1 - 0.7**2) * logs[day]
    return np.exp(logs - 0.3**2 / 2)


CALM = log_normal(0.2), log_normal(0.05)
NOISES: dict[str, tuple[Noise, Noise]] = {
    "Log-normal, 20% by hour": CALM,
    "Log-normal, 100% by hour": (log_normal(1), log_normal(0.05)),
    "Gamma, 100% by hour": (gamma(1), log_normal(0.05)),
    "Log-normal, 20% by day": (log_normal(0.2), log_normal(0.2)),
    "Log-normal, 50% by hour and by day": (log_normal(0.5), log_normal(0.5)),
    "Log-normal, 100% by day": (log_normal(0.2), log_normal(1)),
    "Gamma, 100% by day": (log_normal(0.2), gamma(1)),
    "Log-normal, 80% by hour, on a wandering level": (log_normal(0.8), wandering),
    "5% of the hours 10 times as high": (bursts(0.05, 10), log_normal(0.05)),
    "20% of the days 3 times as high": (log_normal(0.2), bursts(0.2, 3)),
    "70% of the hours zero": (zeros(0.7), log_normal(0.05)),
}
"""By hour, and by day."""


def noisy(truth: Floats, by_hour: Noise, by_day: Noise) -> Floats:
    random, (days, _, cells) = np.random.default_rng(3), truth.shape
    return truth * by_hour(random, truth.shape) * by_day(random, (days, 1, cells))


def stepped(truth: Floats, factor: float, starts: ArrayLike, lengths: ArrayLike) -> Floats:
    """Times `factor` for `lengths` days from the day `starts`, which may differ by cell."""
    since = np.arange(len(truth))[:, None, None] - np.asarray(starts)
    return truth * np.where((since >= 0) & np.less(since, lengths), factor, 1)


def damaged(erlang: Floats) -> Floats:
    """Of all cell-days, 4% have an outage and 4% a spike of 3 to 6 times, for 6 to 24 hours.

    3% of the values are missing.
    """
    random, (days, _, cells) = np.random.default_rng(1), erlang.shape
    length = random.integers(6, 25, (days, 1, cells))
    start, hours = random.integers(0, 25 - length), np.arange(24)[:, None]
    draw = random.random(length.shape)
    factor = np.select([draw < 0.04, draw < 0.08], [0, random.uniform(3, 6, length.shape)], 1)
    result = erlang * np.where((hours >= start) & (hours < start + length), factor, 1)
    return np.where(random.random(erlang.shape) < 0.03, np.nan, result)


def estimated(network: Network, erlang: Floats, day: int) -> tuple[Floats, Floats]:
    """The day's forecast from 22:00 on the day before, with no database, and each cell's error."""
    settings = ForecastSettings()
    first = max(0, day - settings.history_days - 1)
    past = erlang[first:day].astype(np.float32)
    past[-1, KNOWN_HOURS:] = np.nan
    *days, coming = (FIRST.date() + timedelta(days=n) for n in range(first, day + 1))
    history = History(days, past, np.full_like(past[:, 0], np.nan))
    estimator = Estimator(history, np.ones(24, np.float32), network, settings)
    return estimator.day(coming).astype(np.float64), estimator.error.astype(np.float64)
