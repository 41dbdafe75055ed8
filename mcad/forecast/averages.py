"""Ratios, means and medians of arrays in which NaN stands for unknown."""

import numpy as np

from mcad.forecast.history import Values


def ratio(above: Values, below: Values, otherwise: float = np.nan) -> Values:
    shape = np.broadcast_shapes(above.shape, below.shape)
    result: Values = np.divide(
        above, below, out=np.full(shape, otherwise, np.float32), where=below > 0
    )
    return result


def middles(values: Values, axis: int = 0) -> tuple[Values, Values]:
    """The lower and the upper median of what is not NaN."""
    ordered = np.sort(values, axis)
    count = (~np.isnan(values)).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, middle // 2, axis) for middle in (count - 1, count))
    return low.squeeze(axis), high.squeeze(axis)


def median(values: Values, axis: int = 0) -> Values:
    """Of what is not NaN. Many times faster than NumPy's own, along a short axis."""
    if not values.shape[axis]:
        return np.full(np.delete(values.shape, axis), np.nan, np.float32)
    low, high = middles(values, axis)
    return (low + high) / 2


def mean(values: Values, weights: Values | float = 1, axis: int = 0) -> Values:
    """Of what is not NaN."""
    counted = np.multiply(~np.isnan(values), weights, dtype=np.float32)
    return ratio((np.fmax(values, 0) * counted).sum(axis), counted.sum(axis))


def or_else(values: Values, otherwise: Values | float) -> Values:
    return np.where(np.isnan(values), otherwise, values)
