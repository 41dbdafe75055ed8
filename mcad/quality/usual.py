"""What each cell's quality would have been with no retune, and how much it varies by chance."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from mcad.network.model import Flags, Floats
from mcad.quality.history import HOURS_A_DAY, Observations

_LIKE_HOURS = 1.5
"""Times of day this far apart are much alike."""
_FAULTY_DAY = 2.0
"""A day with this many times a cell's median, and the network's figure on top, is not usual."""
_MOST_LOG_LOAD = 1.5
_LEAST_SPREAD = 0.1
"""No cell's figure is steadier than this, however the past looks."""
_OUTLIER_DEVIATIONS = 3.0
_ROUNDS = 4
_MOST_VALUES_FITTED = 50_000


@dataclass(frozen=True, eq=False)
class Counts:
    """Figures [interval, cell], scaled so that they vary as counts of rare events would.

    They can then be added up over any intervals and cells, and each weighs as much as it tells.
    Both are 0 where the figure is unknown.
    """

    seen: Floats
    usual: Floats
    """For the time of day, the load, and the `common_rise`."""
    common_rise: Floats
    """[interval]: by what factor the control cells were worse than usual. At least 1."""
    level: Floats
    """[cell]: its mean figure before."""
    network_level: float
    size: Floats
    """[cell]: its mean traffic in an interval before."""


def as_counts(observations: Observations, before: Flags, controls: Flags) -> Counts | None:
    """Learns from the intervals `before`. None if they hold no bad sample to go by."""
    known = observations.known
    figure = np.where(known, observations.quality, 0.0)
    erlang = np.where(known, observations.erlang, 0.0)
    volume = erlang * observations.hours[:, None]
    if not (volume * figure)[before].any():
        return None
    training_volume = volume[before] * _ordinary(
        observations.start[before], figure[before], volume[before]
    )
    bad = training_volume * figure[before]
    if not bad.any():
        return None
    network_level = float(bad.sum() / training_volume.sum())
    # One interval's worth of the wider mean keeps a few lucky hours from counting as usual.
    prior = np.maximum(
        training_volume.sum(axis=0) / np.maximum(1, (training_volume > 0).sum(axis=0)), 1e-9
    )
    level = (bad.sum(axis=0) + prior * network_level) / (training_volume.sum(axis=0) + prior)
    alike = _alike(observations.start, observations.start[before])
    usual = (alike @ bad + prior * level) / (alike @ training_volume + prior)

    usual_erlang = _ratio(alike @ erlang[before], alike @ known[before])
    load = np.log(np.where(known, _ratio(erlang, usual_erlang, otherwise=1), 1))
    load = load.clip(-_MOST_LOG_LOAD, _MOST_LOG_LOAD)
    rise = (load[before] * (bad - training_volume * usual[before])).sum()
    slope = _ratio(rise, (load[before] ** 2 * training_volume * usual[before]).sum())
    usual *= np.exp(slope.clip(0, 1) * load)

    sampling, spread = _noise(figure[before], usual[before], training_volume)
    known = known & training_volume.any(axis=0)

    def scale(expected: Floats) -> Floats:
        return known * _ratio(volume, sampling + spread * expected * volume)

    common_rise = _common_rise(
        (figure * scale(usual))[:, controls], (usual * scale(usual))[:, controls]
    )
    usual *= common_rise[:, None]
    return Counts(
        figure * scale(usual), usual * scale(usual), common_rise, level, network_level, prior
    )


def _ordinary(start: Floats, figure: Floats, volume: Floats) -> Flags:
    """False on the days on which a cell had a fault."""
    _, day = np.unique((start[-1] - start) // HOURS_A_DAY, return_inverse=True)
    by_day = np.arange(day.max() + 1)[:, None] == day
    daily = _ratio(by_day @ (figure * volume), by_day @ volume, np.nan)
    median = np.nanmedian(np.where(volume.any(axis=0), daily, 0), axis=0)
    return np.asarray((daily <= _FAULTY_DAY * median + np.nanmean(daily))[day])


def _alike(start: Floats, earlier: Floats) -> Floats:
    """[interval, earlier interval]. Its own day is left out, to err as a forecast would."""
    apart = start[:, None] - earlier
    on_the_clock = (apart + HOURS_A_DAY / 2) % HOURS_A_DAY - HOURS_A_DAY / 2
    another_day = np.abs(apart) > HOURS_A_DAY / 2
    return np.asarray(np.exp(-0.5 * (on_the_clock / _LIKE_HOURS) ** 2) * another_day)


def _noise(figure: Floats, usual: Floats, volume: Floats) -> tuple[float, float]:
    """Fits: variance = sampling * usual / volume + spread * usual ** 2."""
    fitted = np.flatnonzero(volume)
    fitted = np.random.default_rng(0).permutation(fitted)[:_MOST_VALUES_FITTED]
    figure, usual, volume = (values.ravel()[fitted] for values in (figure, usual, volume))
    terms = np.stack([usual / volume, usual**2], axis=1)
    squares = (figure - usual) ** 2
    parts = np.array([squares.sum() / terms[:, 0].sum(), _LEAST_SPREAD**2])
    for _ in range(_ROUNDS):
        variance = terms @ parts
        # Rare events have long tails of their own, so only the grossest outliers are cut.
        relative = np.minimum(squares / variance, (2 * _OUTLIER_DEVIATIONS) ** 2)
        parts = np.maximum(nnls(terms / variance[:, None], relative)[0], [0, _LEAST_SPREAD**2])
    return float(parts[0]), float(parts[1])


def _common_rise(seen: Floats, usual: Floats) -> Floats:
    """A few cells that are far worse do not move it. A good day is no standard to hold cells to."""
    factor = np.ones(len(seen))
    for _ in range(2 * _ROUNDS):
        expected = usual * factor[:, None]
        ordinary = np.minimum(seen, expected + _OUTLIER_DEVIATIONS * np.sqrt(expected) + 1)
        factor = np.maximum(1, _ratio(ordinary.sum(axis=1), usual.sum(axis=1)))
    return factor


def _ratio(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.asarray(
        np.divide(above, below, np.full(np.shape(above), float(otherwise)), where=below > 0)
    )
