"""The table of one plan's costs, and the kernels that keep it true.

It holds, for each cell, channel and kind of TRX, the cost of standing there: interference plus a
penalty for each broken separation. Costs are integers, so it never drifts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.anneal.simd import add_pair, add_stencil, peek
from solver.graph import ADJACENT, AS_SOURCE, AS_VICTIM, CO_CHANNEL, Factors, Graph
from solver.jit import as_int, helper, kernel
from solver.problem import BCCH, TCH, Flags, Floats, Ints
from solver.rules import Ledger, too_close

HEADROOM = 2**29
"""For each of interference, penalties, price and slack, so that their sum fits 32 bits."""
KINDS = 2
"""BCCH and TCH. A channel has an entry for each, side by side."""
EDGE_WEIGHTS = 4
"""An edge's weights: adjacent for each kind, then co-channel for each kind."""
STENCIL_REACH = 2
"""Weights cover the distances below this. A wider separation is charged channel by channel."""
_USUAL_PAIRS = 4
"""The penalty between fewer pairs of TRXs rises faster and eases more slowly. Among many small
cells, a fault would otherwise wander from pair to pair, and never become dear."""
_NOTICEABLE = 0.05
"""A penalty is written to the table once it is off by this share."""
_NO_INTERFERENCE = 1e-200
"""Below this, scaling up would overflow."""


class State(NamedTuple):
    plan: Ints
    table: Ints
    """Flat: see `entry`."""
    stride: int
    weight: Ints
    """[own kind, edge, adjacent or co-channel, other's kind], penalties included."""
    penalty: Ints
    """[edge]: as it is in the table."""
    due_penalty: Floats
    """[edge]: as it should be."""
    wide_end: Ints
    """[cell]: no edge from here on has a separation wider than the stencil."""
    adjacent_end: Ints
    """[cell]: no edge from here on has a separation, or a weight for adjacent channels."""
    open: NDArray[np.uint32]
    """[trx, word]: the entries of its cell's row that the TRX may take, as bits."""
    movable: Flags
    surcharge: Ints
    """[trx]: what its change costs above the common price, if there is one."""
    temperature_factor: Floats
    """[trx]: a factor on the temperature."""
    moves: Ints
    """[trx]: a running count."""
    ledger: Ledger


@helper
def column(channel: int, kind: int) -> int:
    """Rows begin with a spare channel, so that a stencil never leaves its row."""
    return KINDS * (channel + 1) + kind


@helper
def entry(state: State, cell: int, channel: int, kind: int) -> int:
    return cell * state.stride + column(channel, kind)


@helper
def weights_of(graph: Graph, kind: int) -> int:
    """Where the flat weights for a TRX of that kind begin."""
    return EDGE_WEIGHTS * kind * len(graph.other)


@kernel
def sum_periods(graph: Graph, weights: Factors, exposure: Floats) -> None:
    """`exposure[edge, kind]`: the weight of the far cell's TRX as a source for the near cell."""
    for cell in range(len(graph.hard_end)):
        for edge in range(graph.edge_start[cell], graph.edge_start[cell + 1]):
            other = graph.other[edge]
            bcch = tch = 0.0
            for period in range(weights.carried.shape[1]):
                bcch += weights.carried[cell, period] * weights.activity[other, BCCH, period]
                tch += weights.carried[cell, period] * weights.activity[other, TCH, period]
            exposure[edge, BCCH], exposure[edge, TCH] = bcch, tch


@kernel
def weigh_edges(graph: Graph, exposure: Floats, ceiling: float, weight: Ints) -> float:
    """Fill `weight`, scaled so that no table entry's interference passes `ceiling`."""
    worst = 0.0
    for cell in range(len(graph.hard_end)):
        total = 0.0
        for edge in range(graph.edge_start[cell], graph.edge_start[cell + 1]):
            other, mate = graph.other[edge], graph.mate[edge]
            size = graph.trx_start[other + 1] - graph.trx_start[other]
            inward = max(
                graph.coupling[edge, CO_CHANNEL, AS_VICTIM],
                graph.coupling[edge, ADJACENT, AS_VICTIM],
            )
            outward = max(
                graph.coupling[edge, CO_CHANNEL, AS_SOURCE],
                graph.coupling[edge, ADJACENT, AS_SOURCE],
            )
            total += size * inward * max(exposure[edge, BCCH], exposure[edge, TCH])
            total += size * outward * max(exposure[mate, BCCH], exposure[mate, TCH])
        worst = max(worst, total)
    scale = ceiling / worst if worst > _NO_INTERFERENCE else 1.0
    for edge in range(len(graph.other)):
        for own in range(KINDS):
            outward = exposure[graph.mate[edge], own]
            for distance in range(STENCIL_REACH):
                for theirs in range(KINDS):
                    cost = graph.coupling[edge, distance, AS_VICTIM] * exposure[edge, theirs]
                    cost += graph.coupling[edge, distance, AS_SOURCE] * outward
                    weight[own, edge, 1 - distance, theirs] = int(cost * scale + 0.5)
    return scale


@helper
def _add_penalty(
    graph: Graph, state: State, edge: int, trx: int, channel: int, nearest: int, amount: int
) -> None:
    """Charge the far cell's channels too close to `channel`, from distance `nearest` on."""
    for kind in range(KINDS):
        centre = entry(state, graph.other[edge], channel, kind)
        for distance in range(nearest, graph.gap[edge, graph.kind[trx], kind]):
            if channel + distance < graph.allowed.shape[1]:
                state.table[centre + KINDS * distance] += amount
            if 0 < distance <= channel:
                state.table[centre - KINDS * distance] += amount


@helper
def move(graph: Graph, state: State, trx: int, new: int) -> None:
    cell, old, first = graph.cell[trx], state.plan[trx], weights_of(graph, graph.kind[trx])
    table, weight, stride = state.table, state.weight, state.stride
    for edge in range(graph.edge_start[cell], state.adjacent_end[cell]):
        row, at = peek(graph.other, edge) * stride, first + EDGE_WEIGHTS * edge
        add_stencil(table, row + KINDS * old, weight, at, -1, -1)
        add_stencil(table, row + KINDS * new, weight, at, 1, 1)
    for edge in range(state.adjacent_end[cell], graph.edge_start[cell + 1]):
        row, at = peek(graph.other, edge) * stride + KINDS, first + EDGE_WEIGHTS * edge + KINDS
        add_pair(table, row + KINDS * old, weight, at, -1)
        add_pair(table, row + KINDS * new, weight, at, 1)
    for edge in range(graph.edge_start[cell], state.wide_end[cell]):
        _add_penalty(graph, state, edge, trx, old, as_int(STENCIL_REACH), -state.penalty[edge])
        _add_penalty(graph, state, edge, trx, new, as_int(STENCIL_REACH), state.penalty[edge])
    state.plan[trx] = new
    state.moves[trx] += 1


@kernel
def fill_table(graph: Graph, state: State) -> None:
    """Add every TRX of the plan to a table of zeros."""
    for trx in range(len(state.plan)):
        cell, channel, first = graph.cell[trx], state.plan[trx], weights_of(graph, graph.kind[trx])
        for edge in range(graph.edge_start[cell], graph.edge_start[cell + 1]):
            row, at = graph.other[edge] * state.stride, first + EDGE_WEIGHTS * edge
            add_stencil(state.table, row + KINDS * channel, state.weight, at, 1, 1)
        for edge in range(graph.edge_start[cell], state.wide_end[cell]):
            _add_penalty(
                graph, state, edge, trx, channel, as_int(STENCIL_REACH), state.penalty[edge]
            )


@helper
def cost_of_staying(graph: Graph, state: State, trx: int) -> int:
    """The table's entry, less the penalty that the TRX itself puts on its cell's row."""
    cell = peek(graph.cell, trx)
    own_edge = peek(graph.edge_start, cell)
    cost = peek(state.table, entry(state, cell, peek(state.plan, trx), peek(graph.kind, trx)))
    binds = peek(graph.gap, KINDS * KINDS * own_edge) > 0
    return as_int(cost - binds * peek(state.penalty, own_edge))


@helper
def _change_penalty(graph: Graph, state: State, cell: int, edge: int, step: int) -> None:
    state.penalty[edge] += step
    for own in range(KINDS):
        for theirs in range(KINDS):
            for distance in range(min(graph.gap[edge, own, theirs], STENCIL_REACH)):
                state.weight[own, edge, 1 - distance, theirs] += step
    for trx in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
        _add_penalty(graph, state, edge, trx, state.plan[trx], as_int(0), step)


@kernel
def review(
    graph: Graph, state: State, rise: float, decay: float, floor: float, ceiling: float
) -> tuple[int, int]:
    """Count broken separations and interference. Raise those penalties, and ease the rest."""
    broken = doubled = 0
    for cell in range(len(graph.hard_end)):
        worst, size = 0, graph.trx_start[cell + 1] - graph.trx_start[cell]
        for trx in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
            cost = cost_of_staying(graph, state, trx)
            doubled, worst = doubled + cost, max(worst, cost)
        for edge in range(np.uint32(graph.edge_start[cell]), np.uint32(graph.hard_end[cell])):
            far, before = graph.other[edge], broken
            if far < cell:
                continue
            clashes = 0
            if worst >= state.penalty[edge]:  # or else none of the cell's TRXs is paying it
                for trx in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
                    for other in range(
                        max(graph.trx_start[far], trx + 1), graph.trx_start[far + 1]
                    ):
                        if too_close(graph, edge, trx, other, state.plan):
                            clashes += 1
                            broken += state.movable[trx] or state.movable[other]
            pairs = size * (graph.trx_start[far + 1] - graph.trx_start[far])
            share = min(pairs / _USUAL_PAIRS, 1.0) if decay > 0 else 1.0
            step = (rise - 1) / share if broken > before else (decay - 1) * share
            due = state.due_penalty[edge] * (1 + step)
            due = min(max(due, floor), ceiling)
            state.due_penalty[edge] = state.due_penalty[graph.mate[edge]] = due
            doubled -= 2 * clashes * state.penalty[edge]
            if abs(due - state.penalty[edge]) > max(_NOTICEABLE * due, 0.5):
                change = int(due + 0.5) - state.penalty[edge]
                for side in range(1 + (far != cell)):
                    near, way = (far, as_int(graph.mate[edge])) if side else (cell, as_int(edge))
                    _change_penalty(graph, state, near, way, change)
                doubled -= clashes * change * (far != cell)  # the far cell is counted later
    return broken, doubled // 2
