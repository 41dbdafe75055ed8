"""Takes hours of outage and short spikes out of the history.

What a cell does often is its traffic, however odd it looks: to leave it out would bias the mean.
"""

import numpy as np
from numpy.typing import NDArray

from mcad.forecast.averages import mean, median, middles
from mcad.forecast.history import Values
from mcad.network.model import Flags

_QUIET_ERLANG = 0.2
"""Up to here, traffic comes and goes by chance."""
_LEAST_SPIKE, _LEAST_LONE_SPIKE = 1.5, 2.5
_SPIKE_DEVIATIONS = 6.0
"""In mean deviations of the logarithm, which is nearly five standard deviations."""
_DAYS_FOR_OWN_NOISE = 5
_RARE_SHARE_OF_DAYS = 1 / 7


def drop_odd_hours(erlang: Values, kinds: NDArray[np.str_]) -> None:
    """Makes them NaN in `erlang`, which is [day, slot, cell]."""
    most_days = 1 + _RARE_SHARE_OF_DAYS * (~np.isnan(erlang)).any(1).sum(0)
    for find in (_outages, _spikes):
        odd = np.zeros(erlang.shape, np.bool_)
        for kind in set(kinds):
            days = kinds == kind
            # A day with no other of its kind is held against the other kinds.
            odd[days] = find(erlang[days], erlang[~days] if days.sum() == 1 < len(days) else None)
        # An outage is one event, however many days it lasts.
        begins = odd[:, 1:] & (erlang[:, :-1] > 0) if find is _outages else odd
        erlang[odd & (begins.any(1).sum(0) <= most_days)] = np.nan


def _outages(alike: Values, others: Values | None) -> Flags:
    """The zeros of a day that has one where two other days had traffic, or the only other day."""
    compared = alike if others is None else others
    needed = 2 if len(compared) > 2 else 1
    silent, busy = alike == 0, (compared > 2 * _QUIET_ERLANG).sum(0) >= needed
    return np.asarray(silent & (silent & busy).any(1, keepdims=True))


def _spikes(alike: Values, others: Values | None) -> Flags:
    """Far above both the same hour of other days and the rest of the same day."""
    rises = alike + _QUIET_ERLANG
    rises /= middles(rises)[0] if others is None else median(others) + _QUIET_ERLANG
    if others is not None:
        rises /= median(rises, 2)[..., None]  # what the kind of day does to every cell
    day_levels = middles(rises, 1)[0]
    deviation = median(
        np.array(
            [
                mean(np.abs(np.log(day / level)))
                for day, level in zip(rises, day_levels, strict=True)
            ]
        )
    )
    if len(alike) < _DAYS_FOR_OWN_NOISE:
        deviation = median(deviation)
    limit = np.exp(_SPIKE_DEVIATIONS * deviation)
    if others is not None:
        return np.asarray(rises > np.fmax(limit, _LEAST_LONE_SPIKE))
    return np.asarray(rises > np.fmax(limit, _LEAST_SPIKE) * np.maximum(day_levels, 1)[:, None])
