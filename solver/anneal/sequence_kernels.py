"""Compiled moves over a whole sequence: a TRX's channels redrawn in all periods at once, and two
neighbours' channels swapped over a span of periods."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.anneal.paths import (
    NEVER,
    Paths,
    Singles,
    SoftLimits,
    add_to_table,
    book,
    mark_runs,
    meet,
    price_changes,
)
from solver.anneal.plan_kernels import close_neighbour
from solver.anneal.simd import RANDOM_RANGE, random_bits, viterbi_step
from solver.graph import Graph
from solver.jit import as_int, helper, kernel
from solver.problem import UNASSIGNED, Floats, Ints

DRAWS = 1 << 12
"""Places in `noise` at which a row may begin. As it is a power of 2, `& DRAWS - 1` is `% DRAWS`."""
_UNUSED_BITS = 20
"""A random word shifted by so many gives a second draw."""
_DRAW_STRIDE = 613
"""From one period's draw to the next. It is odd, so no draw comes twice."""
_NO_PARTNER = -1


class Scratch(NamedTuple):
    noise: Singles
    penalty: Singles
    steps: Singles
    values: Singles
    lowest: Singles
    """[period + 1]: the least of each row of `values`."""
    draw: Ints
    charge: Floats
    """[transition]."""
    other_charge: Floats
    gain: Floats
    """[period]."""
    path: Ints
    """[2, period]."""
    random: NDArray[np.uint64]


@helper
def _lay_penalties(graph: Graph, paths: Paths, scratch: Scratch, trx: int) -> None:
    """Note where the penalty of each channel steps up or down from one period to the next."""
    cell, width, periods = graph.cell[trx], paths.barred.shape[1], paths.run_end.shape[1]
    for channel in range(width):
        scratch.penalty[channel] = paths.barred[trx, channel]
    if paths.goal_bonus[0] > 0:
        goal = paths.milestone * width + paths.channels[trx, periods + 1] + 1
        scratch.steps[goal] -= paths.goal_bonus[0]
        if paths.milestone + 1 < periods:
            scratch.steps[goal + width] += paths.goal_bonus[0]
    for edge in range(graph.edge_start[cell], graph.hard_end[cell]):
        far, penalty = graph.other[edge], paths.penalty[edge]
        for other in range(graph.trx_start[far], graph.trx_start[far + 1]):
            gap = graph.gap[edge, graph.kind[trx], graph.kind[other]]
            period = periods if other == trx else 0
            while period < periods:
                centre, end = paths.channels[other, period + 1] + 1, paths.run_end[other, period]
                channel = max(centre - gap + 1, 0)
                while channel < min(centre + gap, width):
                    scratch.steps[np.uint64(period * width + channel)] += penalty
                    if end < periods:
                        scratch.steps[np.uint64(end * width + channel)] -= penalty
                    channel += 1
                period = end


@helper
def _cheapest(scratch: Scratch, row: int, width: int) -> int:
    channel = 0
    while channel < width - 1 and scratch.values[row * width + channel] != scratch.lowest[row]:
        channel += 1
    return channel


@helper
def _trace(
    graph: Graph,
    paths: Paths,
    scratch: Scratch,
    trx: int,
    origin: int,
    end: int,
    temperature: float,
) -> None:
    """The cheapest trajectory from channel `origin` to channel `end`, into `scratch.path[0]`.

    Entering a channel is charged a Gumbel noise, which makes the cheapest nearly a Boltzmann draw.
    """
    cell, width, periods = graph.cell[trx], paths.barred.shape[1], paths.run_end.shape[1]
    values, noise, noise_scale = scratch.values, scratch.noise, np.float32(temperature)
    for channel in range(width):
        values[channel] = NEVER
    bits = random_bits(scratch.random)
    if origin != UNASSIGNED:
        values[origin + 1] = noise_scale * noise[bits >> _UNUSED_BITS & DRAWS - 1]
    arrays = (paths.table, noise, scratch.penalty, scratch.steps, values)
    lowest = scratch.lowest
    for period in range(periods):
        draw = scratch.draw[period] = (bits + period * _DRAW_STRIDE) & DRAWS - 1
        entry = np.float32(lowest[period] + scratch.charge[period])
        x = paths.emphasis[period] * paths.carried[cell, period]
        y = paths.emphasis[period] * paths.activity[cell, graph.kind[trx], period]
        row = (cell * periods + period) * 2 * width
        offsets = (row, draw, period * width, width)
        lowest[period + 1] = viterbi_step(arrays, offsets, (x, y, entry, noise_scale))
    channel = end + 1
    leaving = lowest[periods] + scratch.charge[periods]
    if end == UNASSIGNED or leaving < values[periods * width + channel]:
        channel = _cheapest(scratch, periods, width)
    for period in range(periods - 1, -1, -1):
        scratch.path[0, period] = channel - 1
        entry = np.float32(lowest[period] + scratch.charge[period])
        entering = entry + noise_scale * noise[scratch.draw[period] + channel]
        if period > 0 and entering < values[period * width + channel]:
            channel = _cheapest(scratch, period, width)


@helper
def _redraw(graph: Graph, paths: Paths, scratch: Scratch, trx: int, temperature: float) -> None:
    periods = paths.run_end.shape[1]
    origin, end = paths.channels[trx, 0], paths.channels[trx, periods + 1]
    if origin == UNASSIGNED:
        scratch.charge[0] = 0.0
    # A closed cycle first tries its luck with a free end, then keeps its first channel.
    for attempt in range(2):
        _lay_penalties(graph, paths, scratch, trx)
        free = paths.closed and attempt == 0
        _trace(graph, paths, scratch, trx, origin, UNASSIGNED if free else end, temperature)
        if not free or scratch.path[0, 0] == scratch.path[0, periods - 1]:
            break
        origin, scratch.charge[0] = paths.channels[trx, 1], NEVER


@helper
def _shift_gain(graph: Graph, paths: Paths, edge: int, trx: int, other: int, period: int) -> float:
    """What `trx` saves by taking the channel of `other`, who takes its own."""
    cell, far, width = graph.cell[trx], graph.cell[other], paths.barred.shape[1]
    old, new = paths.channels[trx, period + 1] + 1, paths.channels[other, period + 1] + 1
    row = (cell * paths.run_end.shape[1] + period) * 2 * width
    # The table charges for meeting the other, but the two stay as far apart as they were.
    beside = abs(old - new) == 1
    # The stencil has both axes of the coupling reversed.
    suffered = paths.stencil[edge, 1, 1] - beside * paths.stencil[edge, 0, 1]
    caused = paths.stencil[edge, 1, 0] - beside * paths.stencil[edge, 0, 0]
    suffered *= paths.activity[far, graph.kind[other], period]
    caused *= paths.carried[far, period]
    suffered += paths.table[row + 2 * old] - paths.table[row + 2 * new]
    caused += paths.table[row + 2 * old + 1] - paths.table[row + 2 * new + 1]
    gain = suffered * paths.carried[cell, period]
    gain += caused * paths.activity[cell, graph.kind[trx], period]
    gain *= paths.emphasis[period]
    if period == paths.milestone:
        goal = paths.channels[trx, paths.run_end.shape[1] + 1] + 1
        gain += paths.goal_bonus[0] * ((new == goal) - (old == goal))
    return float(gain - paths.barred[trx, new] - NEVER * (old == new))


@helper
def _swap_gains(
    graph: Graph, paths: Paths, scratch: Scratch, edge: int, trx: int, other: int
) -> float:
    """Fill `scratch.gain`, and return the most that any span of periods can save."""
    most = 0.0
    for period in range(len(scratch.gain)):
        gain = _shift_gain(graph, paths, edge, trx, other, period)
        scratch.gain[period] = gain + _shift_gain(
            graph, paths, graph.mate[edge], other, trx, period
        )
        most += max(scratch.gain[period], 0.0)
    return most


@helper
def _best_span(paths: Paths, scratch: Scratch, trx: int, other: int) -> tuple[float, int, int]:
    """The net gain of the best swap, its first period and the one after its last."""
    channels, periods = paths.channels, len(scratch.gain)
    best, best_first, best_end, running = -NEVER, as_int(0), as_int(0), -NEVER
    first = 0
    for step in range(periods + 1):
        # `trx` goes from a to b, and `other` from c to d.
        a, b = channels[trx, step], channels[trx, step + 1]
        c, d = channels[other, step], channels[other, step + 1]
        mine = scratch.charge[step] * (min(a, b) != UNASSIGNED)
        theirs = scratch.other_charge[step] * (min(c, d) != UNASSIGNED)
        ending = running + mine * ((a != b) - (c != b)) + theirs * ((c != d) - (a != d))
        if ending > best:
            best, best_first, best_end = (ending, first, step)
        running += mine * ((a != b) - (c != d)) + theirs * ((c != d) - (a != b))
        beginning = mine * ((a != b) - (a != d)) + theirs * ((c != d) - (c != b))
        if beginning > running and not (paths.closed and step == 0):
            running, first = beginning, step
        if step < periods:
            running += scratch.gain[step]
    return best, best_first, best_end


@helper
def _has_room(graph: Graph, paths: Paths, trx: int, other: int, first: int, last: int) -> bool:
    """Whether `trx` keeps its separations from all third parties on the channels of `other`."""
    cell = graph.cell[trx]
    for edge in range(graph.edge_start[cell], graph.hard_end[cell]):
        far = graph.other[edge]
        for third in range(graph.trx_start[far], graph.trx_start[far + 1]):
            gap = graph.gap[edge, graph.kind[trx], graph.kind[third]]
            if third != trx and third != other and meet(paths, other, third, gap, first, last):
                return False
    return True


@helper
def _swap_partner(graph: Graph, paths: Paths, scratch: Scratch, trx: int, hurdle: float) -> int:
    """A close neighbour with whom a swap might save more than `hurdle`, if the draw finds one."""
    edge, other = close_neighbour(graph, trx, random_bits(scratch.random))
    periods = len(scratch.gain)
    if other == trx or not paths.movable[other]:
        return _NO_PARTNER
    most = _swap_gains(graph, paths, scratch, edge, trx, other)
    settled = min(paths.run_end[trx, 0], paths.run_end[other, 0]) == periods
    settled = settled and paths.channels[trx, 0] == paths.channels[trx, 1]
    return other if most > hurdle or not settled else _NO_PARTNER


@kernel
def sweep(
    graph: Graph,
    paths: Paths,
    limits: SoftLimits,
    scratch: Scratch,
    visits: Ints,
    swaps: int,
    temperature: float,
    slope: float,
    excess_price: float,
) -> None:
    """Redraw each TRX of `visits`, then offer it so many swaps."""
    channels, path, periods = paths.channels, scratch.path, paths.run_end.shape[1]
    for trx in visits:
        for offer in range(1 + swaps):
            slack = -temperature * np.log((random_bits(scratch.random) + 1.0) / float(RANDOM_RANGE))
            hurdle = 2 * limits.least_price - slack
            other = _swap_partner(graph, paths, scratch, trx, max(hurdle, 0.0)) if offer else trx
            if other == _NO_PARTNER:
                continue
            party = 2 if offer else 1
            for member in range(party):
                book(graph, paths, limits, other if member else trx, as_int(-1))
            for member in range(party):
                charge = scratch.other_charge if member else scratch.charge
                price_changes(graph, limits, other if member else trx, slope, excess_price, charge)
            first, last = 0, periods
            if offer:
                gain, first, last = _best_span(paths, scratch, trx, other)
                for a, b in ((as_int(trx), as_int(other)), (as_int(other), as_int(trx))):
                    if gain < -slack or not _has_room(graph, paths, a, b, first, last):
                        last = first
                for period in range(first, last):
                    path[0, period], path[1, period] = (
                        channels[other, period + 1],
                        channels[trx, period + 1],
                    )
            else:
                _redraw(graph, paths, scratch, trx, temperature)
            for member in range(party):
                mover = other if member else trx
                for period in range(first, last):
                    old, new = channels[mover, period + 1], path[member, period]
                    for turn in range(2 * (old != new)):  # a loop, so that it is inlined once
                        channel, sign = (new, 1.0) if turn else (old, -1.0)
                        add_to_table(graph, paths, mover, period, channel, sign)
                    channels[mover, period + 1] = new
                if paths.closed:
                    channels[mover, periods + 1] = channels[mover, 1]
                mark_runs(paths, mover)
                book(graph, paths, limits, mover, as_int(1))
