"""Compiled moves over one plan.

The table holds, for each cell, slot and kind of TRX, the cost of standing there: interference
plus a penalty for each broken separation. Costs are integers, so it never drifts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.anneal.simd import (
    WORD,
    add_stencil,
    at_most,
    bits_below,
    count_bits,
    lowest_bit,
    prefetch,
    random_bits,
)
from solver.graph import Factors, Graph
from solver.jit import as_int, helper, kernel
from solver.problem import Flags, Floats, Ints
from solver.rules import Ledger, book, overdrawn, too_close

QUANTILES = 4096
EXPONENTIAL = -np.log((np.arange(QUANTILES) + 0.5) / QUANTILES)
_DISPLACEMENTS = 3
"""Neighbours' slots that a TRX tries when no free slot will do."""
_CLOSE = 24
"""A cell's first edges, among which it picks them."""
_CACHED_EDGES = 100_000
"""With more edges, visits wait for memory unless their data is asked for `_AHEAD` visits early."""
_AHEAD = 4


class State(NamedTuple):
    plan: Ints
    table: Ints
    """Flat: see `entry`."""
    stride: int
    weight: Ints
    """[own kind, edge, adjacent or co-channel, other's kind], penalties included."""
    penalty: Ints
    """[edge]."""
    wide_end: Ints
    """[cell]: no edge from here on has a separation of more than 2."""
    open: NDArray[np.int64]
    """[trx, word]: the entries of its cell's row that the TRX may take, as bits."""
    movable: Flags
    surcharge: Ints
    """[trx]: what its change costs above the common price, if there is one."""
    moves: Ints
    """[trx]: a running count."""
    ledger: Ledger
    limits: Floats
    random: NDArray[np.uint64]
    scratch: NDArray[np.int64]


@helper
def entry(state: State, cell: int, slot: int, kind: int) -> int:
    """Rows begin with a spare slot, so that a stencil never leaves its row."""
    return cell * state.stride + 2 * slot + 2 + kind


@kernel
def sum_periods(graph: Graph, weights: Factors, exposure: Floats) -> None:
    """`exposure[edge, kind]`: the weight of the far cell's TRX as a source for the near cell."""
    for cell in range(len(graph.hard_end)):
        for edge in range(graph.edge_start[cell], graph.edge_start[cell + 1]):
            other = graph.other[edge]
            bcch = tch = 0.0
            for period in range(weights.carried.shape[1]):
                bcch += weights.carried[cell, period] * weights.activity[other, 0, period]
                tch += weights.carried[cell, period] * weights.activity[other, 1, period]
            exposure[edge, 0], exposure[edge, 1] = bcch, tch


@kernel
def weigh_edges(graph: Graph, exposure: Floats, ceiling: float, weight: Ints) -> float:
    """Fill `weight`, scaled so that no table entry's interference passes `ceiling`."""
    worst = 0.0
    for cell in range(len(graph.hard_end)):
        total = 0.0
        for edge in range(graph.edge_start[cell], graph.edge_start[cell + 1]):
            other, mate = graph.other[edge], graph.mate[edge]
            size = graph.trx_start[other + 1] - graph.trx_start[other]
            inward = max(graph.coupling[edge, 0, 0], graph.coupling[edge, 1, 0])
            outward = max(graph.coupling[edge, 0, 1], graph.coupling[edge, 1, 1])
            total += size * inward * max(exposure[edge, 0], exposure[edge, 1])
            total += size * outward * max(exposure[mate, 0], exposure[mate, 1])
        worst = max(worst, total)
    scale = ceiling / worst if worst > 1e-200 else 1.0
    for edge in range(len(graph.other)):
        for own in range(2):
            outward = exposure[graph.mate[edge], own]
            for distance in range(2):
                for theirs in range(2):
                    cost = graph.coupling[edge, distance, 0] * exposure[edge, theirs]
                    cost += graph.coupling[edge, distance, 1] * outward
                    weight[own, edge, 1 - distance, theirs] = int(cost * scale + 0.5)
    return scale


@helper
def _add_penalty(
    graph: Graph, state: State, edge: int, trx: int, slot: int, nearest: int, amount: int
) -> None:
    """Charge the far cell's slots that are too close to `slot`, from distance `nearest` on."""
    for kind in range(2):
        centre = entry(state, graph.other[edge], slot, kind)
        for distance in range(nearest, graph.gap[edge, graph.kind[trx], kind]):
            if slot + distance < graph.allowed.shape[1]:
                state.table[centre + 2 * distance] += amount
            if 0 < distance <= slot:
                state.table[centre - 2 * distance] += amount


@helper
def _move(graph: Graph, state: State, trx: int, new: int) -> None:
    cell, old = graph.cell[trx], state.plan[trx]
    first = 4 * graph.kind[trx] * len(graph.other)
    table, weight, other, stride = state.table, state.weight, graph.other, state.stride
    for edge in range(np.uint32(graph.edge_start[cell]), np.uint32(graph.edge_start[cell + 1])):
        row = other[edge] * stride
        add_stencil(table, row + 2 * old, weight, first + 4 * edge, -1, -1)
        add_stencil(table, row + 2 * new, weight, first + 4 * edge, 1, 1)
    for edge in range(graph.edge_start[cell], state.wide_end[cell]):
        _add_penalty(graph, state, edge, trx, old, as_int(2), -state.penalty[edge])
        _add_penalty(graph, state, edge, trx, new, as_int(2), state.penalty[edge])
    state.plan[trx] = new
    state.moves[trx] += 1


@kernel
def fill_table(graph: Graph, state: State) -> None:
    """Add every TRX of the plan to a table of zeros."""
    for trx in range(len(state.plan)):
        cell, slot = graph.cell[trx], state.plan[trx]
        first = 4 * graph.kind[trx] * len(graph.other)
        for edge in range(graph.edge_start[cell], graph.edge_start[cell + 1]):
            row = graph.other[edge] * state.stride
            add_stencil(state.table, row + 2 * slot, state.weight, first + 4 * edge, 1, 1)
        for edge in range(graph.edge_start[cell], state.wide_end[cell]):
            _add_penalty(graph, state, edge, trx, slot, as_int(2), state.penalty[edge])


@helper
def _own_penalty(graph: Graph, state: State, cell: int, distance: int) -> int:
    """What a TRX itself adds to its cell's row, at that distance from its slot."""
    edge = graph.edge_start[cell]
    return as_int(state.penalty[edge]) if distance < graph.gap[edge, 0, 0] else 0


@helper
def _own_price(state: State, trx: int, price: int) -> int:
    return price + state.surcharge[trx] if price > 0 else 0


@helper
def _draw(graph: Graph, state: State, trx: int, slack: int, price: int, bits: int) -> int:
    """A random other slot that costs at most `slack` more than the present one, or -1.

    With an exponential slack this is slice sampling, which leaves the Boltzmann distribution
    as it is and needs only comparisons.
    """
    cell, kind, slot = graph.cell[trx], graph.kind[trx], state.plan[trx]
    home, price = state.ledger[0][trx], _own_price(state, trx, price)
    row, here = cell * state.stride, 2 * slot + 2 + kind
    own = _own_penalty(graph, state, cell, 0 * slot)
    reach = 2 * graph.gap[graph.edge_start[cell], 0, 0] - 1
    level = state.table[row + here] - own + slack - (price if slot == home else 0)
    count = 0
    for word in range(state.open.shape[1]):
        first = word * WORD
        found = at_most(state.table, row + first, level)
        near = bits_below(here + reach - first) & ~bits_below(here - reach - first)
        found |= at_most(state.table, row + first, level + own) & near
        found &= state.open[trx, word] & ~(int(here >> 6 == word) << (here & 63))
        state.scratch[word] = found
        count += count_bits(found)
    if price > 0 and home >= 0 and home != slot and graph.allowed[trx, home]:
        there = 2 * home + 2 + kind
        cost = state.table[row + there] - _own_penalty(graph, state, cell, abs(home - slot))
        if level < cost <= level + price:
            state.scratch[there >> 6] |= 1 << (there & 63)
            count += 1
    if count == 0:
        return -1
    pick, word = (bits & 0xFFFFF) * count >> 20, 0
    while pick >= count_bits(state.scratch[word]):
        pick -= count_bits(state.scratch[word])
        word += 1
    found = state.scratch[word]
    for _ in range(pick):
        found &= found - 1
    return as_int(word * WORD + lowest_bit(found) >> 1) - 1


@helper
def _shift_cost(graph: Graph, state: State, trx: int, new: int, price: int) -> int:
    cell, kind, old = graph.cell[trx], graph.kind[trx], state.plan[trx]
    home, price = state.ledger[0][trx], _own_price(state, trx, price)
    return as_int(
        state.table[entry(state, cell, new, kind)]
        - _own_penalty(graph, state, cell, abs(new - old))
        - state.table[entry(state, cell, old, kind)]
        + _own_penalty(graph, state, cell, 0 * old)
        + price * (int(old == home) - int(new == home))
    )


@helper
def close_neighbour(graph: Graph, trx: int, bits: int) -> tuple[int, int]:
    """One of the first edges of the TRX's cell, and a TRX at its far end, from 24 random bits."""
    first, end = graph.edge_start[graph.cell[trx]], graph.edge_start[graph.cell[trx] + 1]
    edge = first + ((bits & 0xFFF) * min(end - first, _CLOSE) >> 12)
    far = graph.other[edge]
    size = graph.trx_start[far + 1] - graph.trx_start[far]
    return edge, graph.trx_start[far] + ((bits >> 12 & 0xFFF) * size >> 12)


@helper
def _displace(graph: Graph, state: State, trx: int, heat: float, price: int) -> tuple[int, int]:
    """A close neighbour whose slot `trx` can take, and where that neighbour then goes, or -1."""
    bits = random_bits(state.random)
    slack = int(heat * EXPONENTIAL[bits >> 51])
    edge, other = close_neighbour(graph, trx, bits)
    mine, theirs = state.plan[trx], state.plan[other]
    kind, far_kind, distance = graph.kind[trx], graph.kind[other], abs(mine - theirs)
    gap = graph.gap[edge, kind, far_kind]
    # The table charges for meeting the other, who leaves, and for standing where they stand now.
    relief = as_int(state.weight[kind, edge, 1, far_kind])
    if distance == 1:
        relief -= state.weight[kind, edge, 0, far_kind]
    elif distance < gap:
        relief -= state.penalty[edge]
    slack += relief - _shift_cost(graph, state, trx, theirs, price)
    swaps = _shift_cost(graph, state, other, mine, price) - relief <= slack
    if not (swaps | (slack > 0)) or distance == 0:
        return other, -1
    if (graph.cell[other] == graph.cell[trx] and kind == far_kind and price == 0) or not (
        state.movable[other] and graph.allowed[trx, theirs]
    ):
        return other, -1
    if swaps and graph.allowed[other, mine]:
        return other, mine
    refuge = _draw(graph, state, other, slack, price, bits >> 24)
    return other, refuge if abs(refuge - theirs) >= max(gap, 2) else -1


@helper
def _prefetch_visit(graph: Graph, state: State, trx: int) -> None:
    cell = graph.cell[trx]
    first = graph.edge_start[cell]
    for step in range(0, _CLOSE + 16, 16):
        prefetch(graph.other, first + step)
        prefetch(state.penalty, first + step)
    for step in range(0, _CLOSE + 8, 8):
        prefetch(graph.gap, 4 * (first + step))
    for step in range(0, _CLOSE + 4, 4):
        prefetch(state.weight, 4 * (graph.kind[trx] * len(graph.other) + first + step))
    for step in range(0, state.stride, 16):
        prefetch(state.table, cell * state.stride + step)


@kernel
def sweep(
    graph: Graph,
    state: State,
    visits: Ints,
    sweeps: int,
    heat: float,
    price: int,
) -> None:
    """Offer each TRX of `visits` a new slot, or else a neighbour's, `sweeps` times over."""
    prefetched = len(visits) - _AHEAD if len(graph.other) > _CACHED_EDGES else 0
    for _ in range(sweeps):
        for visit, trx in enumerate(visits):
            if visit < prefetched:
                _prefetch_visit(graph, state, visits[visit + _AHEAD])
            bits = random_bits(state.random)
            slack = int(heat * EXPONENTIAL[bits >> 51]) - (heat == 0)  # Cold moves must gain.
            old, new = state.plan[trx], _draw(graph, state, trx, slack, price, bits)
            other = refuge = -1
            if new < 0:
                for _ in range(_DISPLACEMENTS):
                    other, refuge = _displace(graph, state, trx, heat, price)
                    if refuge >= 0:
                        break
                if refuge < 0:
                    continue
                new = state.plan[other]
                book(state.ledger, other, graph.cell[other], new, refuge)
            book(state.ledger, trx, graph.cell[trx], old, new)
            if overdrawn(state.ledger, state.limits):
                book(state.ledger, trx, graph.cell[trx], new, old)
                if other >= 0:
                    book(state.ledger, other, graph.cell[other], refuge, new)
                continue
            for turn in range(1 + (other >= 0)):
                _move(graph, state, other if turn else trx, refuge if turn else new)


@helper
def _change_penalty(graph: Graph, state: State, cell: int, edge: int, step: int) -> None:
    state.penalty[edge] += step
    for own in range(2):
        for theirs in range(2):
            for distance in range(min(graph.gap[edge, own, theirs], 2)):
                state.weight[own, edge, 1 - distance, theirs] += step
    for trx in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
        _add_penalty(graph, state, edge, trx, state.plan[trx], as_int(0), step)


@kernel
def review(
    graph: Graph, state: State, rise: float, decay: float, floor: float, ceiling: float
) -> tuple[int, int]:
    """Count broken separations and interference. Raise those penalties, and ease the rest."""
    broken = doubled = 0
    for trx in range(len(state.plan)):
        cell = graph.cell[trx]
        doubled += state.table[entry(state, cell, state.plan[trx], graph.kind[trx])]
        doubled -= _own_penalty(graph, state, cell, 0 * cell)
    for cell in range(len(graph.hard_end)):
        for edge in range(graph.edge_start[cell], graph.hard_end[cell]):
            far = graph.other[edge]
            if far < cell:
                continue
            before = broken
            for trx in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
                for other in range(max(graph.trx_start[far], trx + 1), graph.trx_start[far + 1]):
                    if too_close(graph, edge, trx, other, state.plan):
                        doubled -= 2 * state.penalty[edge]
                        broken += state.movable[trx] or state.movable[other]
            wanted = state.penalty[edge] * (rise if broken > before else decay)
            step = int(min(max(wanted, floor), ceiling) + 0.5) - state.penalty[edge]
            if step != 0:
                for side in range(1 + (far != cell)):
                    near, way = (far, graph.mate[edge]) if side else (cell, edge)
                    _change_penalty(graph, state, near, way, step)
    return broken, doubled // 2
