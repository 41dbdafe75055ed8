"""Fills in what was never measured, from the cells around."""

import numpy as np

from mcad.forecast.averages import ratio
from mcad.forecast.history import Values
from mcad.network.model import Network

_ROUNDS = 4
"""If cells were measured at different times, their levels and the shape are fitted in turns."""


def network_shape(profile: Values) -> Values:
    """[slot]: how traffic runs over the day. Times that no cell has are interpolated."""
    known = ~np.isnan(profile)
    traffic, shape = np.nan_to_num(profile), np.ones(len(profile), np.float32)
    for _ in range(1 if known.all() else _ROUNDS):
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
        sites = network.cell_site
        site_trxs = np.bincount(sites, trxs * measured).astype(np.float32)
        site_traffic = np.array([np.bincount(sites, row) for row in filled], np.float32)
        everywhere = ratio(site_traffic.sum(1, keepdims=True), site_trxs.sum(keepdims=True), 0)
        per_trx = np.where(site_trxs > 0, ratio(site_traffic, site_trxs), everywhere)
        filled = np.where(measured, filled, per_trx[:, sites] * trxs)
    return filled
