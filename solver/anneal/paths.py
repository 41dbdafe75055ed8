"""A sequence as the kernels hold it, and the bookkeeping of its costs and limits.

Transition `p` leads into period `p`. One more leads out of the last period, to `following`.
The limits are soft here: each has a multiplier, and a charge that grows as it fills up.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.anneal.simd import add_stencil
from solver.anneal.table import EDGE_WEIGHTS
from solver.engine import CELLS, CHANGES, ERLANG
from solver.graph import Graph
from solver.jit import as_int, helper, kernel
from solver.problem import UNASSIGNED, Flags, Floats, Ints
from solver.rules import ROUNDING

Singles = NDArray[np.float32]

NEVER = 1e30
_MOST_PENALTY = 1e5


class Paths(NamedTuple):
    """The sequence, and what it costs."""

    channels: Ints
    """[trx, period + 2]: the previous plan, the sequence, and the following plan."""
    run_end: Ints
    """[trx, period]: the next period with another channel, or the number of periods."""
    table: Singles
    """Flat [cell, period, spare + channel, 2]: disturbance suffered and caused, by unit weight."""
    stencil: Singles
    """[edge, adjacent or co-channel, as source or as victim]."""
    carried: Singles
    """[cell, period]."""
    activity: Singles
    """[cell, kind, period]."""
    emphasis: Singles
    """[period]: a factor on its interference."""
    barred: Singles
    """[trx, spare + channel]: 0 or NEVER."""
    penalty: Singles
    """[edge]."""
    movable: Flags
    goal_bonus: Singles
    """[1]: a bonus for standing, in period `milestone`, on the channel of the following plan."""
    milestone: int
    closed: bool
    """The following plan is the first."""


class SoftLimits(NamedTuple):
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
    most: Floats
    multiplier: Floats
    count_cells: bool
    """Whether there is any limit on cells or Erlang."""
    bsc_measure: Ints
    """[cell], or empty where no BSC has a limit."""


@helper
def book(graph: Graph, paths: Paths, limits: SoftLimits, trx: int, sign: int) -> None:
    cell, periods = graph.cell[trx], paths.run_end.shape[1]
    step = 0
    while step <= periods:
        before, after = paths.channels[trx, step], paths.channels[trx, step + 1]
        if before != after and min(before, after) != UNASSIGNED:
            limits.used[step, CHANGES] += sign
            limits.used[periods + 1, CHANGES] += sign * (step < periods)
            if len(limits.bsc_measure):
                limits.used[step, limits.bsc_measure[cell]] += sign
            if limits.touched[cell, step] == (sign < 0):
                limits.used[step, CELLS] += sign
                limits.used[step, ERLANG] += sign * limits.traffic[cell, step]
            limits.touched[cell, step] += sign
        step = paths.run_end[trx, step] if step < periods else step + 1


@helper
def mark_runs(paths: Paths, trx: int) -> None:
    end = paths.run_end.shape[1]
    for period in range(end - 1, -1, -1):
        paths.run_end[trx, period] = end
        if paths.channels[trx, period] != paths.channels[trx, period + 1]:
            end = period


@helper
def add_to_table(
    graph: Graph, paths: Paths, trx: int, period: int, channel: int, sign: float
) -> None:
    cell, stride = graph.cell[trx], 2 * paths.barred.shape[1]
    x = np.float32(sign) * paths.activity[cell, graph.kind[trx], period]
    y = np.float32(sign) * paths.carried[cell, period]
    table, stencil, other = paths.table, paths.stencil, graph.other
    block, at = stride * paths.run_end.shape[1], period * stride + 2 * channel
    for edge in range(np.uint32(graph.edge_start[cell] + 1), np.uint32(graph.edge_start[cell + 1])):
        add_stencil(table, other[edge] * block + at, stencil, EDGE_WEIGHTS * edge, x, y)


@kernel
def recount(graph: Graph, paths: Paths, limits: SoftLimits) -> None:
    """Find every TRX's runs, and add its changes to `limits`, in which none is counted yet."""
    for trx in range(len(graph.cell)):
        mark_runs(paths, trx)
        book(graph, paths, limits, trx, as_int(1))


@kernel
def fill_table(graph: Graph, paths: Paths, first: int, last: int) -> None:
    """Add the TRXs from `first` to before `last` to a table that lacks them."""
    for trx in range(first, last):
        for period in range(paths.run_end.shape[1]):
            add_to_table(graph, paths, trx, period, paths.channels[trx, period + 1], 1.0)


@helper
def _charge(
    limits: SoftLimits, row: int, measure: int, demand: float, slope: float, excess_price: float
) -> float:
    excess = limits.used[row, measure] + demand - limits.most[row, measure]
    charge: float = demand * max(0.0, limits.multiplier[row, measure] + slope * excess)
    return charge + (excess_price if excess > ROUNDING else 0.0)


@helper
def price_changes(
    graph: Graph, limits: SoftLimits, trx: int, slope: float, excess_price: float, charge: Floats
) -> None:
    """Fill `charge` with what a change of `trx` would cost at each transition.

    A limit's charge rises by `slope` with each change, and by `excess_price` once it is passed.
    """
    cell, steps = graph.cell[trx], len(charge)
    overall = _charge(limits, steps, as_int(CHANGES), 1.0, slope, excess_price)
    surcharge = limits.least_price * (graph.change_cost[trx] - 1)
    for step in range(steps):
        cost = limits.price[graph.kind[trx], step] + (overall if step < steps - 1 else 0.0)
        cost += surcharge + _charge(limits, step, as_int(CHANGES), 1.0, slope, excess_price)
        if len(limits.bsc_measure):
            cost += _charge(
                limits, step, as_int(limits.bsc_measure[cell]), 1.0, slope, excess_price
            )
        if limits.count_cells and limits.touched[cell, step] == 0:
            cost += _charge(limits, step, as_int(CELLS), 1.0, slope, excess_price)
            cost += _charge(
                limits, step, as_int(ERLANG), limits.traffic[cell, step], slope, excess_price
            )
        charge[step] = cost


@helper
def meet(paths: Paths, trx: int, other: int, gap: int, first: int, last: int) -> bool:
    """Whether the two come closer than `gap` in any period from `first` to before `last`."""
    period = first
    while period < last:
        if abs(paths.channels[trx, period + 1] - paths.channels[other, period + 1]) < gap:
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
            at = (cell * periods + period) * stride + 2 * (paths.channels[trx, period + 1] + 1)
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
            paths.penalty[edge] = paths.penalty[graph.mate[edge]] = min(
                max(wanted, floor), _MOST_PENALTY
            )
    return broken
