"""Cuts a network into regions, each of which can be searched as a small network of its own."""

from dataclasses import dataclass

import numpy as np

from solver.graph import Graph, strengths
from solver.jit import kernel
from solver.problem import TINY, Flags, Floats, Ints, Weights

_SMALLEST, _LARGEST = 0.5, 1.3
"""A region's size against the one asked for. In between, it ends where its border is weakest."""
_SEPARATION = 1.0
"""How much a separation ties two cells together, in a cell's strongest coupling on average."""
_FREE, _LEFT_OUT = -1, -2
"""The labels of cells that are in no region."""


@dataclass(frozen=True)
class Region:
    """Some cells, and their *border*: the other cells that they are related to.

    Relations within the border are left out. So if only `inner` TRXs move, the region's
    interference changes by as much as the whole network's.
    """

    graph: Graph
    cells: Ints
    """[cell of the region]: its number in the whole network."""
    trxs: Ints
    edges: Ints
    inner: Flags
    """[trx of the region]: is not of the border."""

    def weights(self, whole: Weights) -> Weights:
        by_cell = (whole.erlang, whole.carried, whole.bcch_activity, whole.tch_activity)
        erlang, carried, bcch, tch = (values[:, self.cells] for values in by_cell)
        return Weights(erlang, carried, bcch, tch, whole.hours)


def cut_out(graph: Graph, cells: Ints) -> Region:
    """These cells as a region. It takes time in proportion to their edges, not the network's."""
    is_inner = np.zeros(len(graph.hard_end), np.bool_)
    is_inner[cells] = True
    outward = _ranges(graph.edge_start[cells], graph.edge_start[cells + 1])
    crossing = outward[~is_inner[graph.other[outward]]]
    border = np.unique(graph.other[crossing])
    # In the network's order, each cell's edges stay together and keep their own order.
    edges = np.sort(np.concatenate([outward, graph.mate[crossing], graph.edge_start[border]]))
    members = np.union1d(cells, border).astype(np.int32)
    trxs = trxs_of(graph, members)
    cell_number = np.empty(len(is_inner), np.int32)
    cell_number[members] = np.arange(len(members))
    edge_number = np.empty(len(graph.other), np.int32)
    edge_number[edges] = np.arange(len(edges))
    sizes = np.diff(graph.trx_start)[members]
    part = Graph(
        trx_start=np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32),
        cell=cell_number[graph.cell[trxs]],
        kind=graph.kind[trxs],
        allowed=graph.allowed[trxs],
        edge_start=np.append(edge_number[graph.edge_start[members]], np.int32(len(edges))),
        hard_end=np.searchsorted(edges, graph.hard_end[members]).astype(np.int32),
        other=cell_number[graph.other.take(edges)],
        mate=edge_number[graph.mate.take(edges)],
        gap=graph.gap.take(edges, axis=0),
        coupling=graph.coupling.take(edges, axis=0),
        change_cost=graph.change_cost[trxs],
    )
    return Region(part, members, trxs, edges, is_inner[graph.cell[trxs]])


def trxs_of(graph: Graph, cells: Ints) -> Ints:
    return _ranges(graph.trx_start[cells], graph.trx_start[cells + 1])


def separation_edges(graph: Graph, cells: Ints) -> Ints:
    """Each cell's edge to itself, and those with a separation."""
    return _ranges(graph.edge_start[cells], graph.hard_end[cells])


def _ranges(starts: Ints, ends: Ints) -> Ints:
    """All numbers from each start to before its end."""
    lengths = ends - starts
    offsets = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return np.asarray(offsets + np.arange(len(offsets)), np.int32)


class Divider:
    """Divides a network into compact regions, along other borders each time."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self._graph, self._random = graph, np.random.default_rng(seed)
        ties = strengths(graph.coupling)
        strongest = np.maximum.reduceat(ties, graph.edge_start[:-1]).mean() or 1.0
        ties = ties / strongest
        ties[_ranges(graph.edge_start[:-1] + 1, graph.hard_end)] += _SEPARATION
        self.ties: Floats = ties
        """[edge]: how strongly its cells depend on each other."""
        self._all_ties: Floats = np.add.reduceat(ties, graph.edge_start[:-1])

    def divide(self, among: Flags, edges: int) -> list[Ints]:
        """The cells `among[cell]`, in regions with about so many edges each."""
        graph, cells = self._graph, len(among)
        label = np.where(among, _FREE, _LEFT_OUT).astype(np.int32)
        seeds = self._random.permutation(np.flatnonzero(among)).astype(np.int32)
        scratch = np.zeros(cells), np.zeros(cells, np.int32), np.zeros(cells, np.int32)
        smallest, largest = int(_SMALLEST * edges), int(_LARGEST * edges)
        count = _grow_regions(
            graph, self.ties, self._all_ties, seeds, (smallest, largest), label, scratch
        )
        _absorb_scraps(graph, self.ties, label, count, smallest)
        order = np.argsort(label, kind="stable").astype(np.int32)[np.count_nonzero(~among) :]
        return np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else []


def _absorb_scraps(graph: Graph, ties: Floats, label: Ints, count: int, smallest: int) -> None:
    """Give each region that is too small to the neighbour that it is most tied to."""
    degree, inside = np.diff(graph.edge_start), label >= 0
    size = np.bincount(label[inside], degree[inside], count)
    for scrap in np.argsort(size, kind="stable"):
        if size[scrap] >= smallest or np.count_nonzero(size) == 1:
            continue
        cells = np.flatnonzero(label == scrap)
        edges = _ranges(graph.edge_start[cells], graph.edge_start[cells + 1])
        far = label[graph.other[edges]]
        pull = np.bincount(far[far >= 0], ties[edges][far >= 0], count)
        pull[scrap], held, size[scrap] = 0, size[scrap], 0
        host = pull.argmax() if pull.any() else np.where(size > 0, size, np.inf).argmin()
        label[cells] = host
        size[host] += held


@kernel
def _grow_regions(
    graph: Graph,
    ties: Floats,
    all_ties: Floats,
    seeds: Ints,
    sizes: tuple[int, int],
    label: Ints,
    scratch: tuple[Floats, Ints, Ints],
) -> int:
    """From each free seed, keep adding the free cell that is most tied to the region."""
    pull, frontier, taken = scratch
    smallest, largest = sizes
    count = 0
    for seed in seeds:
        if label[seed] != _FREE:
            continue
        frontier[0], pull[seed] = seed, TINY
        waiting, grown, kept, size, border, weakest = 1, 0, 0, 0, 0.0, np.inf
        while waiting > 0 and size < largest:
            best = 0
            for place in range(1, waiting):
                if pull[frontier[place]] > pull[frontier[best]]:
                    best = place
            cell, waiting = frontier[best], waiting - 1
            frontier[best] = frontier[waiting]
            label[cell], taken[grown] = count, cell
            grown += 1
            size += graph.edge_start[cell + 1] - graph.edge_start[cell]
            border += all_ties[cell] - 2 * pull[cell]
            for edge in range(graph.edge_start[cell] + 1, graph.edge_start[cell + 1]):
                far = graph.other[edge]
                if label[far] == _FREE:
                    if pull[far] == 0:
                        frontier[waiting] = far
                        waiting += 1
                    pull[far] += ties[edge] + TINY
            if size < smallest or border / size <= weakest:
                kept, weakest = grown, np.inf if size < smallest else border / size
        for place in range(waiting):
            pull[frontier[place]] = 0
        for place in range(grown):
            pull[taken[place]] = 0
            if place >= kept:
                label[taken[place]] = _FREE
        count += 1
    return count
