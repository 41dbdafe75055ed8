"""Ordered pairs of cells as sorted keys, `victim * cells + source`, and as sparse graphs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcad.network.model import Flags as Flags
from mcad.network.model import Ints

Keys = NDArray[np.int64]
Values = NDArray[np.float32]
Graph = Any
"""A SciPy sparse array, [cell, cell]."""


def keys_of(victim: NDArray[Any], source: NDArray[Any], cells: int) -> Keys:
    return np.asarray(victim.astype(np.int64) * cells + source)


def ends_of(keys: Keys, cells: int) -> tuple[Ints, Ints]:
    """The victims and the sources."""
    victim, source = np.divmod(keys, cells)
    return victim.astype(np.int32), source.astype(np.int32)


def either_way(pairs: Ints, cells: int) -> Keys:
    """Of `pairs[n, 2]` and their reverses."""
    one, other = pairs.T
    return union(keys_of(one, other, cells), keys_of(other, one, cells))


def union(*parts: Keys) -> Keys:
    keys = np.sort(np.concatenate(parts))
    return np.asarray(keys[np.diff(keys, prepend=-1) != 0])


def find(keys: Keys, wanted: Keys) -> tuple[NDArray[np.intp], Flags]:
    """Where each wanted key stands, and whether it is there at all."""
    if not len(keys):
        return np.zeros(len(wanted), np.intp), np.zeros(len(wanted), np.bool_)
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return place, keys[place] == wanted


def look_up(keys: Keys, values: NDArray[Any], wanted: Keys) -> NDArray[Any]:
    """0 for a key that is not there."""
    place, found = find(keys, wanted)
    result = np.zeros(len(wanted), values.dtype)
    result[found] = values[place[found]]
    return result


def graph_of(keys: Keys, values: NDArray[Any] | float, cells: int) -> Graph:
    data = np.broadcast_to(values, keys.shape).astype(np.float32)
    return sparse.csr_array((data, ends_of(keys, cells)), shape=(cells, cells))


def row_means(graph: Graph) -> Graph:
    """Scaled so that a product with it takes a weighted mean."""
    totals = graph.sum(axis=1)
    return sparse.diags_array(1 / np.where(totals > 0, totals, 1)).tocsr() @ graph


def strongest(graph: Graph, count: int) -> Graph:
    """Only the `count` greatest entries of each row."""
    graph = graph.tocsr(copy=True)
    for row in np.flatnonzero(np.diff(graph.indptr) > count):
        values = graph.data[graph.indptr[row] : graph.indptr[row + 1]]
        values[np.argpartition(values, -count)[:-count]] = 0
    graph.eliminate_zeros()
    return graph
