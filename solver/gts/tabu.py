"""The mutation: a tabu search that moves one TRX at a time, in one period (M1) or in all (M2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.graph import ADJACENT, CO_CHANNEL
from solver.gts.individual import COST, FAULTS, Individual, Wheel, move, price_of_row
from solver.gts.model import ALL_LAYERS, Model, period_damage
from solver.jit import as_int, helper, kernel
from solver.problem import UNASSIGNED, Flags, Floats, Ints

DRAWS = 4
"""Random numbers for one iteration."""
_TRX, _OPERATOR, _TIE, _TENURE = range(DRAWS)


class TabuList(NamedTuple):
    """One for the whole population."""

    until: NDArray[np.int64]
    """[trx, channel]: the iteration at which it is free again."""
    layer: Ints
    """[trx, channel]: where it is tabu, or ALL_LAYERS."""
    clock: NDArray[np.int64]
    """[1]: iterations so far."""


class Best(NamedTuple):
    """The best state that a mutation has passed through."""

    channels: Ints
    totals: Floats
    stale: Flags
    """[trx]: has moved since."""
    journal: Ints
    """How many are stale, then which."""


class Scratch(NamedTuple):
    row: Ints
    """[layer]."""
    values: Floats
    """[channel]: what each would cost."""
    damage: Floats
    """[1 + channel, distance]: of the related TRXs that are on it."""


def new_tabu_list(model: Model) -> TabuList:
    shape = model.graph.allowed.shape
    return TabuList(np.zeros(shape, np.int64), np.zeros(shape, np.int32), np.zeros(1, np.int64))


def best_so_far(one: Individual) -> Best:
    trxs = len(one.varies)
    journal = np.zeros(trxs + 1, np.int32)
    return Best(one.channels.copy(), one.totals.copy(), np.zeros(trxs, np.bool_), journal)


def new_scratch(model: Model, layers: int) -> Scratch:
    channels = model.graph.allowed.shape[1]
    return Scratch(np.zeros(layers, np.int32), np.zeros(channels), np.zeros((channels + 2, 2)))


@helper
def _score(one: Individual, wheel: Wheel, layer: int, trx: int) -> float:
    return float(one.scores[layer, trx] + wheel.penalty * one.faults[layer, trx])


@helper
def _spin(model: Model, one: Individual, wheel: Wheel, draw: float) -> int:
    total = 0.0
    for block in range(len(wheel.sums)):
        total += wheel.sums[block]
    left, block = draw * total, 0
    while block < len(wheel.sums) - 1 and left >= wheel.sums[block]:
        left -= wheel.sums[block]
        block += 1
    for trx in range(block << wheel.shift, len(model.movable)):
        if model.movable[trx]:
            left -= _score(one, wheel, wheel.layer, trx) + wheel.floor
            if left < 0:
                return trx
    return -1  # By rounding alone.


@helper
def _fill(row: Ints, one: Individual, trx: int, layer: int, channel: int) -> None:
    for at in range(len(row)):
        row[at] = channel if layer in (ALL_LAYERS, at) else one.channels[at, trx]


@helper
def _price_channels(model: Model, one: Individual, scratch: Scratch, trx: int, layer: int) -> None:
    """Start `values` off with the prices, which differ only for the channels before and after."""
    layers, channels = len(scratch.row), len(scratch.values)
    for case in range(4):  # any channel, the deployed one, the next layer's, and the last layer's
        if case < 2:
            channel = model.transitions.previous[trx] if case else channels
        elif layer == ALL_LAYERS:
            break
        else:
            channel = one.channels[(layer + (1 if case == 2 else layers - 1)) % layers, trx]
        if channel == UNASSIGNED:
            continue
        _fill(scratch.row, one, trx, layer, channel)
        price = price_of_row(model, one, trx, scratch.row)
        for at in range(channel if case else 0, channel + 1 if case else channels):
            scratch.values[at] = price


@helper
def _weigh_channels(
    model: Model, one: Individual, scratch: Scratch, penalty: float, trx: int, layer: int
) -> None:
    """Add to `values` the score that the TRX would have on each channel."""
    links, values, damage = model.links, scratch.values, scratch.damage
    layers = len(scratch.row)
    first, end = (0, layers) if layer == ALL_LAYERS else (layer, layer + 1)
    for channel in range(len(damage)):
        damage[channel, CO_CHANNEL] = damage[channel, ADJACENT] = 0.0
    for link in range(np.uint64(links.start[trx]), np.uint64(links.start[trx + 1])):
        other = links.other[link]
        if layers == 1 or (layer == ALL_LAYERS and not one.varies[other]):
            place = np.uint32(one.channels[0, other] + 1)
            damage[place, CO_CHANNEL] += links.damage[link, CO_CHANNEL]
            damage[place, ADJACENT] += links.damage[link, ADJACENT]
        else:
            for at in range(first, end):
                same, adjacent = period_damage(model, trx, as_int(link), at)
                damage[one.channels[at, other] + 1, CO_CHANNEL] += same
                damage[one.channels[at, other] + 1, ADJACENT] += adjacent
    for channel in range(len(values)):
        below, above = damage[channel, ADJACENT], damage[channel + 2, ADJACENT]
        values[channel] += below + damage[channel + 1, CO_CHANNEL] + above
    for link in range(links.start[trx], links.hard_end[trx]):
        other, gap = links.other[link], links.gap[link]
        alike = 1 if one.varies[other] else end - first
        for at in range(first, end - alike + 1):
            theirs = one.channels[at, other]
            for channel in range(max(0, theirs - gap + 1), min(len(values), theirs + gap)):
                values[channel] += penalty * alike


@helper
def _is_tabu(tabu: TabuList, layer: int, trx: int, channel: int) -> bool:
    return bool(
        tabu.until[trx, channel] > tabu.clock[0] and tabu.layer[trx, channel] in (ALL_LAYERS, layer)
    )


@helper
def _best_channel(
    model: Model, values: Floats, tabu: TabuList, layer: int, trx: int, least: float, tie: float
) -> int:
    """The cheapest channel that is not tabu and costs no more than `least`, if there is one."""
    chosen, offset = UNASSIGNED, int(tie * len(values))
    for index in range(offset, offset + len(values)):
        channel = index if index < len(values) else index - len(values)
        if (
            values[channel] <= least
            and values[channel] < np.inf
            and model.graph.allowed[trx, channel]
            and not _is_tabu(tabu, layer, trx, channel)
        ):
            chosen, least = channel, values[channel]
    return chosen


@helper
def _remember(best: Best, one: Individual, moved: int) -> None:
    if not best.stale[moved]:
        best.stale[moved] = True
        best.journal[0] += 1
        best.journal[best.journal[0]] = moved
    if (one.totals[FAULTS], one.totals[COST]) < (best.totals[FAULTS], best.totals[COST]):
        best.totals[FAULTS], best.totals[COST] = one.totals[FAULTS], one.totals[COST]
        for index in range(best.journal[0]):
            trx = best.journal[index + 1]
            best.stale[trx] = False
            for layer in range(len(one.channels)):
                best.channels[layer, trx] = one.channels[layer, trx]
        best.journal[0] = 0


@kernel
def search(
    model: Model,
    one: Individual,
    wheel: Wheel,
    tabu: TabuList,
    best: Best,
    scratch: Scratch,
    draws: Floats,
    m1_probability: float,
    tenure: float,
) -> None:
    """One iteration for each row of `draws`. Values stay tabu for `tenure` of them on average."""
    for block in range(len(wheel.sums)):
        wheel.sums[block] = 0.0
    for trx in range(len(model.movable)):
        if model.movable[trx]:
            wheel.sums[trx >> wheel.shift] += _score(one, wheel, wheel.layer, trx) + wheel.floor
    for iteration in range(len(draws)):
        tabu.clock[0] += 1
        trx = _spin(model, one, wheel, draws[iteration, _TRX])
        if trx < 0:
            continue
        layer = wheel.layer if draws[iteration, _OPERATOR] < m1_probability else ALL_LAYERS
        old, staying = one.channels[wheel.layer, trx], 0.0
        for at in range(len(one.channels)):
            if layer in (ALL_LAYERS, at):
                staying += _score(one, wheel, at, trx)
        if _is_tabu(tabu, wheel.layer, trx, old):
            staying = np.inf
        _price_channels(model, one, scratch, trx, layer)
        _weigh_channels(model, one, scratch, wheel.penalty, trx, layer)
        tie = draws[iteration, _TIE]
        new = _best_channel(model, scratch.values, tabu, wheel.layer, trx, staying, tie)
        until = tabu.clock[0] + 1 + int(2 * tenure * draws[iteration, _TENURE])
        tabu.until[trx, old], tabu.layer[trx, old] = until, wheel.layer
        if new != UNASSIGNED and (new != old or (layer == ALL_LAYERS and one.varies[trx])):
            tabu.until[trx, new], tabu.layer[trx, new] = until, layer
            _fill(scratch.row, one, trx, layer, new)
            move(model, one, wheel, trx, scratch.row)
            _remember(best, one, trx)
