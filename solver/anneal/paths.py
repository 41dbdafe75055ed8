"""A sequence as the kernels hold it, and the bookkeeping of its costs and limits.

Transition `p` leads into period `p`. One more leads out of the last period, to `following`.
The limits are soft here: each has a multiplier, and a charge that grows as it fills up.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.anneal.simd import add_stencil
from solver.graph import Graph
from solver.jit import as_int, helper, kernel
from solver.problem import UNASSIGNED, Flags, Floats, Ints

Singles = NDArray[np.float32]

NEVER = 1e30
FIRST_BSC = 3
"""The measures are changes, cells, Erlang, and from this one on each BSC's changes."""


class Paths(NamedTuple):
    """The sequence, and what it costs."""

    slots: Ints
    """[trx, period + 2]: the previous plan, the sequence, and the following plan."""
    run_end: Ints
    """[trx, period]: the next period with another slot, or the number of periods."""
    table: Singles
    """Flat [cell, period, spare + slot, 2]: disturbance suffered and caused, by unit weight."""
    stencil: Singles
    """[edge, adjacent or co-channel, as source or as victim]."""
    carried: Singles
    """[cell, period]."""
    activity: Singles
    """[cell, kind, period]."""
    emphasis: Singles
    """[period]: a factor on its interference."""
    barred: Singles
    """[trx, spare + slot]: 0 or NEVER."""
    penalty: Singles
    """[edge]."""
    movable: Flags
    lure: Singles
    """[1]: a bonus for standing, in period `milestone`, on the slot of the following plan."""
    milestone: int
    closed: bool
    """The following plan is the first."""


class Tolls(NamedTuple):
    """The limits on each measure. The last row is for the total of changes."""

    price: Floats
    """[kind, transition]."""
    least_price: float
    traffic: Floats
    """[cell, transition], in units of a mean cell's."""
    touched: Ints
    """[cell, transition]."""
    used: Floats
    """[transition + 1, measure]."""
    limit: Floats
    multiplier: Floats
    count_cells: bool
    """Whether there is any limit on cells or Erlang."""
    bsc_measure: Ints
    """[cell], or empty where no BSC has a limit."""


@helper
def book(graph: Graph, paths: Paths, tolls: Tolls, trx: int, sign: int) -> None:
    cell, periods = graph.cell[trx], paths.run_end.shape[1]
    step = 0
    while step <= periods:
        before, after = paths.slots[trx, step], paths.slots[trx, step + 1]
        if before != after and min(before, after) != UNASSIGNED:
            tolls.used[step, 0] += sign
            tolls.used[periods + 1, 0] += sign * (step < periods)
            if len(tolls.bsc_measure):
                tolls.used[step, tolls.bsc_measure[cell]] += sign
            if tolls.touched[cell, step] == (sign < 0):
                tolls.used[step, 1] += sign
                tolls.used[step, 2] += sign * tolls.traffic[cell, step]
            tolls.touched[cell, step] += sign
        step = paths.run_end[trx, step] if step < periods else step + 1


@helper
def mark_runs(paths: Paths, trx: int) -> None:
    end = paths.run_end.shape[1]
    for period in range(end - 1, -1, -1):
        paths.run_end[trx, period] = end
        if paths.slots[trx, period] != paths.slots[trx, period + 1]:
            end = period


@helper
def radiate(graph: Graph, paths: Paths, trx: int, period: int, slot: int, sign: float) -> None:
    cell, stride = graph.cell[trx], 2 * paths.barred.shape[1]
    x = np.float32(sign) * paths.activity[cell, graph.kind[trx], period]
    y = np.float32(sign) * paths.carried[cell, period]
    table, stencil, other = paths.table, paths.stencil, graph.other
    block, at = stride * paths.run_end.shape[1], period * stride + 2 * slot
    for edge in range(np.uint32(graph.edge_start[cell] + 1), np.uint32(graph.edge_start[cell + 1])):
        add_stencil(table, other[edge] * block + at, stencil, 4 * edge, x, y)


@kernel
def recount(graph: Graph, paths: Paths, tolls: Tolls) -> None:
    """Find every TRX's runs, and add its changes to tolls that have none."""
    for trx in range(len(graph.cell)):
        mark_runs(paths, trx)
        book(graph, paths, tolls, trx, as_int(1))


@kernel
def fill_table(graph: Graph, paths: Paths, first: int, last: int) -> None:
    """Add the TRXs from `first` to before `last` to a table that lacks them."""
    for trx in range(first, last):
        for period in range(paths.run_end.shape[1]):
            radiate(graph, paths, trx, period, paths.slots[trx, period + 1], 1.0)


@helper
def _charge(
    tolls: Tolls, row: int, measure: int, demand: float, slope: float, wall: float
) -> float:
    excess = tolls.used[row, measure] + demand - tolls.limit[row, measure]
    charge: float = demand * max(0.0, tolls.multiplier[row, measure] + slope * excess)
    return charge + (wall if excess > 1e-9 else 0.0)


@helper
def quote(graph: Graph, tolls: Tolls, trx: int, slope: float, wall: float, charge: Floats) -> None:
    """What a change of `trx` would cost at each transition."""
    cell, steps = graph.cell[trx], len(charge)
    overall = _charge(tolls, steps, as_int(0), 1.0, slope, wall)
    surcharge = tolls.least_price * (graph.change_cost[trx] - 1)
    for step in range(steps):
        cost = tolls.price[graph.kind[trx], step] + (overall if step < steps - 1 else 0.0)
        cost += surcharge + _charge(tolls, step, as_int(0), 1.0, slope, wall)
        if len(tolls.bsc_measure):
            cost += _charge(tolls, step, as_int(tolls.bsc_measure[cell]), 1.0, slope, wall)
        if tolls.count_cells and tolls.touched[cell, step] == 0:
            cost += _charge(tolls, step, as_int(1), 1.0, slope, wall)
            cost += _charge(tolls, step, as_int(2), tolls.traffic[cell, step], slope, wall)
        charge[step] = cost


@helper
def meet(paths: Paths, trx: int, other: int, gap: int, first: int, last: int) -> bool:
    """Whether the two come closer than `gap` in any period from `first` to before `last`."""
    period = first
    while period < last:
        if abs(paths.slots[trx, period + 1] - paths.slots[other, period + 1]) < gap:
            return True
        period = min(paths.run_end[trx, period], paths.run_end[other, period])
    return False


@kernel
def review(
    graph: Graph, paths: Paths, rise: float, decay: float, floor: float, costs: Floats
) -> int:
    """Adapt the penalties, add up each period's interference, and count broken separations."""
    broken, periods, stride = 0, paths.run_end.shape[1], 2 * paths.barred.shape[1]
    for trx in range(len(graph.cell)):
        cell = graph.cell[trx]
        for period in range(periods):
            at = (cell * periods + period) * stride + 2 * paths.slots[trx, period + 1] + 2
            costs[period] += paths.carried[cell, period] * paths.table[at]
    for cell in range(len(graph.hard_end)):
        for edge in range(graph.edge_start[cell], graph.hard_end[cell]):
            far, before = graph.other[edge], broken
            if far < cell:
                continue
            for trx in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
                for other in range(max(graph.trx_start[far], trx + 1), graph.trx_start[far + 1]):
                    if paths.movable[trx] or paths.movable[other]:
                        gap = graph.gap[edge, graph.kind[trx], graph.kind[other]]
                        broken += meet(paths, trx, other, gap, as_int(0), periods)
            wanted = paths.penalty[edge] * (rise if broken > before else decay)
            paths.penalty[edge] = paths.penalty[graph.mate[edge]] = min(max(wanted, floor), 1e5)
    return broken
