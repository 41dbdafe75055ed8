"""Compiled moves over one plan.

A visit draws an exponential *slack*, and takes any move that costs no more than that. This is slice
sampling: it anneals like the usual rule, but needs only comparisons, and so many go at once.

One random word serves several choices: `bits >> CHOICE_BITS` drops the bits that the last one used.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.anneal.simd import (
    CHOICE_BITS,
    WORD,
    bits_below,
    compare_around,
    copy_and_compare,
    count_bits,
    lowest_bit,
    nth_bit,
    one_of,
    peek,
    random_bits,
)
from solver.anneal.table import (
    EDGE_WEIGHTS,
    HEADROOM,
    KINDS,
    STENCIL_REACH,
    State,
    column,
    cost_of_staying,
    move,
    weights_of,
)
from solver.graph import Graph
from solver.jit import as_int, helper, kernel
from solver.problem import Flags, Ints
from solver.rules import book, overdrawn

_QUANTILES = 4096
_EXPONENTIAL = -np.log((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
RIVALS_A_VISIT = 16
_FIELD = 4
"""Bits for each rival in a word of chances: the channel below, its own, above, and a spare."""
_CLOSE = 24
"""A cell's first edges, among which `close_neighbour` picks."""
NOWHERE = -1


class Scratch(NamedTuple):
    rivals: Ints
    """[cell, group, rival, 2]: a TRX close to the cell, and where the weights for it are."""
    rows: Ints
    """The visitor's row of the table and then a rival's, each as if that TRX were not there."""
    found: NDArray[np.int64]
    """[word]: the entries within reach, as bits."""
    random: NDArray[np.uint64]


class Push(NamedTuple):
    """The first half of a move of two TRXs."""

    trx: int
    new: int
    rival: int
    weights_at: int
    cost: int


@kernel
def list_rivals(graph: Graph, movable: Flags, rivals: Ints) -> None:
    """Deal each cell's closest movable TRXs to its groups. If they are few, they repeat."""
    groups = rivals.shape[1]
    for cell in range(len(rivals)):
        count, room = 0, groups * RIVALS_A_VISIT
        first, end = graph.edge_start[cell], graph.edge_start[cell + 1]
        has_mover = False
        for trx in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
            has_mover |= movable[trx]
        while has_mover and count < room:
            for edge in range(first, end):
                far = graph.other[edge]
                for trx in range(graph.trx_start[far], graph.trx_start[far + 1]):
                    if movable[trx] and count < room:
                        group, place = count % groups, count // groups
                        rivals[cell, group, place, 0] = trx
                        rivals[cell, group, place, 1] = EDGE_WEIGHTS * edge + graph.kind[trx]
                        count += 1


@helper
def close_neighbour(graph: Graph, trx: int, bits: int) -> tuple[int, int]:
    """One of the first edges of the TRX's cell, and a TRX at its far end."""
    first, end = graph.edge_start[graph.cell[trx]], graph.edge_start[graph.cell[trx] + 1]
    edge = first + one_of(min(end - first, _CLOSE), bits)
    far = graph.other[edge]
    size = graph.trx_start[far + 1] - graph.trx_start[far]
    return edge, graph.trx_start[far] + one_of(size, bits >> CHOICE_BITS)


@helper
def _slack(temperature: float, bits: int) -> int:
    """At temperature 0, a move must gain."""
    draw = _EXPONENTIAL[np.uint64(one_of(_QUANTILES, bits))]
    return int(min(temperature * draw, HEADROOM)) - (temperature == 0)


@helper
def _is_open(state: State, trx: int, place: int) -> bool:
    word = peek(state.open, trx * state.open.shape[1] + np.uint32(place) // WORD)
    return bool(word >> (place & WORD - 1) & 1)  # bit `place % WORD`


@helper
def _look(
    graph: Graph, state: State, scratch: Scratch, trx: int, row: int, slack: int, price: int
) -> tuple[int, bool]:
    """Copy the TRX's row to `scratch.rows` from `row` on, and mark the channels within its slack.

    Returns the cost of staying, and whether any other channel is marked.
    """
    cell, kind, channel = peek(graph.cell, trx), peek(graph.kind, trx), peek(state.plan, trx)
    own_edge, here, words = peek(graph.edge_start, cell), column(channel, kind), state.open.shape[1]
    own_penalty = peek(state.penalty, own_edge)
    reach = KINDS * peek(graph.gap, KINDS * KINDS * own_edge)
    staying, home = cost_of_staying(graph, state, trx), NOWHERE
    if price > 0:
        home, price = peek(state.ledger.previous, trx), price + peek(state.surcharge, trx)
        staying -= price * (home == channel)
    level, marked = staying + slack, 0
    for word in range(words):
        first = word * WORD
        source, copy = cell * state.stride + first, row + first
        own = np.int32(here - reach + 1 - first), np.int32(here + max(reach, 1) - first)
        found = copy_and_compare(state.table, source, scratch.rows, copy, own, own_penalty, level)
        found &= peek(state.open, trx * words + word)
        is_here = as_int(np.uint64(here - first) < WORD)  # Without a sign, this tests both ends.
        found &= ~(is_here << (here & WORD - 1))  # clears the bit of its own channel
        scratch.found[np.uint64(word)] = found
        marked |= found
    if home != NOWHERE:
        there = column(home, kind)
        scratch.rows[row + there] -= price
        if home != channel and scratch.rows[row + there] <= level and _is_open(state, trx, there):
            scratch.found[there // WORD] |= 1 << there % WORD
            marked = 1
    return staying, marked != 0


@helper
def _pick(scratch: Scratch, bits: int, shunned: int, distance: int) -> int:
    """A random marked channel that keeps `distance` from the channel `shunned`."""
    first, end, count = column(shunned - distance + 1, 0), column(shunned + distance, 0), 0
    for word in range(len(scratch.found)):
        # Keeps the bits below `first`, and those from `end` on.
        scratch.found[word] &= bits_below(first - word * WORD) | ~bits_below(end - word * WORD)
        count += count_bits(scratch.found[word])
    rank = one_of(count, bits)
    for word in range(len(scratch.found)):
        if rank < count_bits(scratch.found[word]):
            return (word * WORD + nth_bit(scratch.found[word], rank)) // KINDS - 1
        rank -= count_bits(scratch.found[word])
    return NOWHERE


@helper
def _rival(scratch: Scratch, group: int, place: int) -> tuple[int, int]:
    """The TRX, and where the weights for it are among those of one kind of visitor."""
    at = 2 * (RIVALS_A_VISIT * group + place)
    return peek(scratch.rivals, at), peek(scratch.rivals, at + 1)


@helper
def _chances(graph: Graph, state: State, scratch: Scratch, trx: int, group: int, level: int) -> int:
    """For each rival, `_FIELD` bits: the channels that would cost at most `level` without it."""
    kind, chances = peek(graph.kind, trx), 0
    for place in range(RIVALS_A_VISIT):
        rival, at = _rival(scratch, group, place)
        below, weights = column(peek(state.plan, rival) - 1, kind), weights_of(graph, kind) + at
        cheap = compare_around(scratch.rows, below, state.weight, weights, level)
        chances |= cheap << _FIELD * place
    return chances


@helper
def _between(graph: Graph, state: State, kind: int, at: int, distance: int) -> int:
    """What a visitor of that kind and its rival cost each other at that distance."""
    near = peek(state.weight, weights_of(graph, kind) + at + KINDS * (distance == 0))
    penalty = peek(state.penalty, np.uint64(at) // np.uint64(EDGE_WEIGHTS))
    far = penalty * (distance < peek(graph.gap, at + KINDS * kind))
    return as_int(near if distance < STENCIL_REACH else far)


@helper
def _refuge(
    graph: Graph, state: State, scratch: Scratch, push: Push, slack: int, price: int, bits: int
) -> int:
    """Where the rival can go within the slack: by the visitor's old channel, or anywhere."""
    trx, new, rival, at, cost = push
    kind, old, row = peek(graph.kind, trx), peek(state.plan, trx), len(scratch.rows) // 2
    far_kind, theirs = peek(graph.kind, rival), peek(state.plan, rival)
    staying, has_room = _look(graph, state, scratch, rival, row, slack - cost, price)
    below, weights = row + column(old - 1, far_kind), weights_of(graph, kind) + at
    swaps = compare_around(scratch.rows, below, state.weight, weights, staying + slack - cost)
    if not (swaps | has_room):
        return NOWHERE
    if swaps:
        refuge = old - 1 + nth_bit(swaps, one_of(count_bits(swaps), bits))
        cost += peek(scratch.rows, row + column(refuge, far_kind)) - staying
        cost += _between(graph, state, kind, at, abs(new - refuge))
        cost -= peek(state.weight, weights + KINDS * (refuge == old))
        if cost == 0 and refuge == old and new == theirs:
            return NOWHERE  # Twins would swap at every visit, and to no end.
        if cost <= slack and refuge != theirs and _is_open(state, rival, column(refuge, far_kind)):
            return as_int(refuge)
    return _pick(scratch, bits, new, max(peek(graph.gap, at + KINDS * kind), STENCIL_REACH))


@helper
def _displace(
    graph: Graph,
    state: State,
    scratch: Scratch,
    trx: int,
    staying: int,
    temperature: float,
    price: int,
) -> tuple[int, int, int]:
    """A channel on or beside a rival's, that rival, and the refuge to which it goes."""
    bits = random_bits(scratch.random)
    slack, groups = _slack(temperature, bits), scratch.rivals.shape[1]
    cell, kind, old = peek(graph.cell, trx), peek(graph.kind, trx), peek(state.plan, trx)
    group = cell * groups + one_of(groups, bits >> CHOICE_BITS)
    chances = _chances(graph, state, scratch, trx, group, staying + slack)
    while chances:
        chance = np.uint64(lowest_bit(chances))
        chances &= chances - 1  # clears that bit
        rival, at = _rival(scratch, group, as_int(chance // np.uint64(_FIELD)))
        theirs = peek(state.plan, rival)
        new = theirs - 1 + as_int(chance % np.uint64(_FIELD))
        alike = (peek(graph.cell, rival) == cell) & (peek(graph.kind, rival) == kind)
        # `|` spares the processor three branches that it could not predict.
        idle = (new == old) | (rival == trx) | (alike & (new == theirs) & (price == 0))
        if idle | (not _is_open(state, trx, column(new, kind))):
            continue
        # The table charges for meeting the rival, who leaves, and charges both for standing as now.
        cost = peek(scratch.rows, column(new, kind)) - staying
        cost += _between(graph, state, kind, at, abs(old - theirs))
        cost -= peek(state.weight, weights_of(graph, kind) + at + KINDS * (new == theirs))
        push = Push(trx, new, rival, at, cost)
        refuge = _refuge(graph, state, scratch, push, slack, price, bits >> 2 * CHOICE_BITS)
        if refuge != NOWHERE:
            return new, rival, refuge
    return as_int(NOWHERE), as_int(NOWHERE), as_int(NOWHERE)


@kernel
def sweep(
    graph: Graph,
    state: State,
    scratch: Scratch,
    visits: Ints,
    sweeps: int,
    temperature: float,
    price: int,
) -> None:
    """Offer each TRX of `visits` a free channel, or else a rival's, `sweeps` times over."""
    for _ in range(sweeps):
        for visitor in visits:
            trx, bits = as_int(visitor), random_bits(scratch.random)
            own_temperature = temperature * state.temperature_factor[np.uint32(trx)]
            slack = _slack(own_temperature, bits)
            staying, has_room = _look(graph, state, scratch, trx, as_int(0), slack, price)
            old, rival, refuge = peek(state.plan, trx), as_int(NOWHERE), as_int(NOWHERE)
            if has_room:
                new = _pick(scratch, bits >> CHOICE_BITS, old, as_int(1))
            else:
                new, rival, refuge = _displace(
                    graph, state, scratch, trx, staying, own_temperature, price
                )
                if new == NOWHERE:
                    continue
                book(state.ledger, rival, graph.cell[rival], state.plan[rival], refuge)
            book(state.ledger, trx, graph.cell[trx], old, new)
            if overdrawn(state.ledger):
                book(state.ledger, trx, graph.cell[trx], new, old)
                if rival != NOWHERE:
                    book(state.ledger, rival, graph.cell[rival], refuge, state.plan[rival])
                continue
            for turn in range(1 + (rival != NOWHERE)):  # a loop, so that `move` is inlined once
                move(graph, state, rival if turn else trx, refuge if turn else new)
