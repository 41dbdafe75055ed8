"""Traffic carriers mask a BCCH on their channel for phones, most of all the server's own.

How much depends on load, power control and DTX, so the measurements must show that it happens.
"""

import numpy as np
from scipy import sparse

from mcad.matrix.airing import Airing
from mcad.matrix.pairs import Graph, Keys, Values, find
from mcad.matrix.topology import Topology
from mcad.network.model import NO_CHANNEL, Flags, Ints

_TCH, _OWN_TCH, _OWN_ADJACENT = 0.25, 4.0, 0.05
"""As the share of a BCCH that would hide as much. The first is for each share of the TCH's cell."""
POWER = 0.3
"""As in `masking`: the least that is assumed once masking by TCHs shows."""
_TELLING = 0.003
_LEAST_PAIRS, _MOST_PAIRS = 100, 100_000
_LEAST_SCORE, _LEAST_EFFECT = 2.5, 0.05


def masked_by_tchs(topology: Topology, airing: Airing, shares: Graph, channels: Ints) -> Values:
    """[cell, channel]: what the carriers on air hide, apart from the BCCHs on that channel."""
    network, plans = topology.network, airing.plans
    piece, trx = np.nonzero(plans != NO_CHANNEL)
    is_tch = (network.trx_number > 0) & ~network.given  # a synthesised TRX hardly dwells anywhere
    counted = is_tch | (network.trx_number == 0)

    def on(wanted: Ints, trxs: Flags) -> Graph:
        column, found = find(wanted.astype(np.int64), plans[piece, trx].astype(np.int64))
        found &= trxs[trx]
        places = network.trx_cell[trx[found]], column[found]
        time = airing.plan_shares[piece[found]]
        return sparse.csr_array((time, places), shape=(topology.cells, len(channels)))

    tchs, beside = on(channels, is_tch), on(channels - 1, counted) + on(channels + 1, counted)
    hidden = _TCH * (shares @ tchs) + _OWN_TCH * tchs + _OWN_ADJACENT * beside
    return np.asarray(hidden.toarray(), np.float32)


def shows_tch_masking(victim: Keys, co_channel: Values, adjacent: Values, hidden: Values) -> bool:
    """Of measured shares, by pair. A masked cell is heard only where it is very strong, so more
    of its reports pass the adjacent threshold too. A merely weak cell shows no such sign."""
    pairs = np.flatnonzero((co_channel > _TELLING) & (adjacent > 0))
    if len(pairs := pairs[:_MOST_PAIRS]) < _LEAST_PAIRS:
        return False
    level, cell = np.log(co_channel[pairs]), np.unique(victim[pairs], return_inverse=True)[1]
    columns = np.log(adjacent[pairs]), np.log1p(hidden[pairs] / co_channel[pairs]), level, level**2
    # Cells differ in their surroundings, so each pair is compared with those of its own cell.
    table = np.stack([c - (np.bincount(cell, c) / np.bincount(cell))[cell] for c in columns], 1)
    both, trend = table[:, :2], table[:, 2:]
    excess, dose = (both - trend @ np.linalg.lstsq(trend, both)[0]).T
    effect, chance = excess @ dose, excess.std() * np.linalg.norm(dose)
    return bool(effect > max(_LEAST_SCORE * chance, _LEAST_EFFECT * (dose @ dose)))
