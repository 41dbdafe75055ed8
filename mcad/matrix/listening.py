"""In how many reports one cell could have heard another, also if BCCHs changed meanwhile."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcad.gsm.bands import ARFCNS
from mcad.matrix.airing import Airing
from mcad.matrix.pairs import Graph, Keys, Values, keys_of
from mcad.matrix.tch_masking import masked_by_tchs
from mcad.matrix.topology import Topology
from mcad.network.model import NO_CHANNEL, Flags, Floats

_SURE_OVERLAP = 0.5
"""The least that two spans of time can have in common, over the most."""


class Listening:
    """A carrier is a cell on one BCCH."""

    def __init__(
        self, topology: Topology, airing: Airing, channels: Keys, by_channel: Floats, shares: Graph
    ) -> None:
        """`channels` are `cell * ARFCNS + bcch`. Each has its reports, and those that heard any.
        `shares` is a rough matrix."""
        self._topology, sent = topology, airing.bcch != NO_CHANNEL
        keys = keys_of(airing.cell[sent], airing.bcch[sent], ARFCNS)
        self._carriers, carrier = np.unique(keys, return_inverse=True)
        self._share = np.bincount(carrier, airing.share[sent], len(self._carriers))
        self._sender, bcch = np.divmod(self._carriers, ARFCNS)
        self._first = np.searchsorted(self._sender, np.arange(topology.cells + 1))
        in_use, self._column = np.unique(bcch, return_inverse=True)
        column = np.full(ARFCNS, len(in_use))
        column[in_use] = np.arange(len(in_use))
        cell, arfcn = np.divmod(channels, ARFCNS)
        self._table = np.zeros((3, topology.cells, len(in_use) + 1), np.float32)
        self._table[:2, cell, column[arfcn]] = by_channel
        hidden = masked_by_tchs(topology, airing, shares, in_use.astype(np.int32))
        self._table[2, :, :-1] = self._table[0, :, :-1] * hidden
        self._all_reports = np.zeros(topology.cells)
        np.maximum.at(self._all_reports, cell, by_channel[0])
        self._table[:, self._sender, self._column] = 0  # a cell masks its own BCCH

    def of_pairs(self, keys: Keys) -> Values:
        """[3, pair]: the reports while the source was listened for, those that heard any cell on
        its BCCH, and those in which other carriers may have hidden it."""
        victim, source = np.divmod(keys, self._topology.cells)
        sums, counts = np.zeros((3, len(keys)), np.float32), np.diff(self._first)
        for number in range(counts.max()):
            sends = counts > number
            pairs = slice(None) if sends.all() else np.flatnonzero(sends[source])
            sums[:, pairs] += self._of_carriers(victim[pairs], self._first[source[pairs]] + number)
        return sums

    def counts(self, victim: NDArray[Any], source: NDArray[Any], bcch: NDArray[Any]) -> Flags:
        """Whether `of_pairs` includes the time in which each source sent this BCCH."""
        carrier = np.searchsorted(self._carriers, keys_of(source, bcch, ARFCNS))
        return np.asarray(self._of_carriers(victim, carrier)[0] > 0)

    def _of_carriers(self, victim: NDArray[Any], carrier: NDArray[Any]) -> Values:
        places = victim * self._table.shape[2] + self._column[carrier]
        heard: Values = self._table.reshape(3, -1).take(places, axis=1)
        part = np.flatnonzero((self._share < 1)[carrier] & (heard[0] > 0))
        if len(part):
            victim, carrier = victim[part], carrier[part]
            listed, sent = heard[0, part] / self._all_reports[victim], self._share[carrier]
            least, most = listed + sent - 1, np.minimum(listed, sent)
            # A neighbour is listed wherever it goes. Another cell is heard only if both coincide.
            follows = np.asarray(self._topology.handovers[victim, self._sender[carrier]]) > 0
            by_chance = np.where(least >= _SURE_OVERLAP * most, listed * sent, 0)
            heard[:, part] *= np.where(follows, most, by_chance) / listed
        return heard
