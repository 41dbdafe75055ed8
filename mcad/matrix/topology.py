"""Which cells lie near one another: by position, site, band and neighbour list."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from mcad.gsm.bands import BANDS
from mcad.matrix.pairs import (
    Graph,
    Keys,
    Values,
    either_way,
    ends_of,
    graph_of,
    keys_of,
    row_means,
    strongest,
)
from mcad.network.model import Flags, Floats, Network

_NEAREST_CELLS = 24
_NEAREST_MASTS = 3
_LINK_BY_DISTANCE = 0.1
_LINK_BY_HANDOVER = 0.4
_LINK_BY_SITE = 0.2
_MOST_LINKS = 64
_FURTHER_STEPS = 2
_CELLS_AT_ONCE = 2048


class Topology:
    """What a network says of where its cells lie, whatever its matrix holds."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.cells = len(network.cells)
        unknown = (np.nan, np.nan)
        self.places: Floats = np.array([cell.position or unknown for cell in network.cells], float)
        self.placed: Flags = ~np.isnan(self.places[:, 0])
        self.site = network.cell_site
        bit = {band: 1 << number for number, band in enumerate(BANDS)}
        self._bands = np.array(
            [sum(bit.get(band, 0) for band in set(cell.bands)) or -1 for cell in network.cells]
        )

    def can_meet(self, keys: Keys) -> Flags:
        """Two cells with a band in common."""
        victim, source = np.divmod(keys, self.cells)
        return np.asarray((victim != source) & (self._bands[victim] & self._bands[source] != 0))

    def distance(self, one: NDArray[Any], other: NDArray[Any]) -> Floats:
        """NaN where a position is lacking."""
        return np.asarray(np.hypot(*(self.places[one] - self.places[other]).T))

    @cached_property
    def handovers(self) -> Graph:
        """Either way."""
        keys = either_way(self.network.handovers, self.cells)
        one, other = ends_of(keys, self.cells)
        return graph_of(keys[one != other], 1.0, self.cells)

    @cached_property
    def site_mates(self) -> Graph:
        one, other = self.network.co_site_gaps[:, :2].T
        graph = graph_of(keys_of(one, other, self.cells), 1.0, self.cells)
        return (graph + graph.T).tocsr()

    @cached_property
    def spacing(self) -> Floats:
        """[cell]: the mean distance to the nearest other masts. NaN where it is not known."""
        spacing = np.full(self.cells, np.nan)
        masts = np.unique(self.places[self.placed], axis=0)
        if len(masts) > 1:
            ranks = range(2, min(_NEAREST_MASTS + 1, len(masts)) + 1)
            spacing[self.placed] = KDTree(masts).query(self.places[self.placed], ranks)[0].mean(1)
        return spacing

    @cached_property
    def _nearest(self) -> Graph:
        graph = sparse.csr_array((self.cells, self.cells), dtype=np.float32)
        for bands in np.unique(self._bands[self.placed]):
            own = np.flatnonzero(self.placed & (self._bands == bands))
            others = np.flatnonzero(self.placed & (self._bands & bands != 0))
            ranks = np.arange(1, min(_NEAREST_CELLS, len(others)) + 1)
            found = others[KDTree(self.places[others]).query(self.places[own], ranks)[1]]
            keys = keys_of(own[:, None], found, self.cells).ravel()
            weights = np.tile(_LINK_BY_DISTANCE / np.sqrt(ranks), len(own))
            meet = self.can_meet(keys)
            graph += graph_of(keys[meet], weights[meet], self.cells)
        return graph

    def nearby(self, coupled: Graph, count: int) -> tuple[Keys, Values]:
        """Up to `count` sources for each victim, and how closely each is linked to it.

        A pair's own entry in `coupled` has next to no say, so the choice does not favour pairs
        that have one.
        """
        known = self._nearest + _LINK_BY_HANDOVER * self.handovers + _LINK_BY_SITE * self.site_mates
        links = coupled.sqrt() + known
        steps = row_means(strongest(links + links.T, _MOST_LINKS))
        direct = row_means(known + coupled.T.sqrt()).tocsr()
        keys, closeness = [], []
        for first in range(0, self.cells, _CELLS_AT_ONCE):
            rows = slice(first, first + _CELLS_AT_ONCE)
            near = steps[rows] @ steps
            for _ in range(_FURTHER_STEPS):
                if near.nnz < min(count, self.cells) * near.shape[0]:
                    near += near @ steps / count
            near = (near + direct[rows]).tocoo()
            near.data[~self.can_meet(keys_of(near.row + first, near.col, self.cells))] = 0
            near = strongest(near, count).tocoo()
            keys.append(keys_of(near.row + first, near.col, self.cells))
            closeness.append(near.data)
        return np.concatenate(keys), np.concatenate(closeness)
