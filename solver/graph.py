"""The network as adjacency lists, which is the form that the kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.jit import kernel
from solver.problem import UNASSIGNED, Flags, Floats, Ints, Problem, Weights

CO_CHANNEL, ADJACENT = 0, 1
"""Distances between two channels."""
AS_VICTIM, AS_SOURCE = 0, 1
_BITS = 64


class Graph(NamedTuple):
    """Each pair of related cells has an edge from either side, and each cell one to itself.

    A cell's edges are in this order: to itself, with a separation, the rest by falling coupling.
    """

    trx_start: Ints
    cell: Ints
    """[trx]."""
    kind: Ints
    """[trx]: BCCH or TCH."""
    allowed: Flags
    edge_start: Ints
    """[cell + 1]."""
    hard_end: Ints
    """[cell]: where the edges with a separation end."""
    other: Ints
    """[edge]: the cell at the far end."""
    mate: Ints
    """[edge]: the same edge from the other side."""
    gap: NDArray[np.int16]
    """[edge, own kind, other's kind]: the least distance."""
    coupling: Floats
    """[edge, CO_CHANNEL or ADJACENT, AS_VICTIM or AS_SOURCE]."""
    change_cost: Floats
    """[trx]: a factor of at least 1 on the price of its changes."""


def strengths(coupling: Floats) -> Floats:
    """[edge]: the co-channel coupling, both ways together."""
    return coupling[:, CO_CHANNEL, AS_VICTIM] + coupling[:, CO_CHANNEL, AS_SOURCE]


def build_graph(problem: Problem) -> Graph:
    cells = len(problem.co_cell)
    own = np.arange(cells, dtype=np.int64)
    sizes = np.diff(problem.trx_start)
    a, b = problem.separated.reshape(-1, 2).T.astype(np.int64)
    victim, source = problem.victim.astype(np.int64), problem.source.astype(np.int64)
    low = np.concatenate([own, a, np.minimum(victim, source)])
    high = np.concatenate([own, b, np.maximum(victim, source)])
    pairs, pair_of = np.unique(low * cells + high, return_inverse=True)
    of_own, of_separated, of_relation = np.split(pair_of, [cells, cells + len(a)])
    low, high = np.divmod(pairs, cells)

    widest = problem.allowed.shape[1]
    gap = np.zeros((len(pairs), 2, 2), np.int16)
    gap[of_own] = (np.minimum(problem.co_cell, widest) * (sizes > 1))[:, None, None]
    gap[of_separated] = np.minimum(problem.gaps, widest).reshape(-1, 2, 2)
    coupling = np.zeros((len(pairs), 2, 2))
    side = (victim > source).astype(np.intp)
    coupling[of_relation, CO_CHANNEL, side] = problem.co_channel
    coupling[of_relation, ADJACENT, side] = problem.adjacent

    mirrored = np.flatnonzero(low != high)
    pair = np.concatenate([np.arange(len(pairs)), mirrored])
    near, far = np.concatenate([low, high[mirrored]]), np.concatenate([high, low[mirrored]])
    mate = np.concatenate([np.arange(len(pairs)), mirrored])
    mate[mirrored] = len(pairs) + np.arange(len(mirrored))
    strength = strengths(coupling)
    # A rank is below 1, so that one sort by `near + rank` orders the edges within each cell.
    rank = 0.9 - 0.5 * strength / (strength.max() or 1.0)
    rank[of_separated] = 0.2
    rank[of_own] = 0.0
    order = np.argsort(near + rank[pair], kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    edge_start = np.concatenate([[0], np.cumsum(np.bincount(near, minlength=cells))])
    separations = np.bincount(np.concatenate([a, b]), minlength=cells)

    cell = np.repeat(own, sizes)
    change_cost = np.ones(len(cell)) if problem.change_cost is None else problem.change_cost
    return Graph(
        trx_start=np.array(problem.trx_start, np.int32),
        cell=cell.astype(np.int32),
        kind=(np.arange(len(cell)) != problem.trx_start[cell]).astype(np.int32),
        allowed=np.array(problem.allowed, np.bool_, order="C"),
        edge_start=edge_start.astype(np.int32),
        hard_end=(edge_start[:-1] + 1 + separations).astype(np.int32),
        other=far[order].astype(np.int32),
        mate=place[mate[order]].astype(np.int32),
        gap=np.concatenate([gap, gap[mirrored].transpose(0, 2, 1)]).take(order, axis=0),
        coupling=np.concatenate([coupling, coupling[mirrored, :, ::-1]]).take(order, axis=0),
        change_cost=np.array(change_cost, np.float64),
    )


class Factors(NamedTuple):
    """`Weights` with the hours multiplied in, and each cell's periods side by side."""

    carried: Floats
    """[cell, period]."""
    activity: Floats
    """[cell, kind, period]."""


def factors(weights: Weights) -> Factors:
    activity = np.stack([weights.bcch_activity.T, weights.tch_activity.T], axis=1)
    return Factors(
        np.array(weights.carried.T * weights.hours, np.float64, order="C"),
        np.array(activity, np.float64, order="C"),
    )


def interference(graph: Graph, weights: Weights, plans: Ints) -> Floats:
    """[period]: `hours x F_p` of a sequence, or of one plan kept in every period."""
    totals: Floats = _interference(graph, weights, plans, rows=1)[0]
    return totals


def interference_by_cell(graph: Graph, weights: Weights, plans: Ints) -> Floats:
    """[cell]: what it suffers in all periods together."""
    return np.asarray(_interference(graph, weights, plans, len(graph.hard_end)).sum(axis=1))


def _interference(graph: Graph, weights: Weights, plans: Ints, rows: int) -> Floats:
    """[row, period], with a row for each cell, or one for all."""
    by_trx = np.array(np.atleast_2d(plans).T, np.int32, order="C")
    varies = np.logical_or.reduceat((by_trx != by_trx[:, :1]).any(axis=1), graph.trx_start[:-1])
    bits = np.bitwise_or.reduce(np.uint64(1) << (by_trx % _BITS).astype(np.uint64), axis=1)
    held = np.bitwise_or.reduceat(bits, graph.trx_start[:-1])
    # Rotating by one bit, either way, adds the adjacent channels.
    near = bits | bits << 1 | bits >> 1 | bits << _BITS - 1 | bits >> _BITS - 1
    totals = np.zeros((rows, len(weights.hours)))
    _add_interference(graph, factors(weights), by_trx, varies, held, near, totals)
    return totals


@kernel
def _add_interference(
    graph: Graph,
    weights: Factors,
    channels: Ints,
    varies: Flags,
    held: NDArray[np.uint64],
    near: NDArray[np.uint64],
    totals: Floats,
) -> None:
    """`held[cell]` and `near[trx]` are channels modulo 64 as bits, which rule out most pairs."""
    rows, periods = totals.shape
    for trx in range(len(channels)):
        cell = graph.cell[trx]
        row = cell if rows > 1 else 0
        for edge in range(graph.edge_start[cell] + 1, graph.edge_start[cell + 1]):
            other = graph.other[edge]
            if not near[trx] & held[other]:
                continue
            for source in range(graph.trx_start[other], graph.trx_start[other + 1]):
                kind, first = graph.kind[source], 0
                while first < periods:
                    own, theirs, end = channels[trx, first], channels[source, first], periods
                    if varies[cell] or varies[other]:
                        end = first + 1
                    if abs(own - theirs) <= 1 and min(own, theirs) != UNASSIGNED:
                        share = graph.coupling[edge, abs(own - theirs), AS_VICTIM]
                        for period in range(np.uint32(first), np.uint32(end)):
                            carried = weights.carried[cell, period]
                            totals[row, period] += (
                                share * carried * weights.activity[other, kind, period]
                            )
                    first = end
