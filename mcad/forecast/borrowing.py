"""Fills in what was never measured, from the cells around."""

import numpy as np

from mcad.forecast.history import Values
from mcad.network.model import Network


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


def network_shape(profile: Values) -> Values:
    """[slot]: how traffic runs over the day. Times that no cell has are interpolated."""
    known = ~np.isnan(profile)
    traffic, shape = np.nan_to_num(profile), np.ones(len(profile), np.float32)
    for _ in range(1 if known.all() else 4):  # cells measured at different times settle in turns
        levels = ratio(traffic.sum(0), shape @ known, 0)
        shape = ratio(traffic.sum(1), known @ levels, 0)
    slots, measured = np.arange(len(profile)), known.any(1)
    if not shape.any():
        return np.ones_like(shape)
    return np.interp(slots, slots[measured], shape[measured], period=len(slots)).astype(np.float32)


def completed(profile: Values, network: Network) -> Values:
    """[slot, cell], with no gap left.

    A cell's missing times follow the network's shape at the cell's own level. A cell with no
    measurement carries as much for each TRX as the rest of its site, or else of the network.
    """
    known = ~np.isnan(profile)
    if known.all():
        return profile
    shape = network_shape(profile)
    levels = ratio(np.nansum(profile, 0), shape @ known, 0)
    filled = np.where(known, profile, shape[:, None] * levels)
    measured, trxs = known.any(0), network.trx_counts.astype(np.float32)
    if not measured.all():
        sites = np.unique([cell.site for cell in network.cells], return_inverse=True)[1]
        site_trxs = np.bincount(sites, trxs * measured).astype(np.float32)
        site_traffic = np.array([np.bincount(sites, row) for row in filled], np.float32)
        everywhere = ratio(site_traffic.sum(1, keepdims=True), site_trxs.sum(keepdims=True), 0)
        per_trx = np.where(site_trxs > 0, ratio(site_traffic, site_trxs), everywhere)
        filled = np.where(measured, filled, per_trx[:, sites] * trxs)
    return filled
