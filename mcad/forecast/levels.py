"""Each cell's level of traffic, from the means of its days. Arrays are [day, cell] or [cell].

Medians only decide which days count. Every estimate is a mean, as skewed noise biases a median.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcad.forecast.averages import mean, median, middles, or_else, ratio
from mcad.forecast.history import Values
from mcad.network.model import Flags

_LASTING_DAYS = 3
_WINDOW = 2 * _LASTING_DAYS - 1
_FLOOR_ERLANG = 0.05
"""Added before levels are compared, so that next to nothing is not far from nothing."""
_SPIKE, _COLLAPSE = 2.5, 0.1
"""A day with no other of its kind is doubted beyond these multiples of what others suggest."""
_ODD_DEVIATIONS, _LEAST_ODD = 4.0, 1.3
_RARE_SPIKES, _HABITUAL_SPIKES = 2, 5
_STEP_EVIDENCE = 14.0
"""The deviance that a step must explain: as much as a gap of 3.7 standard errors."""
_MEDIAN_STEP = 0.954
"""The median distance between two draws of a standard normal variable."""
_DAYS_FOR_OWN_NOISE = 10
_LEAST_NOISE, _UNKNOWN_NOISE = 0.01, 0.3
_SURE = 2.0
"""A difference begins to count at so many standard errors."""
_TREND_DAYS = 14
_KIND_SPREAD = 0.15
"""How much cells are taken to differ in what a kind of day does to them."""
_MEMORIES = np.array([[0.96], [0.85], [0.6]], np.float32)
"""The weight that the past keeps from one day to the next: for steady to drifting cells."""
_MEMORY_ODDS = np.array([[6], [3], [1]], np.float32)


@dataclass(frozen=True, eq=False)
class Levels:
    coming: dict[str, Values]
    """The mean traffic on the next day of each kind. NaN for a cell that was never measured."""
    error: Values
    """Its standard error, as a share of it."""
    weights: Values
    """What each day counts in a mean of the days' shapes: 0 if it is odd."""


def follow_levels(means: Values, cover: Values, kinds: NDArray[np.str_], trxs: Values) -> Levels:
    """`cover` is the share of each day's traffic that was measured."""
    factors = _rough_factors(means, kinds)
    for _ in range(2):  # steps and the factors of the kinds of day each blur the other
        values = _without_kinds(means, factors, kinds)
        noise = _noise(values)
        around = _running_median(values, median(ratio(median(values), trxs)) * trxs)
        off = or_else(_log_ratio(values, around), 0)
        odd = np.abs(off) > np.maximum(_ODD_DEVIATIONS * noise, np.log(_LEAST_ODD))
        weights = np.where(odd | np.isnan(means), 0, cover)
        spike_factor, spike_noise = _recurring_spikes(np.where(np.isnan(means), np.nan, off * odd))
        noise = np.hypot(noise, spike_noise)
        path, steps = _steps(or_else(values, 0), weights * ~np.isnan(values), noise)
        factors = _factors(means, path, weights, kinds, noise)
    level, variance = _smoothed(_without_kinds(means, factors, kinds), weights, steps, noise)
    level = or_else(level, mean(means)) * spike_factor
    # Little history, or odd last days that may be the start of a change, add to the doubt.
    variance += (_UNKNOWN_NOISE / np.maximum(weights.sum(0), _UNKNOWN_NOISE)) ** 2
    variance += ((off * odd)[1 - _LASTING_DAYS :].mean(0) / 2) ** 2
    return Levels(
        {kind: level * factor for kind, factor in factors.items()},
        np.fmin(np.sqrt(variance), 1),
        weights * or_else(ratio(means, path), 0),
    )


def _log_ratio(above: Values, below: Values) -> Values:
    return np.log((above + _FLOOR_ERLANG) / (below + _FLOOR_ERLANG))


def _without_kinds(means: Values, factors: dict[str, Values], kinds: NDArray[np.str_]) -> Values:
    """A day on which the cell is as good as closed says nothing about its level."""
    by_day = np.array([factors[kind] for kind in kinds])
    return ratio(means, by_day * (by_day > _COLLAPSE / 2))


def _middle(values: Values, expected: Values, axis: int = 0) -> Values:
    """A median that is one of the values. Between two, the expected value decides, leaning low."""
    low, high = middles(values, axis)
    return np.where(expected**2 < 2 * low * high, low, high)


def _rough_factors(means: Values, kinds: NDArray[np.str_]) -> dict[str, Values]:
    """Each kind of day against the nearest days of the commonest kind."""

    def usual(ratios: Values, expected: Values) -> Values:
        own = _middle(ratios, expected)
        plausible = (own <= _SPIKE * expected) & (own >= _COLLAPSE * expected)
        return np.where(plausible | ((~np.isnan(ratios)).sum(0) > 1), own, expected)

    names, counts = np.unique(kinds, return_counts=True)
    commonest = names[np.flatnonzero(counts == counts.max())[-1]]
    days, factors = np.flatnonzero(kinds == commonest), {commonest: np.ones_like(means[0])}
    for kind in names[names != commonest]:
        own = np.flatnonzero(kinds == kind)
        nearest = days[np.argsort(np.abs(days - own[:, None]), kind="stable")[:, :_WINDOW]]
        around = _middle(means[nearest], means[own], 1)
        ratios = ratio(means[own], np.maximum(around, _FLOOR_ERLANG / 10))
        factors[kind] = usual(ratios, usual(median(ratios, 1), np.ones((), np.float32)))
    return factors


def _factors(
    means: Values, path: Values, weights: Values, kinds: NDArray[np.str_], noise: Values
) -> dict[str, Values]:
    """Each kind of day against the level. A cell's own factor counts as far as it is sure."""

    def shrunk(own: Values, prior: Values, distance: Values, variance: Values) -> Values:
        spread = np.maximum(_KIND_SPREAD**2, distance**2 - _SURE**2 * variance)
        return or_else(prior + (own - prior) * spread / (spread + variance), prior)

    level, factors = or_else(mean(path), 0), {}
    for kind in set(kinds):
        days = kinds == kind
        own = mean(ratio(means[days], path[days]), weights[days])
        variance = ratio(np.where(noise > _LEAST_NOISE, noise**2, 0), weights[days].sum(0))
        shares = or_else(ratio(level, level.sum()), 0)
        everywhere, one = mean(own, shares), np.ones((), np.float32)
        everywhere = shrunk(
            everywhere, one, _log_ratio(everywhere, one), np.nansum(shares**2 * variance)
        )
        factors[kind] = shrunk(
            own, everywhere, _log_ratio(own * level, everywhere * level), variance
        )
    return factors


def _packed(values: Values) -> tuple[Values, NDArray[np.intp]]:
    """With each cell's missing days moved to the front, and the order that does so."""
    order = np.argsort(~np.isnan(values), 0, kind="stable")
    return np.take_along_axis(values, order, 0), order


def _noise(values: Values) -> Values:
    """The standard deviation of a day's logarithm. Steps and odd days hardly move it."""
    packed = _packed(values)[0]
    own = median(np.abs(_log_ratio(packed[1:], packed[:-1]))) / _MEDIAN_STEP
    everywhere = or_else(median(own), _UNKNOWN_NOISE)
    enough = (~np.isnan(values)).sum(0) >= _DAYS_FOR_OWN_NOISE
    return np.maximum(np.where(enough, own, 0), np.maximum(everywhere, _LEAST_NOISE))


def _running_median(values: Values, expected: Values) -> Values:
    """Follows what lasts, and passes over one or two odd days."""
    (packed, order), days = _packed(values), len(values)
    packed = np.pad(packed, ((_WINDOW - 1, 0), (0, 0)), constant_values=np.nan)
    ending_on = _middle(sliding_window_view(packed, _WINDOW, 0), expected, 2)
    first_whole = np.isnan(values).sum(0) + _WINDOW - 1
    ends = np.clip(np.arange(days)[:, None] + _WINDOW // 2, first_whole, days - 1)
    result = np.empty_like(values)
    np.put_along_axis(result, order, np.take_along_axis(ending_on, ends, 0), 0)
    return result


def _steps(values: Values, weights: Values, noise: Values) -> tuple[Values, Flags]:
    """The likeliest level that only moves in lasting steps, and the days on which it does."""
    days, cells = len(values), np.arange(values.shape[1])
    count, weight, total = (
        np.pad(np.cumsum(part, 0, np.float32), ((1, 0), (0, 0)))
        for part in (weights > 0, weights, weights * values)
    )
    best, last_step = np.zeros_like(total), np.zeros(total.shape, np.intp)
    for end in range(1, days + 1):
        held = weight[end] - weight[:end]
        level = ratio(total[end] - total[:end], held, 0)
        cost = best[:end] + 2 * held * np.log(level + _FLOOR_ERLANG) / noise**2  # gamma deviance
        cost[1:] += np.where(count[end] - count[1:end] < _LASTING_DAYS, np.inf, _STEP_EVIDENCE)
        best[end], last_step[end] = cost.min(0), cost.argmin(0)
    path, steps = np.empty_like(values), np.zeros(values.shape, np.bool_)
    ends = np.full(len(cells), days)
    for day in reversed(range(days)):
        starts = last_step[ends, cells]
        path[day] = ratio(*(part[ends, cells] - part[starts, cells] for part in (total, weight)))
        steps[day] = starts == day
        ends = np.where(steps[day], day, ends)
    return path, steps


def _smoothed(
    values: Values, weights: Values, steps: Flags, noise: Values
) -> tuple[Values, Values]:
    """The mean since the last step, and its relative variance.

    Each length of memory counts by how well it has predicted the cell's days.
    """
    forecasts = []
    total, held, squares, misfit = np.zeros((4, len(_MEMORIES), len(noise)), np.float32)
    for value, weight, step in zip(
        or_else(values, 0), weights * ~np.isnan(values), steps, strict=True
    ):
        predicted = ratio(total * ~step, held * ~step, 0) + _FLOOR_ERLANG
        forecasts.append(np.where(step | (weight == 0) | (held == 0), np.nan, predicted))
        surprise = weight * ((value + _FLOOR_ERLANG) / predicted + np.log(predicted))
        misfit += surprise - surprise.min(0)
        keep = np.where(weight > 0, _MEMORIES, 1) * ~step
        total, held = keep * total + weight * value, keep * held + weight
        squares = keep**2 * squares + weight
    odds = _MEMORY_ODDS * np.exp((misfit.min(0) - misfit) / noise**2)
    levels = ratio(total, held)
    level = mean(levels, odds)
    scatter = noise * ratio(level + _FLOOR_ERLANG, level)
    variances = scatter**2 * ratio(squares, held**2) + (ratio(levels, level) - 1) ** 2
    lag = _lag(values + _FLOOR_ERLANG, mean(np.array(forecasts), odds, 1))
    return level * lag, mean(variances, odds)


def _lag(values: Values, predicted: Values) -> float:
    """The factor by which a trend keeps the whole network ahead of its means, as far as is sure."""
    actual = np.where(np.isnan(predicted), np.nan, values)
    gaps = ratio(np.nansum(actual, 1), np.nansum(predicted, 1))[-_TREND_DAYS:] - 1
    gaps = gaps[~np.isnan(gaps)]
    if len(gaps) < _WINDOW or not (gap := float(gaps.mean())):
        return 1
    return 1 + gap * max(0, 1 - _SURE**2 * float(gaps.var(ddof=1)) / len(gaps) / gap**2)


def _recurring_spikes(odd_by: Values) -> tuple[Values, Values]:
    """What odd high days add to the level and to the noise, as far as they keep coming."""
    high = odd_by > 0
    times = (high[1:] & ~high[:-1]).sum(0)
    trust = np.interp(times, (_RARE_SPIKES, _HABITUAL_SPIKES), (0, 1)).astype(np.float32)
    share = trust * ratio(high.sum(0), (~np.isnan(odd_by)).sum(0), 0)
    height = or_else(median(np.where(high, odd_by, np.nan)), 0)
    return 1 + share * np.expm1(height), np.sqrt(share) * height
