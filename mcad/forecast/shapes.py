"""How a cell's traffic runs over the day. A shape is [slot, cell], with a mean of 1.

`by_day` holds each day's own shape, and `weights` is [day, cell].
"""

import numpy as np
from numpy.typing import NDArray

from mcad.forecast.averages import mean, or_else, ratio
from mcad.forecast.history import Values


def as_shape(profile: Values, shares: Values) -> Values:
    """`shares` is each slot's part of the day."""
    return ratio(profile, shares @ profile, 1)


def shapes_by_kind(
    by_day: Values, weights: Values, kinds: NDArray[np.str_], usual: Values, shares: Values
) -> dict[str, Values]:
    """Each kind's mean shape, shrunk toward a steadier one as far as noise explains the gap."""
    own, counts = {}, {}
    for kind in sorted(set(kinds)):
        alike = weights[kinds == kind]
        own[kind] = mean(by_day[kinds == kind], alike[:, None])
        counts[kind] = ratio(alike.sum(0) ** 2, (alike**2).sum(0), 0)
    scatter = [mean((day - own[kind]) ** 2) for day, kind in zip(by_day, kinds, strict=True)]
    days = np.array(list(counts.values()))
    noise = mean(np.array(scatter), weights) * ratio(days.sum(0), np.fmax(days - 1, 0).sum(0))
    noise, sizes = or_else(noise, 0), shares @ usual

    def shrunk(shape: Values, steadier: Values, count: Values) -> Values:
        steadier = as_shape(steadier, shares)
        chance = np.fmin(ratio(noise, count * mean((shape - steadier) ** 2)), 1)
        return as_shape(or_else(shape + chance * (steadier - shape), steadier), shares)

    def everywhere(shape: Values) -> Values:
        return mean(shape, sizes, 1)[:, None]

    overall = or_else(mean(by_day, weights[:, None]), as_shape(usual, shares))
    overall = shrunk(overall, or_else(everywhere(overall), 1), days.sum(0))
    trust = 1 - ratio(sizes @ sizes, sizes.sum() ** 2, 1)  # few cells only repeat their own noise
    shapes = {}
    for kind, shape in own.items():
        change = ratio(everywhere(shape), everywhere(np.where(np.isnan(shape), np.nan, overall)), 1)
        shapes[kind] = shrunk(shape, overall * (1 + trust * (change - 1)), counts[kind])
    return shapes


def weekday_factors(
    by_day: Values, weights: Values, weekdays: dict[int, list[int]], shape: Values
) -> dict[int, Values]:
    """[slot]: how each weekday differs from the others over the whole network, as far as is sure.

    `weekdays` lists the rows of the working days that fall on each.
    """

    def factor(day: int) -> Values:
        counted = ~np.isnan(by_day[day]) & (weights[day] > 0)
        return ratio(np.fmax(by_day[day], 0) @ weights[day], (counted * shape).sum(1))

    weeks = {name: np.array([*map(factor, days)]) for name, days in weekdays.items() if days[1:]}
    factors = {}
    for weekday, own in weeks.items():
        gaps = or_else(ratio(own, mean(np.concatenate([*weeks.values()]))), 1) - 1
        gap = gaps.mean(0)
        # Twice the variance, as two to four weeks tell it poorly.
        chance = ratio(2 * gaps.var(0, ddof=1).sum() / len(gaps), gap @ gap, 1)
        factors[weekday] = 1 + gap * np.maximum(1 - chance, 0)
    return factors
