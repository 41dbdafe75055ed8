"""Where a network's regions lie, and which of them can be searched at the same time."""

import numpy as np

from solver.graph import Graph, strengths
from solver.problem import Flags, Floats, Ints
from solver.regions import Divider

REGION_CELLS = 500
"""Enough to keep most cells off the border, and few enough for a walk of a day or two."""
FEWEST_REGIONS = 2
_NEGLIGIBLE = 3e-4
"""Of a region's coupling. Even on channels that meet by chance, this adds little interference."""
_ENTANGLED = 0.25
"""If this share of the coupling crosses the borders, the regions are better searched as one."""
_EXPOSED = 0.02
"""A cell feels other cells that have this share of its coupling."""


class RegionMap:
    """The same seed gives the same series of divisions."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self.graph, self._divider = graph, Divider(graph, seed)
        self._near = graph.other[graph.mate]
        self._coupling = strengths(graph.coupling)
        self._separates = np.arange(len(graph.other)) < graph.hard_end[self._near]

    def cells_of(self, trxs: Flags) -> Flags:
        return np.asarray(np.logical_or.reduceat(trxs, self.graph.trx_start[:-1]))

    def divide(self, among: Flags, size: float, bsc: Ints | None = None) -> list[Ints]:
        """Regions of about `size` cells. With `bsc[cell]`, none has cells of two BSCs."""
        if bsc is not None:
            own = (among & (bsc == each) for each in np.unique(bsc[among]))
            return [region for cells in own for region in self.divide(cells, size)]
        cells = np.flatnonzero(among).astype(np.int32)
        if len(cells) < FEWEST_REGIONS * size:
            return [cells] if len(cells) else []
        edges = size * np.diff(self.graph.edge_start)[cells].mean()
        regions = self._divider.divide(among, int(edges))
        coupling = self._between(regions, self._coupling)
        return regions if coupling.trace() >= (1 - _ENTANGLED) * coupling.sum() else [cells]

    def neighbours(self, regions: list[Ints]) -> Flags:
        """[region, region]: what one of them does matters to the other."""
        coupling = self._between(regions, self._coupling)
        tied = coupling > _NEGLIGIBLE * coupling.sum(axis=1)
        tied |= tied.T | (self._between(regions, self._separates) > 0)
        np.fill_diagonal(tied, False)
        return np.asarray(tied)

    def feeling(self, others: Flags) -> Flags:
        """[cell]: it has a separation from one of `others[cell]`, or is coupled to them."""
        starts, edges = self.graph.edge_start[:-1], others[self.graph.other]
        coupled = np.add.reduceat(self._coupling * edges, starts)
        separated = np.logical_or.reduceat(self._separates & edges, starts)
        return np.asarray(
            separated | (coupled > _EXPOSED * np.add.reduceat(self._coupling, starts))
        )

    def labels(self, regions: list[Ints]) -> Ints:
        """[cell]: its region's number. Cells of no region have the next number."""
        label = np.full(len(self.graph.hard_end), len(regions), np.int32)
        for number, cells in enumerate(regions):
            label[cells] = number
        return label

    def _between(self, regions: list[Ints], by_edge: Floats | Flags) -> Floats:
        """[region, region]: the sum over the edges from one to the other."""
        label, count = self.labels(regions), len(regions) + 1
        pair = label[self._near] * count + label[self.graph.other]
        return np.bincount(pair, by_edge, count**2).astype(float).reshape(count, count)[:-1, :-1]


def waves(neighbours: Flags, sizes: Floats, threads: int) -> list[list[int]]:
    """The regions in groups that can run at once: no neighbours, and alike in size."""
    groups: list[list[int]] = []
    for region in np.argsort(-sizes, kind="stable").tolist():
        open_to_it = (g for g in groups if len(g) < threads and not neighbours[region, g].any())
        if (group := next(open_to_it, None)) is None:
            groups.append([region])
        else:
            group.append(region)
    return groups
